// What operators tell the model where no sensor does. It changes the model, never the plant.
import { html } from "../../shared/dom.js";
import { post } from "../api.js";
import { when } from "../format.js";
import { ask, note } from "../forms.js";
import { button, choice, field, flag } from "../widgets.js";

export function entryButtons(plant) {
  const ids = (...kinds) => kinds.flatMap((kind) => plant.drawing.links.filter((each) => each.kind === kind).map(({ id }) => id));
  const element = (label, options) => field(label, choice({ name: "element" }, options));
  const entry = (title, text, fields, send) => button(title, () => ask({ title, text, fields: [fields(), note()], confirm: "Log it", send }), { class: "operator" });
  return [
    ids("valve").length > 0 && entry("Enter a valve position", "The model uses it until it is withdrawn.",
      () => [element("Valve", ids("valve")), field("Open (%)", html("input", { name: "percent", type: "number", min: 0, max: 100, step: "any", required: true }))],
      (form) => post("api/positions", form)),
    entry("Enter an outage", "The model and the look-ahead treat it as shut until it is withdrawn.",
      () => element("Pump, valve or pipe", ids(...new Set(["pump", "valve", ...plant.drawing.closable]))),
      (form) => post("api/outages", { ...form, out: true })),
  ];
}

function withdraw({ element, action, text }) {
  const [path, body] = action === "outage" ? ["api/outages", { out: false }] : ["api/positions", { percent: null }];
  ask({ title: `Withdraw: ${text}`, fields: note(), confirm: "Withdraw", send: (form) => post(path, { ...form, element, ...body }) });
}

export const inForce = (entries) =>
  html("ul", { class: "list plain" }, entries.map((entry) => html("li", { class: "heading", "data-id": entry.text },
    html("div", {},
      html("strong", {}, entry.text), " ",
      html("span", { class: "quiet" }, [entry.time && `since ${when(entry.time)}`, entry.by, entry.note].filter(Boolean).join(" · ")),
      entry.contradiction && html("div", {}, flag("warning", `But ${entry.contradiction}`))),
    button("Withdraw", () => withdraw(entry), { class: "operator", "aria-label": `Withdraw ${entry.text}` }))));
