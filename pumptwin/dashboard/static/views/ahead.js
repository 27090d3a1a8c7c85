// Look ahead: the plant simulated from its measured state, and a second future with something changed.
import { html } from "../../shared/dom.js";
import { COLOURS, GREY, plot } from "../../shared/plots.js";
import { get, post } from "../api.js";
import { between, number, sentence, signed, span, when } from "../format.js";
import { forgive, isValid, refuseFor } from "../forms.js";
import { ribbon } from "../trend.js";
import { card, choice, empty, field, flag, numeric, patch, source, table } from "../widgets.js";
import { scheduleCard } from "./schedule.js";

const MAX_FIGURES = 12;

const WHILE_RUNNING = ["cavitation", "overload", "relief", "no_flow", "low_flow"];

// A forecast's "now" is the model's last step, and a pump may have stopped since.
function worded({ element, event, message }, { elements }) {
  const stopped = WHILE_RUNNING.includes(event) && elements[`link/${element}`]?.running === false;
  return stopped ? message.replace(/ now$/, " in its last run") : message;
}

export function warnings(forecast, state, most = 12) {
  const all = forecast.warnings;
  if (!all.length) return html("p", {}, flag("ok", `No trouble foreseen before ${when(forecast.time.at(-1))}`));
  return html("ul", { class: "list plain" },
    all.slice(0, most).map((each) => html("li", {}, flag("warning", worded(each, state)))),
    all.length > most && html("li", { class: "quiet" }, `and ${all.length - most} more`));
}

export const origin = ({ time: [start] }, state) => `Simulated from ${when(start)}, ${span(Math.max(between(start, state.now), 0))} ago`;

export function ahead(root, plant) {
  const [verdict, figures] = [html("div", { class: "stack" }), html("div", { class: "figures" })];
  const hours = choice({ onchange: forget }, [24, 48, 72].map((count) => [count, `${count} hours`]));
  const run = html("button", { class: "primary" }, "Compare");
  const form = html("form", { class: "stack", novalidate: true, onsubmit: compare, oninput: edited, onreset: edited },
    html("p", { class: "quiet" }, "A trial on the model. Nothing is sent to the plant."), controls(plant),
    html("div", { class: "row" }, run, html("button", { type: "reset" }, "Clear")));
  // `turn` goes up whenever an answer that is on its way no longer fits the form.
  let trial, future, latest, drawn, turn = 0;
  root.append(html("div", { class: "side" },
    card("What if", form),
    html("div", { class: "stack" }, card(null, html("div", { class: "heading" }, html("h2", {}, "From the measured state"), field("Look ahead", hours)), verdict), figures,
      plant.drawing.links.some(({ kind }) => kind === "pump") && scheduleCard(plant))));

  function edited() {
    forgive(form);
    [trial, turn] = [null, turn + 1];
    show();
  }

  function forget() {
    future = null;
    edited();
    dispatchEvent(new Event("acted"));
  }

  async function compare(event) {
    event.preventDefault();
    if (run.ariaDisabled) return;
    edited();
    if (!isValid(form)) return;
    const mine = turn;
    Object.assign(run, { ariaDisabled: "true", textContent: "Simulating…" });
    try {
      const answer = await post("api/what-if", { hours: Number(hours.value), ...changes(form, plant) });
      if (mine === turn) {
        trial = answer;
        show();
        verdict.scrollIntoView({ block: "nearest" });
      }
    } catch (error) {
      if (mine === turn) refuseFor(form, error);
    }
    Object.assign(run, { ariaDisabled: null, textContent: "Compare" });
  }

  async function load() {
    const asked = hours.value;
    const answer = await get("api/forecast", { hours: asked });
    if (asked !== hours.value) return load();
    if (JSON.stringify(answer) !== JSON.stringify(future)) future = answer;
    show();
  }

  function update(state) {
    latest = state;
    if (state.model.standing !== "estimated") trial = future = null;
    show();
  }

  function show() {
    if (!root.isConnected) return;
    const known = latest.model.standing === "estimated";
    const [base, other] = trial ? [trial.unchanged, trial.changed] : [known && future?.forecast];
    figures.hidden = !base;
    if (!base) return patch(verdict, known ? empty(future ? `${sentence(future.problem)}.` : "Simulating from the measured state…") : html("p", {}, source(latest.model)));
    patch(verdict,
      other && html("p", { class: "notice" }, html("strong", {}, "Tried: "), `${trial.tried.join("; ") || "no change"}, for ${hours.value} hours.`),
      other ? html("div", { class: "pair" }, [["As things stand", base], ["What if", other]].map(([name, each]) => html("div", {}, html("h3", {}, name), warnings(each, latest)))) : warnings(base, latest),
      totals(plant, base, other),
      other && borrowed(base, other),
      html("p", { class: "quiet" }, `${origin(base, latest)}, with the levels, pump states and faults known then.`,
        base.series.some(({ lowest }) => lowest) && " Demand strays from its pattern, so each level is the mean of several runs, and the shading is their range.",
        other && " Clear the trial to follow the plant again."));
    if (drawn !== base) draw((drawn = base), other);
  }

  async function draw(base, other) {
    const wanted = drawings(plant, base, other);
    while (figures.children.length > wanted.length) {
      Plotly.purge(figures.lastChild.lastChild);
      figures.lastChild.remove();
    }
    while (figures.children.length < wanted.length) figures.append(html("figure", { class: "card" }, html("figcaption"), html("div")));
    for (const [k, [caption, figure]] of wanted.entries()) {
      if (drawn !== base) return;
      patch(figures.children[k].firstChild, caption);
      await plot(figures.children[k].lastChild, figure);
    }
  }

  return { update, load, every: 8000 };
}

function controls(plant) {
  const pumps = plant.drawing.links.filter(({ kind }) => kind === "pump");
  const input = (name, value, more) => html("input", { name, value, type: "number", step: "any", required: true, ...more });
  const station = ({ id, unit, subject, target, stages }) =>
    html("details", {}, html("summary", {}, `Set points of ${id}`),
      target != null && field(`Hold ${subject} at (${unit})`, input(`set_points.${id}.target`, target)),
      stages.map(({ start, stop }, stage) => html("div", { class: "row halves" },
        field(`Stage ${stage + 1} starts (${unit})`, input(`set_points.${id}.stages.${stage}.start`, start)),
        field(`Stage ${stage + 1} stops (${unit})`, input(`set_points.${id}.stages.${stage}.stop`, stop)))));
  return [
    pumps.length > 0 && html("fieldset", {}, html("legend", {}, "Take out of service"),
      html("div", { class: "ticks" }, pumps.map(({ id }) => html("label", {}, html("input", { type: "checkbox", name: "out", value: id }), id)))),
    field("Demand (% of expected)", input("demand", 100, { min: 0, max: 500 })),
    plant.set_points.map(station),
  ];
}

function changes(form, plant) {
  const data = new FormData(form);
  const edited = plant.set_points.flatMap(({ id, unit, target, stages }) => {
    const fields = [...form.elements].filter(({ name }) => name.startsWith(`set_points.${id}.`));
    if (fields.every(({ value, defaultValue }) => value === defaultValue)) return [];
    const quantity = (key) => `${data.get(`set_points.${id}.${key}`)} ${unit}`;
    if (target != null) return [[id, { target: quantity("target") }]];
    return [[id, { stages: stages.map((_, k) => ({ start: quantity(`stages.${k}.start`), stop: quantity(`stages.${k}.stop`) })) }]];
  });
  return { pumps_out: data.getAll("out"), demand_factor: data.get("demand") / 100, set_points: Object.fromEntries(edited) };
}

function totals(plant, base, other) {
  const names = { energy_kwh: "Energy (kWh)", cost: plant.currency ? `Cost (${plant.currency})` : "Cost", stored_m3: "Gain in the tanks (m³)", starts: "Pump starts", unmet_m3: "Demand not met (m³)", spilled_m3: "Spilled (m³)" };
  const keys = Object.keys(names).filter((key) => key === "energy_kwh" || (other && key === "unmet_m3") || Math.abs(base[key]) >= 0.5 || Math.abs(other?.[key]) >= 0.5);
  if (!other) return html("dl", { class: "facts" }, keys.map((key) => html("div", {}, html("dt", {}, names[key]), html("dd", {}, number(base[key], 0)))));
  return table(["", ...["As things stand", "What if", "Change"].map(numeric)],
    keys.map((key) => [names[key], number(base[key], 0), number(other[key], 0), signed(Math.round(other[key]) - Math.round(base[key]), 0)]));
}

function borrowed(base, other) {
  const less = base.stored_m3 - other.stored_m3;
  return less >= 1 && other.energy_kwh < base.energy_kwh && html("p", {}, flag("warning", `The trial leaves ${number(less, 0)} m³ less in the tanks.`), " The energy to put that back is not counted, so the change in cost is not all a saving.");
}

function drawings(plant, base, other) {
  const x = base.time;
  // What moves most in the trial comes first.
  const moved = (k) => Math.max(...base.series[k].values.map((value, row) => Math.abs(value - other.series[k].values[row]))) / (Math.max(...base.series[k].values) || 1);
  const order = [...base.series.keys()];
  if (other && order.length > MAX_FIGURES) order.sort((a, b) => moved(b) - moved(a));
  return order.slice(0, MAX_FIGURES).map((k) => {
    const { name, unit, values, limits } = base.series[k];
    const data = [trace("As things stand", x, values, { color: other ? GREY : COLOURS[0], dash: other ? "dot" : "solid" })];
    if (other) data.push(trace("What if", x, other.series[k].values, { color: COLOURS[0], width: 2 }));
    const { lowest, highest } = (other ?? base).series[k];
    if (lowest) data.unshift(ribbon("Range", x, lowest, highest, "rgba(31,95,139,0.13)", { showlegend: false }));
    return [name, { data, layout: { height: 220, hovermode: "x unified", showlegend: Boolean(other), yaxis: { title: { text: unit }, rangemode: "tozero" }, limits } }];
  });
}

// A value between two gaps makes no line, so it gets a dot.
function trace(name, x, y, line) {
  const size = y.map((_, k) => (y[k - 1] == null && y[k + 1] == null ? 5 : 0));
  const dotted = size.some((each, k) => each && y[k] != null);
  return { name, x, y, line, mode: dotted ? "lines+markers" : "lines", marker: { size, color: line.color, line: { width: 0 } } };
}
