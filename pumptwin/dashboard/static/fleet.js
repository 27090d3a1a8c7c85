// The fleet page: a row for each plant, with its health and its most urgent alarms.
import { html } from "../shared/dom.js";
import { get, Refused } from "./api.js";
import { sentence, span, words } from "./format.js";
import { identify, signedIn } from "./forms.js";
import { flag, patch, route } from "./widgets.js";

const POLL_MS = 2000;
const PATIENCE_MS = 10_000;
const LEVELS = { ok: "ok", asking: "unknown", degraded: "warning" };

const part = (id) => document.getElementById(id);
const isSilent = ({ status }) => status === "no answer" || status === "refused";
let plants, heard;

function alarm(plant, { id, kind, element, severity, message, acknowledged, shelved_until: shelved }) {
  const level = isSilent(plant) ? "unknown" : severity === "high" ? "alarm" : "warning";
  const standing = shelved ? "shelved" : acknowledged && "acknowledged";
  return html("li", { class: !standing && `calling ${level}` },
    html("a", { href: `${plant.url}/${route("alarms", id)}` }, flag(level, element ? `${words(kind)}: ${element}` : words(kind)),
      standing && html("span", { class: "quiet" }, ` ${standing}`), html("span", { class: "message" }, message)));
}

function alarms(plant) {
  const { age_s: age, active, alarms: shown } = plant;
  const quiet = (text) => html("p", { class: "quiet" }, text);
  if (age == null) return quiet("Its alarms are not known.");
  return [
    isSilent(plant) ? quiet(`Its alarms are not known. At its last answer, ${span(age)} ago, it had ${active || "none"}.`) : !active && quiet("No active alarm."),
    active > 0 && html("ul", { class: "list plain" }, shown.map((each) => alarm(plant, each))),
    active > shown.length && html("p", {}, html("a", { href: `${plant.url}/${route("alarms")}` }, `${active - shown.length} more`)),
  ];
}

const row = (plant) => html("section", { class: "card plant", "data-id": plant.url },
  html("div", {},
    html("div", { class: "heading" }, html("h2", {}, html("a", { href: `${plant.url}/` }, plant.name)),
      flag(LEVELS[plant.status] ?? "alarm", plant.status === "ok" ? "Monitored" : sentence(plant.status))),
    plant.problems.map((text) => html("p", { class: "quiet" }, sentence(text)))),
  html("div", {}, alarms(plant)));

function show() {
  const [silent, calling] = [plants.filter(isSilent).length, plants.filter((each) => !isSilent(each)).reduce((sum, each) => sum + each.unacknowledged, 0)];
  document.title = `${calling ? `(${calling}) ` : ""}Fleet · pumptwin`;
  patch(part("status"), html("span", {}, plants.length === 1 ? "1 plant" : `${plants.length} plants`),
    silent > 0 && flag("alarm", `${silent} not heard`), calling > 0 && flag("warning", `${calling} to acknowledge`), signedIn());
  patch(part("view"), html("div", { class: "view" }, plants.map(row)));
}

async function poll() {
  let trouble;
  try {
    [plants] = await Promise.all([get("api/fleet", {}, PATIENCE_MS), heard || identify()]);
    heard = Date.now();
    show();
  } catch (error) {
    trouble = error instanceof Refused ? error.message : "the fleet's server does not answer";
  }
  const age = heard ? ` What you see is ${span((Date.now() - heard) / 1000)} old.` : "";
  document.body.classList.toggle("lost", Boolean(trouble));
  patch(part("banner"), trouble && html("p", { class: "banner alarm" }, flag("alarm", `${sentence(trouble)}.`), `${age} Trying again.`));
  setTimeout(poll, POLL_MS);
}

poll();
