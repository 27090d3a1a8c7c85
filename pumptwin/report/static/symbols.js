// The schematic's symbols. Each kind of element declares its own, and the drawing brings them.
import { svg } from "./dom.js";

export const SYMBOLS = {};

// The parts that follow an element's state, drawn over its first path.
const MOVING = {
  tank({ fill }) {
    const depth = 34 * Math.min(Math.max(fill ?? 0, 0), 1);
    return [svg("rect", { class: "water", x: -15, y: 17 - depth, width: 30, height: depth })];
  },
  pipe: ({ flow }) =>
    flow ? [svg("path", { class: "flow", d: flow > 0 ? "M-4-4L4 0L-4 4Z" : "M4-4L-4 0L4 4Z" })] : [],
};

export function shapeOf(kind, { paths }, state) {
  const parts = paths.map(([name, d]) => svg("path", { class: name, d }));
  parts.splice(1, 0, ...(MOVING[kind]?.(state) ?? []));
  return parts;
}

// An alarm is a square and a warning a triangle, so that colour is never the only sign.
export function badge(mark) {
  const outline = mark === "alarm" ? "M-8-8H8V8H-8Z" : "M0-10L10 8H-10Z";
  return svg("g", { class: `badge ${mark}` }, svg("path", { d: outline }), svg("text", { y: 5 }, "!"));
}
