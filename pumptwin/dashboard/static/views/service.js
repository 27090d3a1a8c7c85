// Service: the state of the broker, the database and the disk, and the messages that were refused.
import { html } from "../../shared/dom.js";
import { get } from "../api.js";
import { amount, number, sentence, span, when, words } from "../format.js";
import { card, empty, flag, numeric, pairs, patch, table } from "../widgets.js";

// Any other state is an alarm.
const LEVELS = {
  ok: "ok", connected: "ok", flowing: "ok", kept: "ok", new: "ok", born: "ok", current: "ok",
  off: "unknown", waiting: "unknown",
  connecting: "warning", limited: "warning", low: "warning", unsure: "warning", faulty: "warning", interrupted: "warning",
};

export function parts({ health, lost }) {
  const { broker, database, data, disk, history, sparkplug, sources = {}, plant_file: file } = health;
  const part = (name, { state, detail }, always, more) => {
    const text = state === "off" ? "not used" : state;
    return lost ? { name, always, text: "unknown", level: "unknown", detail: "" }
      : { name, always, text, level: LEVELS[state] ?? "alarm", detail: [detail, more].filter(Boolean).join("; ") };
  };
  const nodes = Object.entries(sparkplug);
  const worst = ["unreadable", "dead", "unsure"].find((state) => nodes.some(([, node]) => node.state === state)) ?? "born";
  const amiss = nodes.filter(([, { state }]) => state !== "born").slice(0, 20).map(([name, { state, detail }]) => `node ${name} is ${state}${detail && `, as ${detail}`}`);
  const plcs = Object.entries(sources).filter(([, { kind }]) => kind !== "mqtt");
  return [
    part("Broker", broker, broker.state !== "off" || !plcs.length),
    ...plcs.map(([name, source]) => part(`Source ${name}`, source, plcs.length < 4, `at ${source.url}`)),
    ...(file && file.state !== "off" ? [part("Plant file", file, false)] : []),
    part("InfluxDB", database, true, database.owed > 0 && `${number(database.owed, 0)} points wait to be written`),
    part("Data", data, true, data.age_s != null && `the last reading came ${span(data.age_s)} ago`),
    part("Disk", disk, false, disk.free_bytes != null && `${amount(disk.free_bytes / 1e9, "GB")} free`),
    part("History", history, false),
    ...(nodes.length ? [part("Sparkplug", { state: worst }, false, amiss.join("; "))] : []),
  ];
}

const percent = (share) => `${number(100 * share, 0)} %`;

function coverage(found) {
  if (!found.length) return empty("No step has been judged yet.");
  const why = (unjudged) => Object.entries(unjudged).filter(([, share]) => share >= 0.005)
    .sort((a, b) => b[1] - a[1]).map(([reason, share]) => `${reason} ${percent(share)}`).join(", ");
  return table([{ name: "Part", kind: "prose" }, numeric("Judged"), { name: "Why not the rest", kind: "prose" }],
    found.map(({ part, judged, unjudged }) => [part, percent(judged), why(unjudged)]));
}

export function service(root) {
  const [health, judged, refused] = [html("div", { class: "stack" }), html("div"), html("div")];
  root.append(card("Service", health), card("Share of the time judged", judged), card("Messages that could not be read", refused),
    html("p", { class: "quiet" }, "Everything on this page comes from the ", html("a", { href: "docs" }, "HTTP API"), "."));

  function update(state) {
    patch(health,
      [...state.health.problems, ...state.notices].map((text) => html("p", { class: "notice" }, sentence(text))),
      table(["Part", "State", { name: "Detail", kind: "prose" }], parts(state).map(({ name, level, text, detail }) => [name, flag(level, text), sentence(detail)])),
      state.health.missing.length > 0 && table(["Last seen", { name: "Missing", kind: "prose" }], state.health.missing.map(({ time, text }) => [when(time), sentence(text)])),
      pairs([["Model", state.calibrated ? "Calibrated" : "Uncalibrated"], ...Object.entries(state.health.counts).map(([name, count]) => [words(name), number(count, 0)])]));
    patch(judged, coverage(state.health.coverage));
  }

  async function load() {
    const found = await get("api/rejected");
    patch(refused, found.length ? table(["Last seen", "Topic", numeric("Count"), { name: "Reason", kind: "prose" }, { name: "Sample", kind: "prose" }],
      found.map(({ time, topic, count, reason, sample }) => [when(time), topic, number(count, 0), sentence(reason), html("code", {}, sample)])) : empty("None."));
  }

  return { update, load, every: 6000 };
}
