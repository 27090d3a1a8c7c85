// Parts that several views use.
import { html } from "../shared/dom.js";
import { span, when } from "./format.js";

// Makes `parent` hold these children, keeping the nodes that it has, and so focus and scrolling.
// A node whose handlers depend on its content needs a `data-id`, so that it is replaced with it.
export function patch(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement;
  const wanted = [...html("div", {}, children).childNodes];
  wanted.forEach((node, k) => {
    const old = parent.childNodes[k];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (!old.tagName || old.tagName !== node.tagName || old.dataset.id !== node.dataset.id) old.replaceWith(node);
    else {
      for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of node.attributes) old.setAttribute(name, value);
      patch(old, [...node.childNodes]);
    }
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
  // Someone at the keyboard stays in the view when the button that they pressed goes.
  if (focused && !focused.isConnected) document.getElementById("view").focus({ preventScroll: true });
}

export const link = (view, id, ...text) => html("a", { href: route(view, id) }, text.length ? text : id);
export const route = (view, id) => (id == null ? `#${view}` : `#${view}/${encodeURIComponent(id)}`);
export const empty = (text) => html("p", { class: "empty" }, text);
export const numeric = (name) => ({ name, kind: "number" });
export const card = (title, ...content) => html("section", { class: "card" }, title && html("h2", {}, title), content);
export const field = (label, input) => html("label", { class: "field" }, html("span", {}, label), input);
export const button = (text, onclick, more) => html("button", { type: "button", onclick, ...more }, text);

export const choice = (attributes, options) =>
  html("select", attributes, options.map((option) => [option].flat()).map(([value, text]) => html("option", { value }, text ?? value)));

// A word with a shape beside it, for a level of "alarm", "warning", "ok" or "unknown".
export const flag = (level, text) => html("span", { class: `flag ${level}` }, text);

export function table(columns, rows) {
  const heads = columns.map((column) => (typeof column === "string" ? { name: column } : column));
  return html("div", { class: "scroll", tabindex: 0 },
    html("table", {},
      html("thead", {}, html("tr", {}, heads.map(({ name, kind }) => html("th", { scope: "col", class: kind }, name)))),
      html("tbody", {}, rows.map((row) => html("tr", {}, row.map((cell, k) => html("td", { class: heads[k].kind }, cell)))))));
}

export const pairs = (entries) =>
  html("dl", { class: "pairs" }, entries.filter((entry) => entry?.[1]).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))));

// Where the model's figures come from, or why there are none.
export function source({ standing, time, age_s: age, step_s: step }) {
  if (standing === "estimated") return html("span", { class: "quiet" }, `From the model's step of ${when(time)}, ${span(age)} ago.`);
  return flag("unknown", standing === "old" ? `Not assessed: there is no recent state. The last is from ${when(time)}, ${span(age)} ago.`
    : `Not assessed: there is no measured state yet. The monitor awaits its first solved step, and a step is ${span(step)} of readings.`);
}
