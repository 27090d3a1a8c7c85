// The page's frame: it polls the monitor, shows its health, and hands the state to the open view.
import { html } from "../shared/dom.js";
import { aged, elapsed } from "./ageing.js";
import { get, reason } from "./api.js";
import { sentence, span, when } from "./format.js";
import { identify, signedIn } from "./forms.js";
import { ahead } from "./views/ahead.js";
import { alarms, level, title } from "./views/alarms.js";
import { condition } from "./views/condition.js";
import { equipment } from "./views/equipment.js";
import { overview } from "./views/overview.js";
import { parts, service } from "./views/service.js";
import { trends } from "./views/trends.js";
import { flag, link, patch, route } from "./widgets.js";

const POLL_MS = 2000;
const PATIENCE_MS = 10_000;
const SLOW_MS = 1500;
const TICK_MS = 1000;

// A view is a function of (root, plant, id). It gives `update(state)`, for each new state, and may
// give `load(state)`, which asks for more at most `every` so many milliseconds.
const VIEWS = {
  overview: ["Overview", overview],
  trends: ["Trends", trends],
  equipment: ["Equipment", equipment],
  alarms: ["Alarms", alarms],
  condition: ["Condition", condition],
  ahead: ["Look ahead", ahead],
  service: ["Service", service],
};

const part = (id) => document.getElementById(id);
let plant, answer, state, view, name, timer, heard, asked, trouble;

function open() {
  if (!plant) return;
  const [wanted, id] = location.hash.slice(1).split("/");
  name = Object.hasOwn(VIEWS, wanted) ? wanted : "overview";
  const inView = part("view").contains(document.activeElement);
  for (const figure of part("view").querySelectorAll(".js-plotly-plot")) Plotly.purge(figure);
  const root = html("div", { class: `view ${name}` });
  part("view").replaceChildren(root);
  view = { due: 0, ...VIEWS[name][1](root, plant, id && decoded(id)) };
  if (inView) part("view").focus({ preventScroll: true });
  scrollTo(0, 0);
  show();
}

function decoded(id) {
  try {
    return decodeURIComponent(id);
  } catch {
    return id;
  }
}

async function load(shown) {
  if (!shown.load || shown.busy || Date.now() < shown.due) return;
  Object.assign(shown, { busy: true, due: Infinity });
  try {
    await shown.load(state);
    shown.problem = null;
  } catch (error) {
    shown.problem = sentence(reason(error));
  }
  // An action while it was loading has made it due again.
  Object.assign(shown, { busy: false, due: shown.due && Date.now() + shown.every - 200 });
  frame();
}

function show() {
  state = answer && aged(answer, elapsed(heard), Boolean(trouble));
  frame();
  if (!state) return;
  view.update?.(state);
  if (!trouble) load(view);
}

function frame() {
  const calling = (state?.alarms ?? []).filter((alarm) => !alarm.acknowledged && !alarm.shelved_until);
  document.body.classList.toggle("lost", Boolean(trouble));
  patch(part("banner"), banner(calling));
  if (!state) return;
  document.title = `${calling.length ? `(${calling.length}) ` : ""}${plant.name} · pumptwin`;
  patch(part("plant"), plant.name);
  patch(part("tabs"), Object.entries(VIEWS).map(([key, [label]]) =>
    html("a", { href: route(key), "aria-current": key === name && "page" }, label,
      key === "alarms" && state.alarms.length > 0 && html("span", { class: `count ${calling.length ? level(calling[0]) : ""}` }, state.alarms.length))));
  // An answer that is slow may yet come, but until then nothing is known to be well.
  const lost = state.lost || (asked && Date.now() - asked > SLOW_MS);
  patch(part("status"),
    parts({ ...state, lost }).filter(({ always, level }) => always || level === "warning" || level === "alarm")
      .map(({ name, level, text }) => link("service", null, flag(level, `${name} ${text}`))),
    html("time", { title: `The newest readings, in ${plant.timezone}` }, state.time ? when(state.time) : "No readings yet"),
    signedIn());
}

function banner([first, ...others]) {
  if (trouble) {
    const age = heard ? ` What you see is ${span(elapsed(heard))} old.` : "";
    return html("p", { class: "banner alarm" }, flag("alarm", `${sentence(trouble)}.`), html("span", { "aria-live": "off" }, age), " Trying again.");
  }
  const { state: flow, age_s: quiet } = state.health.data;
  return [
    (flow === "stopped" || flow === "interrupted") && html("p", { class: "banner warning" }, flag("warning", "The plant is not monitored."),
      quiet == null ? " No reading has come." : ` The last reading came ${span(quiet)} ago.`),
    view.problem && html("p", { class: "banner warning" }, flag("warning", view.problem)),
    first && name !== "alarms" && name !== "overview" && html("p", { class: `banner ${level(first)}` },
      link("alarms", first.id, flag(level(first), title(first))), others.length > 0 && ` and ${others.length} more to acknowledge`),
  ];
}

async function poll() {
  clearTimeout(timer);
  asked ??= Date.now();
  try {
    const fresh = await get("api/state", {}, PATIENCE_MS);
    // A restarted monitor may have an edited plant.
    const [edition] = fresh.edition === plant?.edition ? [plant] : await Promise.all([get("api/plant"), identify()]);
    [answer, heard, trouble] = [fresh, Date.now(), null];
    if (edition !== plant) {
      plant = edition;
      view = null;
    }
  } catch (error) {
    trouble = reason(error);
  }
  asked = null;
  clearTimeout(timer);
  timer = setTimeout(poll, document.hidden ? 5 * POLL_MS : POLL_MS);
  if (plant && !view) open();
  else show();
}

addEventListener("hashchange", open);
addEventListener("acted", () => {
  if (view) view.due = 0;
  poll();
});
document.addEventListener("visibilitychange", () => document.hidden || poll());
// A request that hangs must not stop the ages.
setInterval(() => !document.hidden && Date.now() - heard > POLL_MS + TICK_MS && show(), TICK_MS);
poll();
