// Turns a chart's description into Plotly's terms.

import { wallMs } from "../lib/format.js";

/** @import { ChartSpec, Series } from "./chart.js" */

const DASHES = ["solid", "dash", "dot", "dashdot", "longdash"];
const PATTERNS = ["", "/", ".", "\\", "x", "-"];
const COLOURS = 8;
const PHONE_PX = 720;

/** Plotly reads tags and templates in its text. Pass every name through this. @param {unknown} text */
export const plain = (text) => String(text).replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** A colour of the current theme, by its name in base.css without the dashes. @param {string} name */
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim() || name;

/** Plotly knows no time zones. The hour that comes twice in autumn is pressed together, so that time never runs back. */
function wallTimes(/** @type {(string | number)[]} */ times, /** @type {string | undefined} */ zone) {
  let latest = -Infinity;
  return times.map((time) => {
    latest = Math.max(wallMs(time, zone), latest + 1);
    return latest;
  });
}

/** @param {ChartSpec} spec */
export function traces(spec) {
  const asText = (/** @type {number[]} */ times) => times.map((ms) => new Date(ms).toISOString().slice(0, -1));
  const categories = spec.x?.values.map((value) => (typeof value === "string" ? plain(value) : value));
  const x = spec.time ? asText(wallTimes([...spec.time, ...(spec.end ? [spec.end] : [])], spec.timezone)) : categories;
  const all = spec.series ?? [];
  const own = all.map((series, index) => {
    const alike = all.slice(0, index).filter((other) => (other.kind ?? "step") === (series.kind ?? "step")).length;
    return { x, ...trace(series, index, alike, spec), ...series.trace };
  });
  return [...own, ...(spec.traces?.() ?? [])];
}

/** @param {Series} series @param {number} index @param {number} alike Earlier series of its kind @param {ChartSpec} spec */
function trace(series, index, alike, spec) {
  const color = colour(series.color ?? `series-${(index % COLOURS) + 1}`);
  const unit = plain(series.unit ?? spec.unit ?? "");
  const hovertemplate = `%{y:,.4~r} ${unit}`;
  const y = spec.end && series.kind !== "bar" ? [...series.values, series.values.at(-1)] : series.values;
  const base = { name: plain(series.name), y, yaxis: series.right ? "y2" : "y", hovertemplate };
  const pattern = { shape: PATTERNS[alike % PATTERNS.length], size: 6, solidity: 0.12, fgcolor: colour("surface") };
  const shape = series.kind === "line" || !spec.time ? "linear" : "hv";
  if (series.kind === "bar")
    return { ...base, type: "bar", marker: { color, pattern: { ...pattern, bgcolor: color } } };
  if (series.kind === "points") return { ...base, mode: "markers", marker: { color, size: 7, symbol: "diamond" } };
  if (series.kind === "area") {
    const fill = { fillcolor: color, fillpattern: { ...pattern, bgcolor: color } };
    return { ...base, ...fill, mode: "lines", stackgroup: series.stack ?? "all", line: { width: 0, color, shape } };
  }
  return {
    ...base,
    mode: "lines",
    line: { color, shape, width: series.width ?? 1.75, dash: series.dash ?? DASHES[alike % DASHES.length] },
  };
}

/** @param {ChartSpec} spec @param {boolean} isLog */
export function layout(spec, isLog) {
  const lines = { gridcolor: colour("line-soft"), zerolinecolor: colour("line-strong"), linecolor: colour("line") };
  const axis = (/** @type {string | undefined} */ title) => ({
    ...lines,
    automargin: true,
    title: { text: plain(title ?? ""), standoff: 8 },
  });
  const right = spec.series?.find((series) => series.right);
  const days = [
    { dtickrange: [null, 86_399_999], value: "%H:%M\n%a %-d %b" },
    { dtickrange: [86_400_000, 2_000_000_000], value: "%a %-d %b" },
    { dtickrange: [2_000_000_001, null], value: "%b %Y" },
  ];
  const range = spec.range && { range: [...spec.range], autorange: false };
  const hoverformat = "%a %-d %b %Y, %H:%M";
  const time = (spec.time || range) && { type: "date", hoverformat, tickformatstops: days, ...range };
  const now = spec.now && new Date(wallMs(spec.now, spec.timezone)).toISOString().slice(0, -1);
  const nowLine = {
    type: "line",
    x0: now,
    x1: now,
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: colour("muted"), width: 1 },
  };
  const nowLabel = { text: "now", textposition: "end", xanchor: "left", yanchor: "top", textangle: 0 };
  const more = spec.layout?.() ?? {};
  return {
    // On a phone the legend takes a line for each series.
    height: (spec.height ?? 300) + (innerWidth <= PHONE_PX ? 20 * Math.max((spec.series?.length ?? 0) - 3, 0) : 0),
    margin: { l: 8, r: 8, t: 8, b: 8 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
    hovermode: "x unified",
    hoverlabel: {
      bgcolor: colour("surface"),
      bordercolor: colour("line"),
      font: { color: colour("text") },
      namelength: 40,
    },
    showlegend: (spec.series?.length ?? 0) > 1,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    barmode: spec.series?.some((series) => series.stack) ? "relative" : "group",
    uirevision: spec.view ?? "kept",
    ...(right && {
      yaxis2: { ...axis(right.unit), overlaying: "y", side: "right", showgrid: false, fixedrange: true },
    }),
    ...more,
    shapes: [...(now ? [{ ...nowLine, label: nowLabel }] : []), ...(more.shapes ?? [])],
    xaxis: { ...axis(spec.x?.name), showgrid: false, showline: true, spikethickness: 1, ...time, ...more.xaxis },
    yaxis: { ...axis(spec.unit), type: isLog ? "log" : "linear", fixedrange: true, rangemode: "tozero", ...more.yaxis },
  };
}
