// Trends: one sensor over a span that ends now, or wherever the user has moved or zoomed to.
import { html } from "../../shared/dom.js";
import { plot } from "../../shared/plots.js";
import { address, get } from "../api.js";
import { between, reading, span, when } from "../format.js";
import { counts, difference, isCounter, values } from "../trend.js";
import { button, card, choice, empty, field, link, patch, route } from "../widgets.js";

const SPANS = { "1 h": 1, "6 h": 6, "1 day": 24, "1 week": 168, "1 month": 720, "1 year": 8760 };

// A zoom asks for other readings, which plotly's own ways of undoing it know nothing of.
const CONFIG = { doubleClick: false, modeBarButtons: [["toImage"]] };

// The last span chosen by its button is kept from visit to visit.
let usual = { hours: 24 };

export function trends(root, plant, id) {
  const sensors = new Map(plant.sensors.map((sensor) => [sensor.id, sensor]));
  const junctions = new Set(plant.drawing.nodes.filter(({ kind }) => kind === "junction").map(({ key }) => key));
  let sensor = sensors.get(id) ?? plant.sensors.find(({ quantity, keys }) => quantity === "pressure" && junctions.has(keys[0])) ?? plant.sensors[0];
  if (!sensor) return root.append(card("Trends", empty("This plant has no sensors. Add [sensors] tables to its file.")));
  if (id != null && !sensors.has(id)) return root.append(card("Trends", empty(`This plant has no sensor "${id}".`), link("trends", null, "Choose another")));
  // With no `end`, the span follows the newest reading.
  let period = usual, beforeZoom, shown, latest, turn = 0;
  const [spans, heading, upper, lower, total, note] = ["div", "div", "div", "div", "div", "p"].map((tag) => html(tag));
  const download = html("a", { class: "button", download: "" }, "Download CSV");
  const picker = choice({ onchange: pick }, plant.sensors.map(({ id, subject }) => [id, subject ? `${id} · ${subject}` : id]));
  picker.value = sensor.id;
  spans.className = "row";
  note.className = "quiet";
  root.append(html("div", { class: "toolbar" }, field("Sensor", picker), spans, download), card(null, heading, upper, lower, total, note));

  function pick() {
    sensor = sensors.get(picker.value);
    history.replaceState(null, "", route("trends", sensor.id));
    go(period, beforeZoom);
  }

  function go(next, zoomedFrom) {
    [period, beforeZoom] = [next, zoomedFrom];
    dispatchEvent(new Event("acted"));
  }

  function move(direction) {
    const seconds = between(shown.start, shown.end);
    const [hours, end] = [seconds / 3600, Date.parse(shown.end) + direction * seconds * 1000];
    go(end >= Date.parse(latest.time) ? { hours } : { hours, end: new Date(end).toISOString() });
  }

  // The axis keeps to the clock of the span's end.
  function zoomed(change) {
    const range = change["xaxis.range"] ?? [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (!range[0] || !range[1]) return;
    const [start, end] = range.map((time) => `${time.slice(0, 19).replace(" ", "T")}${"0000-01-01T00:00:00".slice(time.length)}${shown.end.slice(-6)}`);
    go({ start, end }, beforeZoom ?? period);
  }

  const unzoom = () => beforeZoom && go(beforeZoom);

  async function load(state) {
    const [mine, asked] = [++turn, period];
    const trend = await get("api/trend", { sensor: sensor.id, ...asked, points: Math.min(upper.clientWidth || 600, 1200) });
    if (mine !== turn || !root.isConnected) return;
    if (asked !== period || trend.sensor !== sensor.id) return load(state);
    if (period.end && JSON.stringify(trend) === JSON.stringify(shown)) return;
    shown = trend;
    download.href = address("api/trend.csv", { sensor: sensor.id, start: trend.start, end: trend.end });
    lower.hidden = !trend.predicted.time.length;
    total.hidden = lower.hidden || !isCounter(sensor);
    const withYear = trend.start.slice(0, 4) !== trend.end.slice(0, 4) || trend.end.slice(0, 4) !== state.now.slice(0, 4);
    patch(note, !trend.measured.time.length ? "No readings in this span. " : lower.hidden ? "The model does not predict this sensor in this span. " : "",
      `${when(trend.start, withYear)} to ${when(trend.end, withYear)}, ${plant.timezone} time. `,
      trend.step_s > 0 ? `Each point stands for ${span(trend.step_s)}. ` : "", "Drag across a figure to zoom in.");
    await plot(upper, values(sensor, trend, lower.hidden ? 440 : 360), CONFIG);
    if (!lower.hidden) await plot(lower, difference(sensor, trend, 210), CONFIG);
    if (!total.hidden) await plot(total, counts(sensor, trend, 210), CONFIG);
    for (const figure of [upper, lower, total].filter((figure) => figure.on)) {
      for (const [event, handler] of [["plotly_relayout", zoomed], ["plotly_doubleclick", unzoom]]) {
        figure.removeAllListeners(event);
        figure.on(event, handler);
      }
    }
  }

  function update(state) {
    latest = state;
    const now = state.sensors[sensor.id];
    patch(spans,
      Object.entries(SPANS).map(([text, hours]) => button(text, () => go((usual = { hours })), { "aria-pressed": String(!period.end && period.hours === hours) })),
      button("‹ Earlier", () => shown && move(-1)), button("Later ›", () => shown && move(1), { disabled: !period.end }),
      button("Undo the zoom", unzoom, { disabled: !beforeZoom }));
    patch(heading, html("div", { class: "heading" },
      html("h2", {}, sensor.id, " ", html("span", { class: "quiet" }, sensor.description || sensor.subject)),
      html("p", { class: now.state === "ok" ? "now" : "now stale" }, reading(sensor, now.value), now.state !== "ok" && ` (${now.state})`,
        now.age_s != null && html("span", { class: "quiet age" }, ` ${span(now.age_s)} ago`))));
  }

  return { update, load, every: 4000 };
}
