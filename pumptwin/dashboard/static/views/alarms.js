// Alarms: the active and the past, each with its evidence, and what an operator can log.
import { html } from "../../shared/dom.js";
import { plot } from "../../shared/plots.js";
import { get, post } from "../api.js";
import { amount, between, decimalsOf, number, sentence, span, when, words } from "../format.js";
import { ask, note } from "../forms.js";
import { difference, values } from "../trend.js";
import { button, card, choice, empty, field, flag, link, pairs, patch, route, table } from "../widgets.js";
import { baselineTable, renewButton } from "./baselines.js";
import { entryButtons, inForce } from "./entries.js";

const EVIDENCE = 3;
const SHELF_HOURS = [[1, "1 hour"], [8, "8 hours"], [24, "1 day"], [168, "1 week"], [720, "30 days"]];

export const level = (alarm) => (alarm.cleared ? "unknown" : alarm.severity === "high" ? "alarm" : "warning");
export const title = ({ kind, element }) => (element ? `${words(kind)}: ${element}` : words(kind));

// What it means that no alarm is active.
export function calm({ lost, time, sensors, model }) {
  const unseen = Object.values(sensors).filter(({ state }) => state !== "ok").length;
  const doubt = lost ? "The alarms are not known. None was active at the last answer"
    : !time ? "Nothing is monitored: no reading has come yet"
    : unseen ? `No active alarm, but ${unseen} of ${Object.keys(sensors).length} sensors cannot be used`
    : model.standing !== "estimated" && "No active alarm, but the readings are not being judged";
  return html("p", {}, doubt ? flag("unknown", doubt) : flag("ok", "No active alarm"));
}

function standing({ cleared, acknowledged, shelved_until, found_late }) {
  if (shelved_until && !cleared) return `Shelved until ${when(shelved_until)}`;
  return [found_late && "Found late", cleared && "Cleared", acknowledged ? "Acknowledged" : "Not acknowledged"].filter(Boolean).join(" · ");
}

export function summary(alarm, now, chosen) {
  const calling = !alarm.cleared && !alarm.acknowledged && !alarm.shelved_until;
  return html("li", { class: calling && `calling ${level(alarm)}` },
    html("a", { href: route("alarms", alarm.id), "aria-current": alarm.id === chosen && "true" },
      html("span", { class: "heading" }, flag(level(alarm), title(alarm)),
        html("span", { class: "quiet" }, `${alarm.cleared || !now ? when(alarm.raised) : `${span(Math.max(between(alarm.raised, now), 0))} ago`} · ${standing(alarm)}`)),
      html("span", { class: "message" }, alarm.message)));
}

export function alarms(root, plant, id) {
  const [active, past, detail, figures, entries, baselines, log] = [0, 1, 2, 3, 4, 5, 6].map(() => html("div"));
  const opened = card(null, detail, figures);
  const sensors = new Map(plant.sensors.map((sensor) => [sensor.id, sensor]));
  let history = [], latest, drawn;
  opened.classList.add("opened");
  root.classList.toggle("chosen", id != null);
  root.append(
    html("div", { class: "side" }, html("div", { class: "stack" }, card("Active", active), card("Past", past)), opened),
    card("Entries in force", entries, html("div", { class: "row more" }, entryButtons(plant))),
    card("Baseline", baselines, html("div", { class: "row more" }, renewButton(plant))),
    card("Operators' log", log),
  );
  const current = () => [...latest.alarms, ...history].find((alarm) => id == null || alarm.id === id);

  function update(state) {
    latest = state;
    const alarm = current();
    const list = (found, none) => (found.length ? html("ul", { class: "list" }, found.map((each) => summary(each, state.now, alarm?.id))) : none);
    patch(active, list(state.alarms, calm(state)));
    patch(entries, state.entries.length ? inForce(state.entries) : empty("None: the model follows the plant file and the sensors."));
    patch(past, list(history, empty("None yet.")));
    patch(detail, alarm ? account(alarm) : empty(id ? "No such alarm is on record." : "An alarm opens here, with its evidence and the check to make."));
    if (alarm?.id !== drawn) figures.hidden = true;
  }

  async function load() {
    const [cleared, actions, kept] = await Promise.all([get("api/alarms", { active: false, limit: 100 }), get("api/actions", { limit: 50 }), get("api/baselines")]);
    patch(baselines, baselineTable(kept));
    history = cleared;
    update(latest);
    patch(log, actions.length ? table(["Time", "By", { name: "Action", kind: "prose" }, { name: "Note", kind: "prose" }],
      actions.map(({ time, by, text, note }) => [when(time), by, sentence(text), note])) : empty("Nothing has been logged."));
    const alarm = current();
    if (alarm && root.isConnected) await evidence(alarm);
  }

  // From well before the fault began, so that the healthy stretch stands beside it.
  async function evidence(alarm) {
    const length = Math.max(between(alarm.began ?? alarm.raised, alarm.cleared ?? latest.time ?? alarm.raised), 3600);
    const end = alarm.cleared && Math.min(Date.parse(alarm.cleared) + 500 * length, Date.parse(latest.time));
    const period = { hours: Math.min((3 * length) / 3600 + 3, 8760), end: end ? new Date(end).toISOString() : null, points: 500 };
    const chosen = alarm.sensors.filter((name) => sensors.has(name)).slice(0, EVIDENCE);
    const trends = await Promise.all(chosen.map((sensor) => get("api/trend", { sensor, ...period })));
    if (!root.isConnected) return;
    if (figures.dataset.sensors !== chosen.join()) {
      for (const figure of figures.querySelectorAll(".js-plotly-plot")) Plotly.purge(figure);
      figures.dataset.sensors = chosen.join();
      figures.replaceChildren(...chosen.map((name) => html("figure", {},
        html("figcaption", {}, "Evidence: ", link("trends", name), " ", html("span", { class: "quiet" }, sensors.get(name).subject)),
        html("div", { class: "pair" }, html("div"), html("div")))));
    }
    [drawn, figures.hidden] = [alarm.id, false];
    for (const [k, trend] of trends.entries()) {
      const [left, right] = figures.children[k].lastChild.children;
      trend.alarms = [alarm];
      right.hidden = !trend.predicted.time.length;
      await plot(left, values(sensors.get(trend.sensor), trend, 230));
      if (!right.hidden) await plot(right, difference(sensors.get(trend.sensor), trend, 230));
    }
  }

  return { update, load, every: 6000 };
}

function account(alarm) {
  const { size, uncertainty, unit, wasted_kwh_per_day: energy, wasted_m3_per_day: water } = alarm;
  const decimals = decimalsOf(uncertainty);
  const causes = alarm.candidates.split("|").filter(Boolean).map((cause) => cause.replace(/^([^:]*):/, (_, kind) => `${words(kind)}: `));
  return html("div", { class: "stack", "data-id": `${alarm.id} ${standing(alarm)}` },
    html("div", { class: "heading" }, html("h2", {}, flag(level(alarm), title(alarm))), html("span", { class: "quiet" }, `${words(alarm.severity)} severity · ${standing(alarm)}`)),
    html("p", { class: "lead" }, alarm.message),
    alarm.check && html("p", { class: "notice" }, html("strong", {}, "On site: "), alarm.check),
    alarm.entries.length > 0 && html("p", { class: "notice" }, html("strong", {}, "It depends on these entries: "), `${alarm.entries.join("; ")}. Check that they still hold.`),
    pairs([
      ["Size", size != null && `${number(size, decimals)}${uncertainty ? ` ± ${number(uncertainty, decimals)}` : ""} ${unit}`],
      ["Wasted each day", [energy && amount(energy, "kWh"), water && amount(water, "m³")].filter(Boolean).join(", ")],
      ["Began", alarm.began && when(alarm.began)],
      ["Raised", when(alarm.raised)],
      ["Cleared", alarm.cleared && when(alarm.cleared)],
      ["Causes that fit, best first", causes.length > 1 && causes.map((cause) => html("div", {}, cause))],
      ["Shelved because", alarm.shelved_reason],
    ]),
    html("div", { class: "row" }, responses(alarm)));
}

function responses(alarm) {
  const send = (action) => (form) => post(`api/alarms/${encodeURIComponent(alarm.id)}/${action}`, form);
  const action = (name, confirm, fields, look = "") => button(confirm, () => ask({ title: `${confirm}: ${title(alarm)}`, confirm, fields, send: send(name) }), { class: `operator ${look}` });
  return [
    !alarm.acknowledged && action("acknowledge", "Acknowledge", [note()], "primary"),
    !alarm.cleared && !alarm.shelved_until && action("shelve", "Shelve", [field("For", choice({ name: "hours" }, SHELF_HOURS)), note("Reason", true)]),
    !alarm.cleared && alarm.shelved_until && action("unshelve", "Unshelve", [note()]),
  ];
}
