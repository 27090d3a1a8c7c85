// Plotly figures in the common look. Plotly reads a subset of HTML in labels, so all are escaped.

export const COLOURS = [
  "#1f5f8b", "#3f8f83", "#7a5ea8", "#8a6d3b", "#5b9bd0", "#4c5560", "#b0679b", "#7f9a3c",
];
export const GREY = "#8a939c";
export const ALARM = "#b3261e";

const AXIS = {
  automargin: true,
  ticklabelstandoff: 3,
  gridcolor: "#e8ebee",
  linecolor: "#c5cbd1",
  zerolinecolor: "#c5cbd1",
  title: { standoff: 8, font: { size: 12 } },
};

const TEMPLATE = {
  data: { scatter: [{ line: { width: 1.6 } }] },
  layout: {
    colorway: COLOURS,
    font: { family: "system-ui, sans-serif", size: 12, color: "#39424b" },
    margin: { l: 10, r: 14, t: 14, b: 10 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    hoverlabel: { namelength: -1, bgcolor: "#fff", font: { color: "#1d252c" } },
    xaxis: AXIS,
    yaxis: { ...AXIS, hoverformat: ".4~r", exponentformat: "none", separatethousands: true },
  },
};

// Only these buttons: some of plotly's own lead to its web site.
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["resetScale2d", "toImage"]] };

// The same structure, with each string changed.
function mapped(value, change) {
  if (typeof value === "string") return change(value);
  if (Array.isArray(value)) return value.map((item) => mapped(item, change));
  if (value === null || typeof value !== "object") return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, key === "hovertemplate" ? item : mapped(item, change)]),
  );
}

const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("\n", "<br>");
const offsetOf = (text) => /^\d{4}-\d\d-\d\dT[\d:.]+([+-]\d\d:\d\d)$/.exec(text)?.[1];

// Plotly knows no zones. Across a change of the clocks a line would double back or leap, so a figure
// keeps to the clock of its last time, and says so.
function onOneClock(figure) {
  const times = [...(figure.layout?.xaxis?.range ?? []), ...figure.data.flatMap(({ x }) => x ?? [])].filter(offsetOf);
  const offsets = new Set(times.map(offsetOf));
  const offset = offsetOf(figure.layout?.xaxis?.range?.[1]) ?? offsetOf(times.reduce((last, time) => (time > last ? time : last), ""));
  if (!offset) return figure;
  const ahead = -Date.parse(`1970-01-01T00:00${offset}`);
  const { data, layout = {} } = mapped(figure, (text) => {
    const own = offsetOf(text);
    return !own ? text : own === offset ? text.slice(0, -6) : new Date(Date.parse(text) + ahead).toISOString().slice(0, 19);
  });
  if (offsets.size > 1) layout.xaxis = { ...layout.xaxis, title: { text: `The clocks change: all times are UTC${offset}` } };
  return { data, layout };
}

// The second line of a tick shows only where it changes. By tick spacing, in milliseconds.
const TIME_AXIS = {
  tickangle: 0,
  hoverformat: "%a %-d %b %Y, %H:%M:%S",
  tickformatstops: [
    { dtickrange: [null, 59_999], value: "%H:%M:%S\n%-d %b" },
    { dtickrange: [60_000, 86_399_999], value: "%H:%M\n%-d %b" },
    { dtickrange: [86_400_000, "M1"], value: "%-d %b\n%Y" },
  ],
};
const SLIM = 480;

// Dashed levels. The labels of neighbours stand at opposite ends, and the highest has room above.
function withLimits(layout, limits, data) {
  const levels = Object.entries(limits).sort(([, a], [, b]) => b - a);
  if (!levels.length) return layout;
  const shapes = levels.map(([text, y], k) => ({
    type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: GREY, width: 1, dash: "dash" },
    label: { text: asText(text), textposition: k % 2 ? "start" : "end", font: { size: 11, color: "#59636d" } },
  }));
  const [top, bottom] = [levels[0][1], levels.at(-1)[1]];
  const lowest = data.flatMap(({ y }) => y).reduce((least, y) => Math.min(least, y ?? least), bottom);
  const yaxis = { ...layout.yaxis, autorangeoptions: { include: [bottom - 0.02 * (top - lowest), top + 0.14 * (top - lowest)] } };
  return { ...layout, yaxis, shapes: [...(layout.shapes ?? []), ...shapes] };
}

// The layout may have `limits`: values by label. `config` adds to plotly's own.
export function plot(target, figure, config) {
  let { data, layout: { height = 300, limits = {}, ...layout } = {} } = mapped(onOneClock(figure), asText);
  layout = withLimits(layout, limits, data);
  if (layout.xaxis?.type === "date" || /^\d{4}-\d\d-\d\dT/.test(data[0]?.x?.[0])) layout.xaxis = { ...TIME_AXIS, ...layout.xaxis };
  const slim = target.clientWidth < SLIM;
  if (slim) {
    // A legend that starts left of the axis may use the whole width.
    layout.legend = { x: -0.14, font: { size: 10 } };
    if (layout.showlegend !== false) height += 8 * Math.min(data.length, 8);
  }
  target.style.height = `${height}px`;
  return Plotly.react(target, data, { ...layout, template: TEMPLATE }, { ...CONFIG, ...(slim && { displayModeBar: false }), ...config });
}
