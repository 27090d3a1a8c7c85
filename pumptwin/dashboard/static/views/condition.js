// Condition: what to put right first, and each asset's history with its band and its repairs.
import { html } from "../../shared/dom.js";
import { COLOURS, plot } from "../../shared/plots.js";
import { get } from "../api.js";
import { decimalsOf, number, sentence } from "../format.js";
import { ribbon } from "../trend.js";
import { card, choice, empty, field, flag, link, numeric, patch, table } from "../widgets.js";

const SPANS = [[36600, "All"], [731, "2 years"], [366, "1 year"], [92, "3 months"], [31, "1 month"]];
const MOST_ASSETS = 50;

const keyOf = ({ kind, element }) => `${kind}:${element}`;
const unitOf = ({ unit, at_flow_m3h: flow }) => unit.replace("m3", "m³") + (flow ? ` at ${number(flow)} m³/h` : "");
const ranged = (value, spread) => (!value ? "–" : spread ? [value, spread].map((each) => number(each, decimalsOf(spread))).join(" ± ") : number(value));

export function condition(root, plant, id) {
  const [ranked, title, figure, below, assets] = ["div", "h2", "div", "div", "div"].map((tag) => html(tag));
  const days = choice({ onchange: () => dispatchEvent(new Event("acted")) }, SPANS);
  const history = card(null, html("div", { class: "heading" }, title, field("Show", days)), figure, below);
  history.hidden = true;
  root.append(html("div", { class: "stack" }, card("What to put right first", ranked), history, card("Assets", assets)));
  patch(ranked, empty("Simulating each repair…"));
  let drawn;

  async function load() {
    const all = await get("api/condition");
    patch(ranked, actions(plant, all));
    patch(assets, listing(all.assets));
    const asset = all.assets.find((each) => keyOf(each) === id) ?? all.assets[0];
    history.hidden = !asset;
    if (!asset) return;
    const past = await get("api/condition/history", { kind: asset.kind, element: asset.element, days: days.value });
    const repairs = all.repairs.filter((each) => keyOf(each) === keyOf(asset));
    patch(title, sentence(asset.cause));
    patch(below,
      html("p", {}, asset.outlook, !asset.named && " This is its size if it alone has changed: other assets may show the same change."),
      repairs.length > 0 && table(["Put right between", "Grew from", ...["Before", "After"].map((name) => numeric(`${name} (${asset.unit})`))],
        repairs.map((each) => [`${each.earliest} and ${each.latest}`, each.cycle_began, number(each.size_before), number(each.size_after)])));
    const wanted = JSON.stringify([past, repairs]);
    if (wanted !== drawn && root.isConnected) await plot(figure, drawing(asset, past, repairs));
    drawn = wanted;
  }

  return { load, every: 60_000 };
}

function actions(plant, { actions: all, assets, instruments, notices, urgent, too_little_seen: early }) {
  const notes = notices.map((text) => html("p", { class: "notice" }, text));
  const first = urgent.map((text) => html("p", {}, flag("warning", `Urgent: ${text}`)));
  const sensors = instruments.map(({ message, check }) => html("p", {}, flag("warning", `Instrument: ${message} ${check}`)));
  if (!all.length && (early || first.length || sensors.length)) return [first, sensors, early && empty("Nothing is ranked yet."), notes];
  if (!all.length) return [assets.length ? html("p", {}, flag("ok", "Nothing was found to put right")) : empty("No condition is known yet. It is found once a day."), notes];
  const heads = [`${plant.currency || "Saving"} a year`, "kWh a year", "m³ a year", "Capacity (m³/h)", "Payback (years)"];
  const gains = ["energy_kwh_per_year", "water_m3_per_year", "capacity_m3h"];
  const unsure = (each) => Math.abs(each.saving_per_year) < each.saving_uncertainty;
  return [
    first,
    table([numeric("Rank"), "Cause", numeric("Size"), ...heads.map(numeric), { name: "Outlook", kind: "prose" }], all.map((each) => [
      number(each.rank, 0),
      [link("condition", keyOf(each), sentence(each.cause)), each.could_be && `, or ${each.could_be}`],
      `${ranged(each.size, each.size_uncertainty)} ${unitOf(each)}`,
      unsure(each) ? "cannot be told from none" : ranged(each.saving_per_year, each.saving_uncertainty),
      ...gains.map((key) => ranged(each[key], Math.abs(each[key]) * each.relative_uncertainty)),
      number(unsure(each) ? null : each.payback_years, 1),
      [...each.risks.filter((risk) => !risk.urgent).map((risk) => risk.message), each.outlook].join(" "),
    ])),
    html("p", { class: "quiet" }, "Each repair is simulated alone, under the plant's own controls and tariff, and measured from the baseline. ± gives a 90 % interval, and savings that cannot be told apart share a rank."),
    sensors,
    notes,
  ];
}

function listing(assets) {
  if (!assets.length) return empty("None can be seen yet.");
  return [
    table(["Degradation", numeric("Size"), numeric("Limit"), "As of"], assets.slice(0, MOST_ASSETS).map((each) => [
      link("condition", keyOf(each), sentence(each.cause)), `${ranged(each.size, each.uncertainty)} ${unitOf(each)}`, `${number(each.limit)} ${each.unit}`, each.time.slice(0, 10),
    ])),
    assets.length > MOST_ASSETS && html("p", { class: "quiet" }, `The ${MOST_ASSETS} of ${assets.length} that have moved furthest.`),
  ];
}

function drawing(asset, { time, size, low, high }, repairs) {
  const shapes = repairs.filter(({ latest }) => latest >= time[0].slice(0, 10)).map(({ earliest, latest }, k) => ({
    type: "rect", x0: earliest, x1: latest, yref: "paper", y0: 0, y1: 1, fillcolor: COLOURS[1], opacity: 0.4,
    line: { width: 1, color: COLOURS[1] }, layer: "below", name: "Repair", showlegend: k === 0,
  }));
  const data = [
    ribbon("90 % band", time, low, high, "rgba(31,95,139,0.18)"),
    { name: "Size", x: time, y: size, mode: time.length < 40 ? "lines+markers" : "lines", line: { color: COLOURS[0] } },
  ];
  const limits = asset.limit < 2 * Math.max(...high) ? { limit: asset.limit } : {};
  return { data, layout: { height: 300, showlegend: true, hovermode: "x unified", shapes, limits, yaxis: { title: { text: unitOf(asset) }, rangemode: "tozero" } } };
}
