// Overview: the schematic with live values, what needs attention, and every sensor.
import { html, svg } from "../../shared/dom.js";
import { Schematic } from "../../shared/schematic.js";
import { badge, shapeOf } from "../../shared/symbols.js";
import { get } from "../api.js";
import { amount, number, reading, sentence, span } from "../format.js";
import { card, empty, flag, link, numeric, patch, route, source, table } from "../widgets.js";
import { origin, warnings } from "./ahead.js";
import { calm, level, summary } from "./alarms.js";
import { inForce } from "./entries.js";

const DRAWN = ["level", "pressure", "head", "drawdown", "depth", "flow", "return_flow", "demand", "inflow", "position", "speed"];
const MAX_ROWS = 300;
const SPARKS = 6;
const ROLES = { predicted: "not judged now", imposed: "drives the model", unmodelled: "not in the model" };

export function overview(root, plant) {
  const [drawing, active, coming, readings] = [0, 1, 2, 3].map(() => html("div"));
  const sensorsAt = new Map();
  for (const sensor of plant.sensors.filter(({ keys }) => keys.length === 1)) {
    sensorsAt.set(sensor.keys[0], [...(sensorsAt.get(sensor.keys[0]) ?? []), sensor]);
  }
  const order = ({ quantity }) => [...DRAWN, quantity].indexOf(quantity);
  for (const sensors of sensorsAt.values()) sensors.sort((a, b) => order(a) - order(b));
  let latest, future;
  const search = html("input", { type: "search", placeholder: "Find a sensor", "aria-label": "Find a sensor", oninput: () => update(latest) });
  root.append(
    html("div", { class: "room" }, card("Active alarms", active), card(null, drawing, legend(plant.drawing.symbols)), card(link("ahead", null, "The next 24 hours"), coming)),
    card(null, html("div", { class: "heading" }, html("h2", {}, "Sensors"), search), readings),
  );
  const schematic = new Schematic(drawing, plant.drawing, (key) => {
    const alarm = latest.alarms.find(({ keys }) => keys.includes(key));
    if (alarm) location.hash = route("alarms", alarm.id);
    else if (sensorsAt.has(key)) location.hash = route("trends", sensorsAt.get(key)[0].id);
  });

  function update(state) {
    latest = state;
    schematic.show(states(plant, state, sensorsAt));
    patch(active, attention(state));
    foresee();
    patch(readings, sensorTable(plant, state, search.value.trim().toLowerCase()));
  }

  function foresee() {
    if (latest.model.standing !== "estimated") patch(coming, html("p", {}, source(latest.model)));
    else if (!future) patch(coming, empty("Simulating from the measured state…"));
    else if (!future.forecast) patch(coming, empty(`${sentence(future.problem)}.`));
    else patch(coming, warnings(future.forecast, latest, 4), sparks(future.forecast), html("p", { class: "quiet more" }, origin(future.forecast, latest)));
  }

  async function load() {
    future = await get("api/forecast");
    foresee();
  }

  return { update, load, every: 10_000 };
}

function attention(state) {
  const { alarms, now, calibrated, entries } = state;
  return [
    alarms.length ? html("ul", { class: "list" }, alarms.slice(0, 3).map((alarm) => summary(alarm, now))) : calm(state),
    alarms.length > 3 && html("p", { class: "more" }, link("alarms", null, `All ${alarms.length} alarms`)),
    !calibrated && html("p", { class: "quiet more" }, "The model is uncalibrated, so its limits are wide and small faults go unseen."),
    entries.length > 0 && [html("h3", { class: "more" }, "Entries in force"), inForce(entries)],
  ];
}

// Each series as a small line; a tank's runs from empty at the foot to full at the top.
function sparks({ series }) {
  return html("div", { class: "sparks" }, series.slice(0, SPARKS).map(({ name, unit, values, lowest, highest, limits }) => {
    const known = [...(lowest ?? values), ...(highest ?? [])].filter((value) => value != null);
    if (!known.length) return null;
    const [least, most] = [Math.min(...known), Math.max(...known)];
    const [low, high] = [Math.min(limits.empty ?? 0, least), Math.max(limits.full ?? most, most)];
    const ends = new Set([least, most].map((value) => number(value, most < 100 ? 1 : 0)));
    const points = (list) => list.flatMap((value, k) => (value == null ? [] : `${k} ${((high - value) / (high - low || 1)).toFixed(3)}`));
    return html("div", {},
      html("span", { class: "heading" }, html("span", {}, name), html("span", { class: "quiet" }, `${[...ends].join(" to ")} ${unit}`)),
      svg("svg", { viewBox: `0 0 ${values.length - 1} 1`, preserveAspectRatio: "none", "aria-hidden": "true" },
        lowest && svg("path", { class: "range", d: `M${[...points(lowest), ...points(highest).reverse()].join("L")}Z` }),
        svg("path", { d: `M${points(values).join("L")}` })));
  }));
}

// What the schematic shows at each element: its sensors' readings, else the model's estimate.
function states(plant, state, sensorsAt) {
  const found = {};
  const small = plant.drawing.nodes.length <= 60;
  for (const { key, kind } of [...plant.drawing.nodes, ...plant.drawing.links]) {
    const model = state.elements[key] ?? {};
    const sensors = sensorsAt.get(key) ?? [];
    const working = sensors.filter(({ id }) => state.sensors[id].state === "ok");
    const off = model.running === false;
    const drawn = sensors.filter(({ quantity }, k) => DRAWN.includes(quantity) && quantity !== sensors[k - 1]?.quantity);
    const notes = drawn.slice(0, 2).map((sensor) => {
      const { value, converted, state: condition, standing } = state.sensors[sensor.id];
      const text = converted == null ? reading(sensor, value) : amount(converted, sensor.converted_unit);
      if (value == null) return { text: "no data", style: "estimate" };
      if (condition === "ok") return { text };
      return { text: standing === "old" ? `(${text})` : `${text}?`, style: "stale" };
    });
    const estimated = { tank: "level", well: "drawdown", pump: "flow" }[kind];
    if (!notes.length && model[estimated] != null && (small || kind === "tank")) {
      notes.push({ text: `≈ ${amount(model[estimated], plant.units[estimated])}`, style: "estimate" });
    }
    if (off && kind === "pump") notes.length = 0;
    const entries = state.entries.filter(({ element }) => key === `link/${element}`);
    notes.unshift(...entries.map(({ percent }) => ({ text: `✎ ${percent == null ? "out of service" : `${percent} % open`}`, style: "entered" })));
    found[key] = {
      notes, off, mark: entries.some(({ contradiction }) => contradiction) ? "warning" : null, fill: model.fill, flow: model.flow,
      unseen: !working.length && (sensors.length > 0 || kind === "tank" || kind === "pump"),
      hint: sensors.map(({ id }) => `${id}: ${state.sensors[id].state}`).join("\n"),
    };
  }
  for (const alarm of state.alarms.filter(({ shelved_until }) => !shelved_until).reverse()) {
    for (const key of alarm.keys) if (found[key]) found[key].mark = level(alarm);
  }
  return found;
}

function legend(symbols) {
  const icon = (classes, shape) => svg("svg", { viewBox: "-13 -13 26 26" }, svg("g", { class: classes }, shape));
  const pump = (classes) => icon(`symbol ${classes}`, shapeOf("pump", symbols.pump));
  return html("p", { class: "key" }, [
    [pump(""), "running"], [pump("off"), "stopped"], [pump("unseen"), "not monitored"],
    [icon("", badge("alarm")), "high alarm"], [icon("", badge("warning")), "medium or low alarm"],
    [html("b", {}, "1.0"), "measured"], [html("i", {}, "≈ 1.0"), "from the model"], [html("span", { class: "old" }, "(1.0)"), "old"],
    [html("span", { class: "old" }, "1.0?"), "faulty"], [html("span", { class: "entered" }, "✎"), "entered by an operator"],
  ].map((entry) => html("span", {}, entry)));
}

// Where a reading lies against the expected band, which is the middle third.
function deviation({ residual, band, role }) {
  if (residual == null || !band) return html("span", { class: "quiet" }, ROLES[role]);
  const share = residual / band, outside = Math.abs(share) > 1;
  return [
    html("span", { class: `gauge ${outside ? "outside" : ""}`, "aria-hidden": "true" },
      html("i", { style: `left: ${(50 + (50 / 3) * Math.min(Math.max(share, -3), 3)).toFixed(0)}%` })),
    outside ? (share > 0 ? " high" : " low") : html("span", { class: "unread" }, "as expected"),
  ];
}

function sensorTable(plant, state, sought) {
  const found = plant.sensors.filter(({ id, subject, description }) => `${id} ${subject} ${description}`.toLowerCase().includes(sought));
  if (!found.length) return empty(plant.sensors.length ? "No sensor matches." : "This plant has no sensors. Add [sensors] tables to its file.");
  const evidence = new Set(state.alarms.flatMap(({ sensors }) => sensors));
  const rank = ({ id }) => (evidence.has(id) ? -2 : state.sensors[id].state !== "ok" ? -1 : Object.keys(ROLES).indexOf(state.sensors[id].role));
  const rows = found.sort((a, b) => rank(a) - rank(b)).slice(0, MAX_ROWS).map((sensor) => {
    const now = state.sensors[sensor.id];
    const rated = { ...sensor, unit: sensor.compared_unit, decimals: now.rate == null ? sensor.decimals : null };
    return [
      link("trends", sensor.id),
      [html("span", { class: now.state !== "ok" && "old" }, reading(sensor, now.value)), now.rate != null && html("div", {}, reading(rated, now.rate)),
        now.converted != null && html("div", { class: now.state !== "ok" && "old" }, amount(now.converted, sensor.converted_unit))],
      html("span", { class: now.standing === "old" ? "old" : "quiet" }, now.age_s == null ? "–" : span(now.age_s)),
      html("span", { class: "quiet" }, reading(rated, now.predicted)),
      now.state === "ok" ? deviation(now) : flag("unknown", now.state),
      html("span", { class: "quiet" }, sensor.description || sensor.subject),
    ];
  });
  return [
    table(["Sensor", numeric("Measured"), numeric("Age"), numeric("Predicted"), "Deviation", "Measures"], rows),
    found.length > MAX_ROWS && html("p", { class: "quiet" }, `The first ${MAX_ROWS} of ${found.length}. Type to find the others.`),
  ];
}
