// Places each element's name and values near it, clear of symbols, lines and other labels.
import { svg } from "./dom.js";
import { SYMBOLS } from "./symbols.js";

const LINE = 13;
const LONGEST = 26;
const MOST_LABELS = 250;

const ruler = document.createElement("canvas").getContext("2d");

export const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
export const square = ([x, y], reach) => [x - reach, y - reach, x + reach, y + reach];
export const cornerOf = ({ kind, size }) => (SYMBOLS[kind].reach > 4 ? SYMBOLS[kind].reach * size : 0);
const reachOf = ({ kind, size, state }) => Math.max(SYMBOLS[kind].reach * size, state.mark ? 9 : 0);

// `items` come most urgent first. Where lines are `tight`, only what matters most is written.
// On a roomy `map`, any value may hide a line; in a diagram, only a tank's or an alarm's may.
export function labels(items, links, { frame, taken, tight, map }) {
  for (const item of items) {
    const [[x, y], corner] = [item.at, cornerOf(item)];
    if (item.kind !== "pipe") taken.push(square(item.at, reachOf(item)));
    if (item.state.mark) taken.push(square([x + corner, y - corner], 9));
  }
  const stretches = links.flatMap(({ route }) => route.slice(1).map((end, k) => [route[k], end]));
  const isClear = (box) => !stretches.some((stretch) => crosses(stretch, box));
  const endsLine = ({ at }) => links.filter(({ route }) => [route[0], route.at(-1)].some((end) => `${end}` === `${at}`)).length === 1;
  const named = items.filter((item) =>
    item.state.mark || item.state.notes?.length || SYMBOLS[item.kind].rank > (tight && !endsLine(item) ? 1 : 0));
  const rivals = named.filter(({ kind }) => kind !== "pipe");
  // A label that lies nearer to another named symbol would be read as that one's.
  const isOwn = (item, box) => rivals.every((other) => other === item || gap(box, other) > gap(box, item));
  return named.slice(0, MOST_LABELS).flatMap((item) => {
    const last = item.kind === "junction" && endsLine(item);
    const free = wordings(item, tight, map || last).flatMap((rows) => places(item, rows, last).map((box) => ({ rows, box })))
      .filter(({ box }) => inside(box, frame) && !taken.some((other) => overlap(box, other)));
    const own = free.filter(({ box }) => isOwn(item, box));
    const options = own.length || !item.state.mark ? own : free;
    const { rank } = SYMBOLS[item.kind];
    const insists = item.state.mark || rank > 5 || (map && (rank > 1 || item.state.notes?.length));
    const clear = options.find(({ box, rows }) => (!insists || rows === options[0].rows) && isClear(box));
    const chosen = clear ?? (insists && options[0]);
    if (!chosen) return [];
    taken.push(chosen.box);
    return label(item, chosen, !clear);
  });
}

// From the fullest to the shortest. Unless it must be `named`, a plain junction's value matters more.
function wordings({ id, kind, state: { notes = [], mark } }, tight, named) {
  const name = { text: id.length > LONGEST ? `${id.slice(0, LONGEST - 1)}…` : id, style: "name" };
  const full = [name, ...(tight && kind !== "tank" ? notes.slice(0, 1) : notes)];
  const shortest = SYMBOLS[kind].rank > 1 || mark || named || !notes.length ? [name] : notes.slice(0, 1);
  return [full, full.slice(0, 2), shortest];
}

function widthOf({ text, style }) {
  ruler.font = `${style ? 400 : 600} 11px system-ui, sans-serif`;
  // Digits count as zeros, so that a label stays where it is while its value changes.
  return ruler.measureText(text.replace(/\d/g, "0")).width;
}

// At the end of a line, a label stands best `beside` it.
function places(item, rows, beside) {
  const [width, height] = [2 + Math.max(...rows.map(widthOf)), rows.length * LINE];
  const [x, y] = item.at, space = reachOf(item) + 2;
  const [centre, after, before] = [x - width / 2, x + space, x - space - width];
  const [level, above, below] = [y - height / 2, y - space - height, y + space];
  return [
    ...(beside ? [[after, level], [before, level]] : []),
    [centre, above], [centre, below], [after, level], [before, level],
    ...[above, below].flatMap((top) => [[x - 14, top], [x + 14 - width, top], [x + 3, top], [x - 3 - width, top]]),
    ...[y - 3 - height, y + 3].flatMap((top) => [[after, top], [before, top]]),
    ...(item.state.mark ? [[centre, above - 10]] : []),
  ].map(([left, top]) => [left, top, left + width, top + height]);
}

const gap = ([left, top, right, bottom], { at: [x, y] }) => Math.hypot((left + right) / 2 - x, (top + bottom) / 2 - y);
const inside = (box, frame) => box[0] >= 0 && box[1] >= 0 && box[2] <= frame[2] && box[3] <= frame[3];

function label({ key, state }, { rows, box: [left, top, right, bottom] }, backed) {
  const lines = rows.map(({ text, style }, k) => svg("tspan", { class: style, x: (left + right) / 2, y: top + 10 + k * LINE }, text));
  return [
    ...(backed ? [svg("rect", { class: "backing", x: left, y: top, width: right - left, height: bottom - top, rx: 2 })] : []),
    svg("text", { class: `label ${state.mark ?? ""}`, "data-key": key }, lines),
  ];
}

function crosses([[x0, y0], [x1, y1]], box) {
  if (!overlap([Math.min(x0, x1) - 1, Math.min(y0, y1) - 1, Math.max(x0, x1) + 1, Math.max(y0, y1) + 1], box)) return false;
  const sides = [[0, 1], [2, 1], [0, 3], [2, 3]].map(([i, j]) => (x1 - x0) * (box[j] - y0) - (y1 - y0) * (box[i] - x0));
  return Math.min(...sides) <= 0 && Math.max(...sides) >= 0;
}
