// The baseline: renewing it in two steps, and going back to an earlier one.
import { html } from "../../shared/dom.js";
import { post } from "../api.js";
import { decimalsOf, number, signed, when } from "../format.js";
import { ask, note } from "../forms.js";
import { button, field, flag, numeric, table } from "../widgets.js";

const FITTING_MS = 1_800_000;

export const renewButton = (plant) => button("Renew the baseline", () => ask({
  title: "Renew the baseline", confirm: "Fit and review", busy: "Fitting…", logged: false,
  text: "The readings since this time become what the monitor calls healthy, so any fault in them can no longer be seen. Give the end of the last repair. Nothing changes until you have seen the fit.",
  fields: field(`Healthy since (${plant.timezone} time; the last 14 days at most are used)`, html("input", { name: "since", type: "datetime-local", required: true })),
  async send(form, dialog) {
    const trial = await post("api/baseline/trial", form, FITTING_MS);
    if (!dialog.open) return;
    dialog.close();
    review(trial);
  },
}), { class: "engineer" });

function review({ id, start, end, objections, notices, sensors, changes }) {
  const fits = sensors.map(({ sensor, unit, ...fit }) =>
    [sensor, unit, ...[fit.miss_before, fit.miss_after, fit.band_before, fit.band_after].map((value) => number(value, decimalsOf(fit.band_after / 10)))]);
  const moves = changes.map(({ element, coefficient, change, uncertainty, unit }) =>
    [element, coefficient, `${signed(change, decimalsOf(uncertainty))} ± ${number(uncertainty, decimalsOf(uncertainty))} ${unit}`]);
  const sound = !objections.length;
  ask({
    title: sound ? "The new baseline" : "This baseline is refused", wide: true, confirm: sound && "Adopt it",
    text: `Fitted to the readings of ${when(start)} to ${when(end)}.`,
    fields: [
      objections.map((text) => html("p", {}, flag("alarm", text))),
      notices.map((text) => html("p", { class: "notice" }, text)),
      html("h3", {}, "How well it fits: the usual miss, and the expected band"),
      table(["Sensor", "Unit", ...["Miss now", "New miss", "Band now", "New band"].map(numeric)], fits),
      moves.length > 0 && [html("h3", {}, "What changes, against the plant file"), table(["Element", "Coefficient", numeric("Change")], moves)],
      sound && note(),
    ],
    send: (form) => post("api/baseline", { ...form, trial: id }),
  });
}

export function baselineTable(baselines) {
  const name = (count) => (count ? `Renewal ${count}` : "The plant file's");
  const restore = (count) => button("Go back to it", () => ask({
    title: `Go back to a baseline: ${name(count)}`, fields: note(), confirm: "Go back",
    send: (form) => post(`api/baselines/${count}/restore`, form),
  }), { class: "engineer", "data-id": count });
  return table(["Baseline", "Its readings", "Adopted", "By", "State"], baselines.toReversed().map(({ number: count, start, end, adopted, by, in_force }) =>
    [name(count), start ? `${when(start, true)} to ${when(end, true)}` : "None: uncalibrated", when(adopted), by, in_force ? html("strong", {}, "In force") : restore(count)]));
}
