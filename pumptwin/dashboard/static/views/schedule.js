// The look-ahead's advice: the cheapest next 24 hours that a search finds, beside the present way.
import { html } from "../../shared/dom.js";
import { post, reason } from "../api.js";
import { number, sentence, when } from "../format.js";
import { button, card, flag, numeric, patch, table } from "../widgets.js";

const LABEL = "Find a schedule";

export function scheduleCard(plant) {
  const answer = html("div", { class: "stack", "aria-live": "polite" });
  const seek = button(LABEL, async () => {
    if (seek.ariaDisabled) return;
    Object.assign(seek, { ariaDisabled: "true", textContent: "Searching…" });
    try {
      patch(answer, advice(plant, await post("api/schedule", {})));
    } catch (error) {
      patch(answer, html("p", {}, flag("warning", `${sentence(reason(error))}.`)));
    }
    Object.assign(seek, { ariaDisabled: null, textContent: LABEL });
  });
  return card(null, html("div", { class: "heading" }, html("h2", {}, "Tomorrow's schedule"), seek),
    html("p", { class: "quiet" }, "Advice only, for the plant as worn as it is and the demand that it has shown. Nothing is sent to the plant."), answer);
}

function advice(plant, { start, verdict, as_now: now, advised, schedule, notices }) {
  const names = { energy_kwh: "Energy (kWh)", cost: plant.currency ? `Cost (${plant.currency})` : "Cost", starts: "Pump starts", stored_m3: "Gain in the tanks (m³)" };
  return [
    html("p", {}, html("strong", {}, verdict), ` For 24 hours from ${when(start)}.`),
    table(["", ...["As now", "Advised"].map(numeric)], Object.entries(names).map(([key, name]) => [name, number(now[key], 0), number(advised[key], 0)])),
    schedule.length > 0 && table(["Pump or station", "From", "Do"], schedule),
    notices.map((text) => html("p", { class: "quiet" }, text)),
  ];
}
