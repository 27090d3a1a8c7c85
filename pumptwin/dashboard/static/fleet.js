// The fleet page: a row for each plant, with its health and its most urgent alarms.
import { html } from "../shared/dom.js";
import { elapsed } from "./ageing.js";
import { get, Refused } from "./api.js";
import { sentence, span, words } from "./format.js";
import { identify, signedIn } from "./forms.js";
import { flag, patch, route } from "./widgets.js";

const POLL_MS = 2000;
const PATIENCE_MS = 10_000;
const TICK_MS = 1000;
const LEVELS = { ok: "ok", asking: "unknown", unknown: "unknown", degraded: "warning" };
const CALM = { ok: "No active alarm.", degraded: "No active alarm, but the monitor has a problem and may miss a fault." };

const part = (id) => document.getElementById(id);
const isSilent = ({ status }) => ["no answer", "refused", "unknown"].includes(status);
let answer, heard, trouble;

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
    isSilent(plant) ? quiet(`Its alarms are not known. At its last answer, ${span(age)} ago, it had ${active || "none"}.`)
      : !active && quiet(CALM[plant.status] ?? "No active alarm, but the monitor is failing, so a fault may go unseen."),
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

// A plant as it stands now, some time after the answer.
const aged = (plant) => ({ ...plant, age_s: plant.age_s == null ? null : plant.age_s + elapsed(heard), ...(trouble && { status: "unknown", problems: [] }) });

function show() {
  const age = heard ? ` What you see is ${span(elapsed(heard))} old.` : "";
  document.body.classList.toggle("lost", Boolean(trouble));
  patch(part("banner"), trouble && html("p", { class: "banner alarm" }, flag("alarm", `${sentence(trouble)}.`), html("span", { "aria-live": "off" }, age), " Trying again."));
  if (!answer) return;
  const plants = answer.map(aged);
  const [silent, calling] = [plants.filter(isSilent).length, plants.filter((each) => !isSilent(each)).reduce((sum, each) => sum + each.unacknowledged, 0)];
  document.title = `${calling ? `(${calling}) ` : ""}Fleet · pumptwin`;
  patch(part("status"), html("span", {}, plants.length === 1 ? "1 plant" : `${plants.length} plants`),
    silent > 0 && flag("alarm", `${silent} not heard`), calling > 0 && flag("warning", `${calling} to acknowledge`), signedIn());
  patch(part("view"), html("div", { class: "view" }, plants.map(row)));
}

async function poll() {
  try {
    [answer] = await Promise.all([get("api/fleet", {}, PATIENCE_MS), heard || identify()]);
    [heard, trouble] = [Date.now(), null];
  } catch (error) {
    trouble = error instanceof Refused ? error.message : "the fleet's server does not answer";
  }
  setTimeout(poll, POLL_MS);
  show();
}

// A request that hangs must not stop the ages.
setInterval(() => Date.now() - heard > POLL_MS + TICK_MS && show(), TICK_MS);
poll();
