// What the charts share: their look, and how they are drawn.

import { byId, element, label, mark } from "./dom.js";

const MAX_TITLE = 28;

export const speciesNamed = (model, name) => model.species.find((entry) => entry.name === name);

export function axisTitle(model, name) {
  const text = label(speciesNamed(model, name));
  const fitting = text.length > MAX_TITLE ? name.slice(0, MAX_TITLE) : text;
  return fitting.replace(/[&<>]/g, (c) => `&#${c.charCodeAt(0)};`); // Plotly reads some tags.
}

export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

export function axis(text, more = {}) {
  return {
    title: { text, standoff: 6, font: { size: rem() } },
    type: "linear",
    fixedrange: true,
    zeroline: false,
    showline: true,
    linecolor: "#8a929c",
    gridcolor: "#eef0f3",
    ticks: "outside",
    ticklen: 4,
    tickcolor: "#8a929c",
    nticks: 7,
    tickangle: 0,
    exponentformat: "power",
    ...more,
  };
}

export function draw(id, traces, layout, staticPlot = false) {
  const node = byId(id);
  if (!node.clientHeight) return null; // Another chart is enlarged.
  const { fontFamily, color } = getComputedStyle(node);
  const em = rem();
  const common = {
    width: node.clientWidth,
    height: node.clientHeight,
    font: { family: fontFamily, size: 0.92 * em, color },
    margin: { l: 4.2 * em, r: em, t: 0.5 * em, b: 2.9 * em },
    showlegend: false,
  };
  const filled = traces.filter((trace) => trace.x.length);
  const config = { displayModeBar: false, scrollZoom: false, showTips: false, staticPlot };
  return Plotly.react(node, filled, { ...common, ...layout }, config);
}

const position = ([x, y, z]) => (z ? { type: "scatter3d", x, y, z } : { x, y });

export function curve(rows, color, width, more = {}) {
  const line = { color, width, ...more.line };
  return { ...position(rows), mode: "lines", hoverinfo: "skip", ...more, line };
}

export function dots(rows, marker, more = {}) {
  return { ...position(rows), mode: "markers", marker, hoverinfo: "skip", ...more };
}

// Several curves as one trace, which is much quicker to draw.
export const joined = (rows) => rows.flatMap((row) => [...row, null]);

export function drawKey(id, entries) {
  const content = JSON.stringify(entries);
  if (byId(id).dataset.content === content) return;
  byId(id).dataset.content = content;
  const items = entries.map(([shape, colour, text]) =>
    element("li", {}, mark(shape, colour), text),
  );
  byId(id).replaceChildren(...items);
}
