// Three charts on one time axis, as plotly.js takes them. Plotly reads markup in text, so it gets no user's text.

import { boundText, utcText } from "./common.js";

const PANELS = [
  { name: "frequency", title: "Frequency, Hz", axis: "y", domain: [0.54, 1], decimals: 4, least: 0.002 },
  { name: "rocof", title: "ROCOF, Hz/s", axis: "y2", domain: [0.27, 0.47], decimals: 3, least: 0.02 },
  { name: "magnitude", title: "Magnitude, rms", axis: "y3", domain: [0, 0.2], leastShare: 0.002 },
];
const PADDING = 0.08;

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// One closed outline for each unbroken run of readings.
function band(x, { value, bound }) {
  const outline = { x: [], y: [] };
  let run = [];
  for (let row = 0; row <= x.length; row++) {
    if (bound[row] != null) {
      run.push(row);
    } else if (run.length) {
      const back = [...run].reverse();
      outline.x.push(...run.map((k) => x[k]), ...back.map((k) => x[k]), null);
      outline.y.push(...run.map((k) => value[k] + bound[k]), ...back.map((k) => value[k] - bound[k]), null);
      run = [];
    }
  }
  return outline;
}

function traces({ name, axis, decimals }, series) {
  const { utc, value, bound } = series;
  const x = utc.map(utcText);
  const label = (v, row) => (bound ? `${v.toFixed(decimals)} ${boundText(v, bound[row], decimals)}` : v.toPrecision(5));
  const text = value.map((v, row) => (v === null ? "" : label(v, row)));
  const line = { color: colour(name), width: 1.5 };
  const readings = { name, x, y: value, text, yaxis: axis, mode: "lines", line, hoverinfo: "x+text" };
  if (!bound) return [readings];
  const fill = { mode: "none", fill: "toself", fillcolor: `${colour(name)}38`, hoverinfo: "skip" };
  return [{ name: `${name} bound`, ...band(x, series), yaxis: axis, ...fill }, readings];
}

// Room for every value and the usual bound. The widest bounds would flatten the line.
function range({ least = 0, leastShare = 0 }, { value, bound = [] }, usual) {
  const values = value.filter((v) => v !== null);
  if (!values.length) return [usual - 1, usual + 1];
  const bounds = bound.filter((b) => b !== null).sort((a, b) => a - b);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const half = Math.max((high - low) / 2 + (bounds[bounds.length >> 1] ?? 0), (least + leastShare * high) / 2);
  return [-1, 1].map((side) => (low + high) / 2 + side * half * (1 + 2 * PADDING));
}

function shapes(invalid, limits, trips) {
  const at = (utc) => utcText(utc).replace(" ", "_");
  const shade = invalid.map(([from, to]) => `M${at(from)},0V1H${at(to)}V0Z`).join("");
  const marks = trips.map(({ utc }) => `M${at(utc)},0V1`).join("");
  const overPanels = (path, style) =>
    path ? PANELS.map(({ axis }) => ({ type: "path", path, yref: `${axis} domain`, ...style })) : [];
  const dashes = { color: colour("warn"), width: 1, dash: "dash" };
  return [
    ...overPanels(shade, { layer: "below", fillcolor: `${colour("faint")}40`, line: { width: 0 } }),
    ...overPanels(marks, { layer: "below", line: { color: colour("bad"), width: 1 } }),
    ...limits.map((hertz) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: hertz, y1: hertz, line: dashes })),
  ];
}

export function figure(node, found, state, events, start, end) {
  const { fontFamily: family, fontSize } = getComputedStyle(node);
  const size = 0.8 * parseFloat(fontSize);
  const grid = { gridcolor: colour("rule"), zeroline: false, ticklabelstandoff: 4 };
  const above = { xref: "paper", yref: "paper", yanchor: "bottom", showarrow: false };
  const trips = events.filter(({ kind, utc }) => kind === "trip" && start <= utc && utc <= end);
  const layout = {
    width: node.clientWidth,
    height: node.clientHeight,
    margin: { l: 5 * size, r: size, t: 2 * size, b: 2 * size },
    font: { family, size, color: colour("faint") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    showlegend: false,
    hovermode: "x",
    hoversubplots: "axis",
    xaxis: {
      ...grid,
      type: "date",
      anchor: "y3",
      range: [start, end].map(utcText),
      nticks: Math.floor(node.clientWidth / (9 * size)) + 1,
      tickformat: end - start < 10 ? "%H:%M:%S.%2f" : "%H:%M:%S",
      hoverformat: "%H:%M:%S.%L UTC",
    },
    shapes: shapes(found.invalid, state.limits_hz, trips),
    annotations: PANELS.map(({ name, title, domain }) => (
      { ...above, text: `<b>${title}</b>`, x: 0, y: domain[1], font: { color: colour(name) } }
    )),
  };
  layout.annotations.push({ ...above, text: "band: bound · grey: invalid · red: trip", x: 1, y: 1 });
  if (node.clientWidth < 40 * size) layout.annotations.pop();
  for (const panel of PANELS) {
    const limits = range(panel, found[panel.name], panel.name === "frequency" ? state.nominal_hz : 0);
    layout[panel.axis.replace("y", "yaxis")] = { ...grid, domain: panel.domain, range: limits, fixedrange: true };
  }
  const data = PANELS.flatMap((panel) => traces(panel, found[panel.name]));
  return { data, layout, config: { displayModeBar: false, doubleClick: false, showTips: false } };
}
