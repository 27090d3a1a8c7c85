// A plant drawn from `layout.draw`. Symbols and text keep their size at any zoom, and a label
// that finds no free place waits for a closer one.
import { html, svg } from "./dom.js";
import { fold } from "./fold.js";
import { cornerOf, labels, overlap, square } from "./labels.js";
import { SYMBOLS, badge, shapeOf } from "./symbols.js";

const MARGIN = 58;
const NARROW = 640; // Below this width, a long diagram runs down the page.
const COLUMN = { least: 76, scrolled: 64, most: 190, upright: 84 };
const ROW = { least: 45, most: 78 };
const CROWD = 250; // With more elements than this in sight, plain junctions and pipes go unmarked.
const SHADES = ["#0b2f4a", "#1f5f8b", "#4f93bf", "#93c0dc", "#c3d3dc"];

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const trace = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

export class Schematic {
  // A state, by key, may have: notes [{text, style}], fill, flow, off, unseen, mark and hint.
  states = {};
  view = { zoom: 1, x: 0, y: 0 };

  constructor(target, drawing, onSelect) {
    Object.assign(this, { drawing, onSelect });
    Object.assign(SYMBOLS, drawing.symbols);
    this.canvas = svg("svg", {
      tabindex: 0,
      role: "img",
      "aria-label": "Schematic of the plant. Arrow keys move it; plus and minus zoom.",
    });
    const button = (text, label, onclick) => html("button", { type: "button", "aria-label": label, onclick }, text);
    target.classList.add("schematic");
    target.append(
      html("div", { class: "sheet" }, this.canvas),
      html("div", { class: "zoom" },
        button("+", "Zoom in", () => this.zoom(1.6)),
        button("−", "Zoom out", () => this.zoom(1 / 1.6)),
        button("Fit", "Show the whole plant", () => this.zoom(0))),
    );
    if (drawing.shades) target.append(this.key(drawing.shades));
    this.listen();
    new ResizeObserver(() => this.redraw()).observe(target);
  }

  show(states) {
    this.states = states;
    this.render();
    return this;
  }

  key({ title, labels }) {
    return html("p", { class: "key" }, title, labels.map((label, shade) =>
      html("span", {}, svg("svg", { viewBox: "0 0 22 12" }, svg("path", { d: "M0 6H22", stroke: SHADES[shade], "stroke-width": 4 })), label)));
  }

  zoom(factor, [x, y] = [this.width / 2, this.height / 2]) {
    const zoom = clamp(this.view.zoom * factor, 1, 400);
    const gain = zoom / this.view.zoom;
    this.view = { zoom, x: x - gain * (x - this.view.x), y: y - gain * (y - this.view.y) };
    this.pan(0, 0);
    return this;
  }

  pan(right, down) {
    const { zoom, x, y } = this.view;
    this.view.x = clamp(x + right, this.width * (1 - zoom), 0);
    this.view.y = clamp(y + down, this.height * (1 - zoom), 0);
    this.canvas.classList.toggle("zoomed", zoom > 1);
    this.redraw();
  }

  listen() {
    const keys = {
      ArrowLeft: () => this.pan(60, 0), ArrowRight: () => this.pan(-60, 0),
      ArrowUp: () => this.pan(0, 60), ArrowDown: () => this.pan(0, -60),
      "+": () => this.zoom(1.6), "=": () => this.zoom(1.6), "-": () => this.zoom(1 / 1.6),
    };
    const place = (event) => {
      const box = this.canvas.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    const on = (name, handler) => this.canvas.addEventListener(name, handler, { passive: false });
    on("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      keys[event.key]();
    });
    on("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 300), place(event));
    });
    on("dblclick", (event) => this.zoom(2, place(event)));
    on("pointerdown", (event) => (this.grip = { from: place(event), key: event.target.closest("[data-key]")?.dataset.key }));
    on("pointermove", (event) => {
      if (!this.grip || !event.buttons) return;
      const [[x, y], [fromX, fromY]] = [place(event), this.grip.from];
      if (Math.hypot(x - fromX, y - fromY) < 4) return;
      this.canvas.setPointerCapture(event.pointerId);
      this.grip = { from: [x, y] };
      this.pan(x - fromX, y - fromY);
    });
    on("pointerup", () => {
      if (this.grip?.key) this.onSelect?.(this.grip.key);
      this.grip = null;
    });
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.render();
    });
  }

  // Sets the size, and gives the function from the plant's places to unzoomed pixels.
  fit() {
    const room = this.width - 2 * Math.min(MARGIN, this.width / 9);
    const narrow = this.width < NARROW;
    this.elements = [...this.drawing.links, ...this.drawing.nodes];
    if (!this.drawing.to_scale && !narrow) this.elements = fold(this.elements, room / COLUMN.least);
    const [[left, right], [bottom, top]] = bounds(this.elements);
    const [across, up] = [Math.max(right - left, 1e-9), Math.max(top - bottom, 1e-9)];
    let upright = false, xStep, yStep;
    if (this.drawing.to_scale) {
      xStep = yStep = Math.min(room / across, Math.max(innerHeight * 0.8 - 2 * MARGIN, 300) / up);
    } else if (narrow && room / across < COLUMN.least && up < across) {
      [upright, xStep, yStep] = [true, COLUMN.upright, Math.min(room / up, 110)];
    } else {
      [xStep, yStep] = [clamp(room / across, COLUMN.scrolled, COLUMN.most), clamp(520 / up, ROW.least, ROW.most)];
      if (xStep * across > room + 1) this.width = Math.round(xStep * across + 2 * MARGIN);
    }
    this.tight = !this.drawing.to_scale && yStep < 46;
    this.height = Math.round((upright ? across * xStep : up * yStep) + 2 * MARGIN);
    return ([x, y]) => {
      const [u, v] = [(x - (left + right) / 2) * xStep, ((top + bottom) / 2 - y) * yStep];
      return [this.width / 2 + (upright ? v : u), this.height / 2 + (upright ? u : v)];
    };
  }

  render() {
    this.width = this.canvas.parentNode.clientWidth;
    if (!this.width || !this.drawing.nodes.length) return;
    const project = this.fit();
    const { zoom, x, y } = this.view;
    const frame = [0, 0, this.width, this.height];
    const items = this.elements.map((element) => {
      const route = element.points.map(project).map(([u, v]) => [x + zoom * u, y + zoom * v]);
      return { ...element, route, ...middle(route, element.stretch), state: this.states[element.key] ?? {} };
    });
    const inSight = items.filter((item) => overlap(square(item.at, 20), frame));
    const [tight, buttons] = [this.tight && zoom < 1.3, [this.width - 112, 0, this.width, 30]];
    const crowded = inSight.length > CROWD;
    const marked = inSight.filter(({ kind, state }) =>
      !crowded || state.mark || state.notes?.length || SYMBOLS[kind].rank > (inSight.length > 12 * CROWD ? 2 : 1));
    for (const item of marked) item.size = crowded ? 0.7 : item.kind === "pump" && tight ? 0.82 : 1;
    const links = items.filter((item) => item.route.length > 1);
    this.canvas.setAttribute("width", this.width);
    this.canvas.setAttribute("height", this.height);
    this.canvas.setAttribute("viewBox", frame.join(" "));
    this.canvas.classList.toggle("crowded", crowded);
    this.canvas.replaceChildren(
      ...this.lines(links),
      ...marked.sort((a, b) => urgency(a) - urgency(b)).map(symbol),
      ...labels(marked.reverse(), links.length > 6 * CROWD ? [] : links, { frame, taken: [buttons], tight, map: this.drawing.to_scale && this.width * zoom > NARROW }),
    );
  }

  // One path for all the links of a style: a town has thousands.
  lines(links) {
    const groups = new Map();
    for (const { key, kind, route, state } of links) {
      const style = (kind === "pipe" ? state.mark : null) ?? this.drawing.shades?.of[key] ?? (state.off || state.flow === 0 ? "idle" : "");
      groups.set(style, (groups.get(style) ?? "") + trace(route));
    }
    const order = (style) => ["idle", "", 4, 3, 2, 1, 0, "warning", "alarm"].indexOf(style);
    return [...groups].sort(([a], [b]) => order(a) - order(b)).map(([style, d]) => {
      const path = svg("path", { class: `link ${style}`, d });
      if (SHADES[style]) path.style.stroke = SHADES[style];
      return path;
    });
  }
}

function bounds(elements) {
  const points = elements.flatMap((element) => element.points);
  const range = (axis) => points.reduce(([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], [Infinity, -Infinity]);
  return [range(0), range(1)];
}

// Where an element's symbol stands: for a link, halfway along the given stretch of its route.
function middle(route, stretch = 0) {
  const [[x0, y0], [x1, y1] = [x0, y0]] = route.slice(stretch);
  return { at: [(x0 + x1) / 2, (y0 + y1) / 2], angle: (Math.atan2(y1 - y0, x1 - x0) * 180) / Math.PI };
}

const urgency = ({ kind, state }) =>
  SYMBOLS[kind].rank + (state.mark ? 20 : 0) + (state.notes?.length ? 2.5 : 0);

function symbol(item) {
  const { key, id, kind, at, angle, size, state } = item;
  const { turns } = SYMBOLS[kind];
  const classes = ["symbol", kind, state.off && "off", state.unseen && "unseen", state.mark];
  const corner = cornerOf(item);
  return svg("g", { class: classes.filter(Boolean).join(" "), "data-key": key, transform: `translate(${at})` },
    svg("title", {}, [`${kind} ${id}`, ...(state.notes ?? []).map((note) => note.text), state.hint].filter(Boolean).join("\n")),
    svg("g", { transform: `scale(${size}) rotate(${turns ? angle : 0})` }, shapeOf(kind, SYMBOLS[kind], state)),
    state.mark && svg("g", { transform: `translate(${corner} ${-corner})` }, badge(state.mark)));
}
