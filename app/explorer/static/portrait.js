// The phase portrait. For one species it is the rate of change against the state.

import { axis, axisTitle, curve, dots, draw, drawKey, joined, speciesNamed } from "./chart.js";
import { byId, setText } from "./dom.js";
import { equilibriumKey, equilibriumTraces } from "./marks.js";

const FIELD = "#b4bac3";
const ARROW = [
  [-1, 0],
  [1, 0],
  [0.3, 0.3],
  [0.3, -0.3],
  [1, 0],
];

// All arrows are one shape, which is much quicker to draw than a trace in many pieces.
// Their heads are made in the proportions of the screen.
function arrows(rows, windows) {
  const { clientWidth, clientHeight } = byId("portrait");
  const [sx, sy] = [clientWidth, clientHeight].map(
    (size, i) => size / (windows[i][1] - windows[i][0]),
  );
  const reach = Math.min(clientWidth, clientHeight) / 45;
  const outlines = rows.map(([x, y, dx, dy]) => {
    const angle = Math.atan2(dy * sy, dx * sx);
    const [cos, sin] = [reach * Math.cos(angle), reach * Math.sin(angle)];
    const corner = ([along, across]) =>
      `${x + (along * cos - across * sin) / sx},${y + (along * sin + across * cos) / sy}`;
    return `M${ARROW.map(corner).join("L")}`;
  });
  const look = { line: { color: FIELD, width: 1 }, fillcolor: FIELD, layer: "below" };
  return { type: "path", name: "field", path: outlines.join(""), ...look };
}

function planeTraces({ model, run, jumps }, colours) {
  const { plane, field, others, series } = run;
  const runs = [series, ...others];
  const orbit = model.colours.orbit;
  const inPlane = (states) => plane.map((name) => states[name]);
  const starts = plane.map((name) => runs.map((states) => states[name][0]));
  const hasJumps = jumps && plane.every((name) => Object.hasOwn(jumps.series, name));
  const paths = plane.map((name) => (hasJumps ? joined(jumps.series[name]) : []));
  const dashes = ["solid", model.has_own_colours ? "solid" : "dash"];
  return [
    curve(paths, orbit, 1, { opacity: 0.25 }),
    ...field.nullclines.map((line, place) =>
      curve(line, colours[place], 2.2, { line: { dash: dashes[place] } }),
    ),
    ...others.map((states) => curve(inPlane(states), orbit, 1.2, { opacity: 0.7, name: "added" })),
    curve(inPlane(series), orbit, 2, { name: "trajectory" }),
    dots(starts, { symbol: "square", size: 7, color: orbit }),
  ];
}

function lineTraces({ model, run }, colours) {
  const runs = [run.series, ...run.others].map((states) => states[run.plane[0]]);
  const journeys = runs.map((values) => [values[0], values.at(-1)]);
  const zeros = journeys.map(() => [0, 0]);
  const starts = [journeys.map(([start]) => start), journeys.map(() => 0)];
  return [
    curve(run.field.rate, colours[0], 2.5),
    curve([joined(journeys), joined(zeros)], model.colours.orbit, 2),
    dots(starts, { symbol: "square", size: 7, color: model.colours.orbit }),
  ];
}

function keyEntries(scene, plane, colours) {
  const curves = plane.map((name, place) => {
    const shape = place && !scene.model.has_own_colours ? "dashes" : "line";
    return [shape, colours[place], plane.length > 1 ? `${name} nullcline` : `d${name}/dt`];
  });
  return [...curves, ...equilibriumKey(scene)];
}

// A little wider, so that what lies on an axis is not cut in half.
const roomy = ([low, high]) => [low - 0.03 * (high - low), high + 0.02 * (high - low)];

export function drawPortrait(scene) {
  const { model, run } = scene;
  const plane = run?.plane ?? scene.view.plane;
  const flat = plane.length > 1;
  const colours = plane.map((name) => speciesNamed(model, name).colour);
  const moving = run ? (flat ? planeTraces : lineTraces)(scene, colours) : [];
  const resting = equilibriumTraces(scene, flat ? plane : [...plane, null]);
  const axes = plane.map((name, place) =>
    axis(axisTitle(model, name), { showgrid: false, range: run && roomy(run.windows[place]) }),
  );
  const rate = axis("rate of change", { zeroline: true, zerolinecolor: FIELD, showgrid: false });
  const shapes = run?.field.arrows?.length ? [arrows(run.field.arrows, run.windows)] : [];
  const layout = { shapes, xaxis: axes[0], yaxis: axes[1] ?? rate };
  draw("portrait", [...moving, ...resting], layout, true);
  drawKey("portrait-key", keyEntries(scene, plane, colours));
  setText(byId("portrait-note"), `Click to start a trajectory. ${run?.held ?? ""}`);
}

// The values under the pointer, or null outside the axes.
export function pointedAt(event) {
  const node = byId("portrait");
  if (!node.layout) return null;
  const { margin, width, height, xaxis, yaxis } = node.layout;
  const { left, top } = node.getBoundingClientRect();
  const across = (event.clientX - left - margin.l) / (width - margin.l - margin.r);
  const up = 1 - (event.clientY - top - margin.t) / (height - margin.t - margin.b);
  if (Math.min(across, up) < 0 || Math.max(across, up) > 1) return null;
  const between = ({ range: [low, high] }, share) =>
    Number((low + share * (high - low)).toPrecision(3));
  return [between(xaxis, across), between(yaxis, up)];
}
