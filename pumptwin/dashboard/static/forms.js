// Dialogs for what is logged, and refusals beside the field at fault.
import { html } from "../shared/dom.js";
import { get, post, reason } from "./api.js";
import { sentence } from "./format.js";
import { button, field } from "./widgets.js";

export const user = { name: "" };

// The style sheet hides the buttons of the classes `operator` and `engineer` from lesser roles.
export async function identify() {
  Object.assign(user, await get("api/user"));
  document.body.dataset.role = user.role;
}

const signOut = () => post("sign-out", {}).then(() => location.reload(), (error) => ask({ title: "You are still signed in", text: `${sentence(reason(error))}.` }));

export const signedIn = () => (user.name || user.session) && html("span", { class: "quiet person" },
  user.name && `Signed in as ${user.name}`, user.session && [` (${user.role}) `, button("Sign out", signOut)]);

export const note = (label = "Note", required = false) => field(label, html("input", { name: "note", maxlength: 500, required, autocomplete: "off" }));

export function forgive(form) {
  for (const problem of form.querySelectorAll(".problem")) problem.remove();
  for (const input of form.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

// With no field of that name, it stands above the form's buttons.
export function refuse(form, name, text) {
  const problem = html("p", { class: "problem", role: "alert" }, sentence(text));
  const input = [...form.elements].find((each) => name && each.name === name);
  if (!input) return form.lastElementChild.before(problem);
  input.closest("details")?.setAttribute("open", "");
  input.setAttribute("aria-invalid", "true");
  (input.closest(".halves") ?? input.closest("label")).after(problem);
  input.focus();
}

export const refuseFor = (form, error) => refuse(form, error.field, error.reason ?? reason(error));

// The browser's own check says nothing of a field in a folded section.
export function isValid(form) {
  forgive(form);
  const wrong = [...form.querySelectorAll("input")].find((input) => !input.validity.valid);
  if (wrong) refuse(form, wrong.name, wrong.validationMessage);
  return !wrong;
}

function author() {
  if (user.name) return html("p", { class: "quiet" }, `It is logged under ${user.name}.`);
  const remember = ({ target }) => localStorage.setItem("by", target.value);
  return field("Your name, for the log", html("input", { name: "by", maxlength: 100, autocomplete: "name", value: localStorage.getItem("by"), onchange: remember }));
}

// `send` gets the form's values. Without a `confirm`, the dialog can only be closed.
export function ask({ title, text, fields = [], confirm, busy = confirm, send, logged = true, wide = false }) {
  const submit = html("button", { class: "primary" }, confirm);
  async function onsubmit(event) {
    event.preventDefault();
    const form = event.target;
    if (!confirm || submit.ariaDisabled || !isValid(form)) return;
    Object.assign(submit, { ariaDisabled: "true", textContent: busy });
    try {
      await send(Object.fromEntries(new FormData(form)), dialog);
      dialog.close();
      dispatchEvent(new Event("acted"));
    } catch (error) {
      refuseFor(form, error);
    }
    Object.assign(submit, { ariaDisabled: null, textContent: confirm });
  }
  const dialog = html("dialog", { "aria-label": title, class: wide && "wide", onclose: () => dialog.remove() },
    html("form", { onsubmit, novalidate: true }, html("h2", wide ? { tabindex: -1, autofocus: true } : {}, title), text && html("p", {}, text), fields, logged && confirm && author(),
      html("div", { class: "row" }, confirm && submit, button(confirm ? "Cancel" : "Close", () => dialog.close()))));
  document.body.append(dialog);
  dialog.showModal();
}
