// The rotatable view of the trajectories and equilibria.

import { curve, dots, draw, joined, rem } from "./chart.js";
import { byId, setText } from "./dom.js";
import { equilibriumTraces } from "./marks.js";
import { TIME } from "./view.js";

const TURNS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const TURN_STEP = 0.15;
const STEEPEST = 1.45;
const SOFTWARE = /swiftshader|llvmpipe|software|basic render/i;

let camera = { eye: { x: 1.1, y: -1.7, z: 0.45 }, center: { x: 0, y: 0, z: -0.16 } };

const webGL = document.createElement("canvas").getContext("webgl");
const renderer = webGL?.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL;
export const hasGraphicsCard = Boolean(renderer) && !SOFTWARE.test(webGL.getParameter(renderer));

function traces(scene, names) {
  const { model, run } = scene;
  const path = (states) => names.map((name) => (name === TIME ? run.t : states[name]));
  const complete = (rows) => rows.every(Boolean); // An answer may be older than the choice of axes.
  const paths = run ? [run.series, ...run.others].map(path).filter(complete) : [];
  const along = (chosen) => names.map((_, axis) => joined(chosen.map((rows) => rows[axis])));
  const starts = names.map((_, axis) => paths.map((rows) => rows[axis][0]));
  const orbit = model.colours.orbit;
  return [
    curve(along(paths.slice(1)), orbit, 2, { opacity: 0.55, name: "added" }),
    curve(along(paths.slice(0, 1)), orbit, 3.5, { name: "trajectory" }),
    dots(starts, { symbol: "square", size: 3.5, color: orbit }),
    ...(names.includes(TIME) ? [] : equilibriumTraces(scene, names)),
  ];
}

function axis3d(name) {
  return {
    title: { text: name, font: { size: rem() } },
    rangemode: "tozero",
    nticks: 4,
    exponentformat: "power",
    tickfont: { size: 0.8 * rem() },
    tickangle: 0,
    gridcolor: "#d9dde3",
    zeroline: false,
    showbackground: true,
    backgroundcolor: "#f7f8fa",
    showspikes: false,
  };
}

export async function drawSpace(scene) {
  const names = scene.view.space;
  if (!byId("space").clientHeight) return;
  if (!webGL)
    return setText(byId("space-note"), "This view needs WebGL, which is off in this browser.");
  const [xaxis, yaxis, zaxis] = names.map(axis3d);
  const shape = { aspectmode: "manual", aspectratio: { x: 1.15, y: 1, z: 0.8 } };
  const isFirst = !byId("space").layout;
  const node = await draw("space", traces(scene, names), {
    margin: { l: 0, r: 0, t: 0, b: 0 },
    scene: { xaxis, yaxis, zaxis, ...shape, camera, dragmode: "turntable", hovermode: false },
  });
  if (!isFirst) return;
  // Each drawing sets the camera, so it must know where the user has left it.
  for (const event of ["plotly_relayouting", "plotly_relayout"]) {
    node.on(event, (change) => (camera = change["scene.camera"] ?? camera));
  }
  node.addEventListener("keydown", turn);
}

function turn(event) {
  if (!Object.hasOwn(TURNS, event.key)) return;
  event.preventDefault();
  const { x, y, z } = camera.eye;
  const [around, up] = TURNS[event.key].map((way) => way * TURN_STEP);
  const azimuth = Math.atan2(y, x) + around;
  const elevation = Math.min(Math.max(Math.atan2(z, Math.hypot(x, y)) + up, -STEEPEST), STEEPEST);
  const [out, height] = [Math.cos(elevation), Math.sin(elevation)].map(
    (s) => s * Math.hypot(x, y, z),
  );
  const eye = { x: out * Math.cos(azimuth), y: out * Math.sin(azimuth), z: height };
  Plotly.relayout(byId("space"), { "scene.camera": { ...camera, eye } });
}
