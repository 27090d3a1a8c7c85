// Numbers and times as they are shown. The API gives times on the plant's clock, with its offset.

const formats = [];

export function number(value, decimals) {
  if (value == null) return "–";
  const size = Math.abs(value);
  decimals ??= size >= 100 || size < 5e-4 ? 0 : size >= 10 ? 1 : size >= 0.1 ? 2 : 3;
  formats[decimals] ??= new Intl.NumberFormat("en", {
    minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative",
  });
  return formats[decimals].format(value);
}

export const amount = (value, unit, decimals) => (value == null ? "–" : `${number(value, decimals)} ${unit}`.trim());
export const signed = (value, decimals) => number(value, decimals).replace(/^(?=[\d.,]*[1-9])/, "+");

export function reading(sensor, value) {
  if (sensor.quantity === "running" && value != null) return value > 0.5 ? "on" : "off";
  return amount(value, sensor.unit, sensor.decimals);
}

// As many as show the first figure of a size.
export const decimalsOf = (size) => (size ? Math.min(Math.max(-Math.floor(Math.log10(size)), 0), 6) : null);

const DAY = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });

export function when(time, withYear = false) {
  if (!time) return "–";
  const day = DAY.format(new Date(`${time.slice(0, 19)}Z`)).replace(",", "");
  return [day, withYear && time.slice(0, 4), time.slice(11, 16)].filter(Boolean).join(" ");
}

export function span(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

export const between = (earlier, later) => (Date.parse(later) - Date.parse(earlier)) / 1000;
export const sentence = (text) => (text ? text[0].toUpperCase() + text.slice(1) : "");
export const words = (name) => sentence(name.replaceAll("_", " "));
