// Equipment: each pump's duty on its curves, each well's drawdown, and each stretch's head loss.
import { html } from "../../shared/dom.js";
import { COLOURS, GREY, plot } from "../../shared/plots.js";
import { get } from "../api.js";
import { number, sentence, signed } from "../format.js";
import { card, empty, flag, link, numeric, patch, source, table } from "../widgets.js";
import { level, title } from "./alarms.js";

export function equipment(root, plant, id) {
  const { units } = plant;
  const [pumps, heading, head, npsh, wells, stretches, origin] = [0, 1, 2, 3, 4, 5, 6].map(() => html("div"));
  const curves = card(null, heading, html("div", { class: "pair" }, head, npsh));
  const wellCard = card("Wells", wells);
  let first; // The pump shown stays the same, though it stops.
  curves.hidden = wellCard.hidden = true;
  root.append(origin, curves, card("Pumps", pumps), wellCard, card("Head loss between gauges", stretches));

  async function load(state) {
    const found = await get("api/equipment");
    if (!root.isConnected) return;
    patch(origin, source(found.model));
    const alarmsAt = (...keys) => state.alarms.filter((alarm) => alarm.keys.some((key) => keys.includes(key)))
      .map((alarm) => html("div", {}, link("alarms", alarm.id, flag(level(alarm), title(alarm)))));
    const wishes = [(pump) => pump.id === id, (pump) => alarmsAt(`link/${pump.id}`).length, (pump) => pump.id === first, (pump) => pump.flow != null && plant.curves[pump.id], () => true];
    const chosen = wishes.map((wish) => found.pumps.find(wish)).find(Boolean);
    first ??= chosen?.id;
    patch(pumps, chosen ? pumpTable(found, chosen, units, alarmsAt) : empty("This plant has no pumps."));
    wellCard.hidden = !found.wells.length;
    patch(wells, wellTable(found.wells, units, alarmsAt));
    patch(stretches, found.stretches.length ? [stretchTable(found.stretches, units, alarmsAt), html("p", { class: "quiet more" }, "From the last step alone. A smaller loss than the gauges' error shows only over hours, as an alarm.")]
      : empty(found.model.standing !== "estimated" ? "Not assessed." : "No stretch of pipe has a working pressure or level sensor at both ends."));
    const curve = plant.curves[chosen?.id];
    curves.hidden = !curve;
    if (!curve) return;
    patch(heading, html("div", { class: "heading" }, html("h2", {}, `${chosen.id} on its curves`),
      html("span", { class: "quiet" }, chosen.flow != null ? `At ${number(chosen.speed_percent, 0)} % speed` : `${sentence(chosen.state)}: the curves are at rated speed`)));
    npsh.hidden = !curve.npsh_required;
    await plot(head, headFigure(curve, chosen, units));
    if (curve.npsh_required) await plot(npsh, npshFigure(curve, chosen, units));
  }

  const update = ({ lost, model }) => lost && patch(origin, source(model));

  return { update, load, every: 4000 };
}

function pumpTable({ pumps, counted_hours: counted }, chosen, units, alarmsAt) {
  const columns = [
    `Flow (${units.flow})`, `Head (${units.head})`, "Speed (%)", "Power (kW)", "Efficiency (%)", "Of best flow (%)",
    `NPSH margin (${units.head})`, "Starts", "Hours",
  ];
  const rows = pumps.map((pump) => [
    html(pump === chosen ? "strong" : "span", {}, link("equipment", pump.id)),
    [pump.monitored ? sentence(pump.state) : flag("unknown", pump.state === "unknown" ? "Unknown" : `${sentence(pump.state)} in the model`), alarmsAt(`link/${pump.id}`)],
    number(pump.flow), number(pump.head), number(pump.speed_percent, 0), number(pump.power_kw), number(pump.efficiency_percent, 0),
    number(pump.best_flow_percent, 0), pump.short_of_npsh ? flag("warning", number(pump.npsh_margin, 1))
      : pump.running && pump.npsh_margin == null ? html("span", { class: "quiet" }, "not assessed") : number(pump.npsh_margin, 1),
    number(pump.starts, 0), number(pump.hours, 1),
  ]);
  return [
    table(["Pump", "State", ...columns.map(numeric)], rows),
    html("p", { class: "quiet more" }, `From the model, as the readings drive it; a suction gauge corrects the NPSH margin. Starts and hours are measured, over the last ${counted} h of readings.`),
  ];
}

const bar = (share, past) =>
  html("span", { class: `bar ${past ? "outside" : ""}`, "aria-hidden": "true" }, html("i", { style: `width: ${(100 * Math.min(Math.max(share, 0), 1)).toFixed(0)}%` }));

function wellTable(wells, units, alarmsAt) {
  return table(["Well", ...[`Flow (${units.flow})`, `Drawdown (${units.drawdown})`, `Limit (${units.drawdown})`].map(numeric), "Share of the limit", ""],
    wells.map(({ id, flow, drawdown, limit }) => {
      const share = limit && drawdown != null ? drawdown / limit : null;
      return [id, number(flow), number(drawdown, 2), number(limit, 2),
        share == null ? "" : [bar(share, share > 1), ` ${number(100 * share, 0)} % `, share > 1 && flag("warning", "past it")], alarmsAt(`node/${id}`)];
    }));
}

function stretchTable(stretches, units, alarmsAt) {
  const columns = [`Measured (${units.head})`, `Baseline (${units.head})`, `Extra (${units.head})`, "Extra (%)"];
  return table(["From", "To", ...columns.map(numeric), { name: "Through", kind: "prose" }],
    stretches.map(({ start, end, links, measured, baseline, tolerance }) => [
      start, end, number(measured, 2), number(baseline, 2), signed(measured == null ? null : measured - baseline, 2),
      measured == null ? html("span", { class: "quiet" }, "not judged now") : Math.abs(measured - baseline) <= tolerance ? html("span", { class: "quiet" }, "within error")
        : Math.abs(baseline) < tolerance ? "–" : html("strong", {}, signed(100 * (measured / baseline - 1), 0)),
      [links.length > 4 ? `${links.slice(0, 3).join(", ")} and ${links.length - 3} more` : links.join(", "), alarmsAt(...links.map((name) => `link/${name}`))],
    ]));
}

// By the affinity laws, flow goes with speed and head with its square.
function scaled(curve, pump) {
  const speed = pump.flow != null ? pump.speed_percent / 100 : 1;
  const times = (values, factor) => values.map((value) => (value == null ? null : value * factor));
  return { speed, flow: times(curve.flow, speed), squared: (values) => times(values, speed ** 2) };
}

const dot = (name, x, y) => ({ name, x: [x], y: [y], mode: "markers", marker: { size: 12, color: "#1d252c", line: { color: "#fff", width: 2 } } });
const frame = (units, title) => ({
  height: 320, showlegend: true, dragmode: false,
  xaxis: { title: { text: `Flow (${units.flow})` }, rangemode: "tozero" }, yaxis: { title: { text: title }, rangemode: "tozero" },
});

function headFigure(curve, pump, units) {
  const { speed, flow, squared } = scaled(curve, pump);
  const layout = frame(units, `Head (${units.head})`);
  const data = [{ name: "Head", x: flow, y: squared(curve.head), mode: "lines", line: { color: COLOURS[0], width: 2 } }];
  if (curve.efficiency_percent) {
    data.push({ name: "Efficiency", x: flow, y: curve.efficiency_percent, yaxis: "y2", mode: "lines", line: { color: GREY, dash: "dot" } });
    layout.yaxis2 = { title: { text: "Efficiency (%)" }, overlaying: "y", side: "right", range: [0, 100], showgrid: false, tickmode: "auto" };
  }
  if (curve.preferred_flows) {
    const [x0, x1] = curve.preferred_flows.map((value) => value * speed);
    layout.shapes = [{ type: "rect", yref: "paper", x0, x1, y0: 0, y1: 1, fillcolor: GREY, opacity: 0.12, line: { width: 0 }, layer: "below", name: "Preferred region", showlegend: true }];
  }
  if (pump.flow != null) data.push(dot("Duty now", pump.flow, pump.head));
  return { data, layout };
}

function npshFigure(curve, pump, units) {
  const { flow, squared } = scaled(curve, pump);
  const data = [{ name: "Required", x: flow, y: squared(curve.npsh_required), mode: "lines", line: { color: COLOURS[0], width: 2 } }];
  if (pump.npsh_available != null) data.push(dot("Available now", pump.flow, pump.npsh_available));
  return { data, layout: frame(units, `NPSH (${units.head})`) };
}
