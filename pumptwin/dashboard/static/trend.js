// One sensor's trend, as figures: measured beside predicted, and their difference.
import { ALARM, COLOURS } from "../shared/plots.js";
import { words } from "./format.js";

const BAND = "rgba(138,147,156,0.22)";
const line = (name, x, y, style) => ({ type: "scatter", mode: x.length === 1 ? "markers" : "lines", name, x, y, ...style });

// Plotly fills across gaps, so each unbroken stretch is an outline of its own.
export function ribbon(name, times, lows, highs, fillcolor, more) {
  const [x, y] = [[], []];
  for (let first = 0, k = 0; k <= times.length; k++) {
    if (lows[k] != null) continue;
    x.push(...times.slice(first, k), ...times.slice(first, k).reverse(), null);
    y.push(...lows.slice(first, k), ...highs.slice(first, k).reverse(), null);
    first = k + 1;
  }
  return line(name, x, y, { mode: "lines", fill: "toself", fillcolor, line: { width: 0 }, hoverinfo: "skip", ...more });
}

function layout({ start, end, alarms }, title, height) {
  const shapes = alarms.flatMap((alarm, k) => {
    const [x0, x1] = [alarm.raised, alarm.cleared ?? end];
    const across = { yref: "paper", y0: 0, y1: 1, x0 };
    const showlegend = alarms.findIndex(({ kind }) => kind === alarm.kind) === k;
    return [
      { ...across, type: "rect", x1, fillcolor: ALARM, opacity: 0.1, line: { width: 0 }, layer: "below", name: `${words(alarm.kind)} alarm`, showlegend },
      { ...across, type: "line", x1: x0, line: { color: ALARM, width: 1, dash: "dot" } },
    ];
  });
  return {
    height, shapes, hovermode: "x unified", showlegend: true, margin: { l: innerWidth < 500 ? 48 : 64 },
    xaxis: { type: "date", range: [start, end] },
    yaxis: { title: { text: title }, fixedrange: true },
  };
}

export const isCounter = ({ unit, compared_unit }) => unit !== compared_unit;

export const counts = (sensor, trend, height) =>
  ({ data: [line("Count", trend.measured.time, trend.measured.value, { line: { color: COLOURS[0] } })], layout: layout(trend, sensor.unit, height) });

// The model predicts a counter's rate, so that is what stands beside the prediction.
function rates(sensor, trend) {
  const { time, value, residual } = trend.predicted;
  const measured = { time, value: value.map((each, k) => (each == null ? null : each + residual[k])) };
  return [{ ...sensor, unit: sensor.compared_unit, limits: {} }, { ...trend, measured, step_s: 0 }];
}

export function values(sensor, trend, height) {
  if (isCounter(sensor) && trend.predicted.time.length) [sensor, trend] = rates(sensor, trend);
  const { measured, predicted } = trend;
  const [x, expectedX] = [measured.time, predicted.time];
  const edge = (sign) => predicted.value.map((value, k) => (value == null || predicted.band[k] == null ? null : value + sign * predicted.band[k]));
  const shape = sensor.quantity === "running" ? "hv" : "linear";
  const data = [
    expectedX.length > 0 && ribbon("Expected band", expectedX, edge(-1), edge(1), BAND, { legendrank: 4 }),
    trend.step_s > 0 && ribbon("Lowest to highest", x, measured.low, measured.high, "rgba(31,95,139,0.3)", { legendrank: 2, line: { width: 0.5, color: "rgba(31,95,139,0.4)" } }),
    expectedX.length > 0 && line("Predicted", expectedX, predicted.value, { legendrank: 3, line: { color: "#4c5560", width: 1.2, dash: "dot" } }),
    line("Measured", x, measured.value, { legendrank: 1, line: { color: COLOURS[0], shape } }),
  ];
  const limits = Object.fromEntries(Object.entries(sensor.limits).map(([name, value]) => [words(name), value]));
  return { data: data.filter(Boolean), layout: { ...layout(trend, sensor.unit || sensor.quantity, height), limits } };
}

export function difference(sensor, trend, height) {
  const { time: x, residual, band } = trend.predicted;
  return {
    data: [
      ribbon("Expected band", x, band.map((half) => half && -half), band, BAND, { legendrank: 2 }),
      line("Measured less predicted", x, residual, { legendrank: 1, line: { color: COLOURS[0] } }),
    ],
    layout: layout(trend, sensor.compared_unit, height),
  };
}
