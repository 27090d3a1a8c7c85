// Draws a report's figures one after another, so that the top of the page can be read at once.
import { html } from "./dom.js";
import { plot } from "./plots.js";
import { Schematic } from "./schematic.js";

const schematics = [];

// Browsers print without letting a figure follow the paper's width, so each is drawn to it first.
function fitTo(paper) {
  document.body.classList.toggle("printing", paper);
  for (const figure of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(figure, { autosize: true });
  for (const schematic of schematics) schematic.zoom(0).render();
}
addEventListener("beforeprint", () => fitTo(true));
addEventListener("afterprint", () => fitTo(false));

for (const source of document.querySelectorAll("script[data-drawing]")) {
  const content = JSON.parse(source.textContent);
  const target = html("div");
  source.replaceWith(target);
  if (source.dataset.drawing === "plot") await plot(target, content);
  else schematics.push(new Schematic(target, content).show(content.states ?? {}));
  await new Promise((resume) => setTimeout(resume));
}
document.body.dataset.drawn = "true";
