// Ties the page together: a change of the view asks the server, and each answer redraws its part.

import { speciesNamed } from "./chart.js";
import { buildControls } from "./controls.js";
import { byId, element, setText } from "./dom.js";
import { ask, Channel } from "./channel.js";
import { drawPortrait, pointedAt } from "./portrait.js";
import { drawSeries } from "./series.js";
import { drawSpace, hasGraphicsCard } from "./space.js";
import { drawTable } from "./table.js";
import { readView, TIME, writeView } from "./view.js";

const POLL_MS = 400;
const ADDRESS_MS = 150; // Browsers limit how often a page may rewrite its address.
const REST_MS = 200;
const LATE_MS = 300;
const ANALYSIS_REST_MS = 400;

const CHARTS = [drawSeries, drawPortrait, drawSpace];
const runs = new Channel("run", () => {
  showLate(false);
  showControls(view, runs.answer.values);
  redraw(CHARTS);
});
const jumps = new Channel("jumps", () => redraw([drawSeries, drawPortrait]));
const equilibria = new Channel("equilibria", showEquilibria, ANALYSIS_REST_MS);
function showEquilibria() {
  drawTable(model, equilibria.answer);
  if (runs.current && !equilibriaInView()) runs.expire();
  askAll();
  if (runs.current) redraw([drawPortrait, drawSpace]); // Or else the run on its way does.
}
const outOfDate = new Set();
let model, revision, view, showControls, addressTimer, frame, spaceTimer, lateTimer;

const usable = (channel) => (channel.answer?.problem ? null : channel.answer);
const found = () => usable(equilibria)?.equilibria ?? [];

// The corners of the least box that holds the equilibria, but for those far out on a ray.
function corners() {
  const finite = (state) => !Object.values(state).includes(null);
  const along = ({ from, to, path }) =>
    finite(from) && finite(to) ? path : [from, to].filter(finite);
  const states = found().flatMap(({ state, segments }) => [state, ...segments.flatMap(along)]);
  const corner = (pick) => view.plane.map((name) => [name, pick(0, ...states.map((s) => s[name]))]);
  return [Math.min, Math.max].map((pick) => Object.fromEntries(corner(pick)));
}

function equilibriaInView() {
  const [low, high] = corners();
  const { plane = [], windows } = runs.answer;
  return plane.every((name, i) => windows[i][0] <= low[name] && high[name] <= windows[i][1]);
}

function question() {
  return {
    revision,
    values: { ...model.settings, ...Object.fromEntries(view.values) },
    until: view.until ?? model.until,
    plane: view.plane,
    space: view.space.filter((name) => name !== TIME),
    runs: view.runs,
    seed: view.seed,
  };
}

function askAll() {
  const asked = question();
  const starts = view.starts.map((start) => Object.fromEntries(start));
  runs.want({ ...asked, starts }, { keep_in_view: corners() });
  equilibria.want({ revision, values: asked.values });
  if (view.jumps) jumps.want(asked);
  else jumps.drop();
  markBusy();
}

function markBusy() {
  const drawn = (chart) => runs.current && !outOfDate.has(chart);
  byId("series-card").ariaBusy = byId("command-card").ariaBusy = !drawn(drawSeries);
  byId("portrait-card").ariaBusy = !drawn(drawPortrait);
  byId("space-card").ariaBusy = !drawn(drawSpace);
  byId("equilibria-card").ariaBusy = !equilibria.current;
  if (runs.current) showLate(false);
  else lateTimer ??= setTimeout(showLate, LATE_MS, true);
}

function showLate(late) {
  clearTimeout(lateTimer);
  lateTimer = null;
  byId("charts").classList.toggle("late", late);
}

function change(edit) {
  const before = JSON.stringify([view.log, view.space, view.jumps]);
  edit(view);
  showControls(view, runs.answer?.values);
  askAll();
  // Otherwise the answer that is on its way redraws the charts.
  if (runs.current || before !== JSON.stringify([view.log, view.space, view.jumps])) redraw(CHARTS);
  clearTimeout(addressTimer);
  const writeAddress = () => history.replaceState(null, "", writeView(view, model));
  addressTimer = setTimeout(writeAddress, ADDRESS_MS);
}

function redraw(charts) {
  for (const chart of charts) outOfDate.add(chart);
  frame ??= requestAnimationFrame(paint);
}

function scene() {
  return {
    model,
    view,
    run: usable(runs),
    jumps: jumps.current ? usable(jumps) : null,
    equilibria: found(),
    equilibriaCurrent: equilibria.current,
  };
}

function paint() {
  frame = null;
  for (const chart of [drawSeries, drawPortrait]) if (outOfDate.delete(chart)) chart(scene());
  // Without a graphics card the 3D view is slow, and then it waits until the slider rests.
  clearTimeout(spaceTimer);
  if (outOfDate.has(drawSpace)) spaceTimer = setTimeout(paintSpace, hasGraphicsCard ? 0 : REST_MS);
  drawMessages(runs.answer ?? {});
  markBusy();
}

async function paintSpace() {
  if (!hasGraphicsCard && !runs.current) return; // The answer on its way calls for it again.
  outOfDate.delete(drawSpace);
  await drawSpace(scene());
  markBusy();
}

function jumpNote() {
  if (!model.has_jumps) return "Jump runs need a spec that is made of flows alone.";
  if (!view.jumps) return "";
  return jumps.current ? (jumps.answer.problem ?? "") : "Running…";
}

function drawMessages({ problem, failure, notes = [], commands }) {
  setText(byId("problem"), problem ?? failure ?? "");
  setText(byId("run-note"), notes.join("\n"));
  setText(byId("jump-note"), jumpNote());
  setText(byId("command"), commands?.[byId("command-kind").value] ?? "");
}

function addStart(pairs) {
  change((view) => (view.starts = [...view.starts, new Map(pairs)].slice(-model.limits.starts)));
}

function startAtPointer(event) {
  const [values, plane] = [pointedAt(event), usable(runs)?.plane];
  if (!values || !plane) return;
  const least = (name) => (speciesNamed(model, name).signed ? -Infinity : 0);
  addStart(plane.map((name, axis) => [name, Math.max(values[axis], least(name))]));
}

async function download() {
  const { csv, problem } = await ask("csv", question());
  if (!csv) return setText(byId("problem"), problem ?? "");
  const href = URL.createObjectURL(new Blob([csv], { type: "text/csv" }));
  element("a", { href, download: `${model.name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function showBanner(heading, text) {
  const banner = byId("spec-error");
  banner.hidden = !heading;
  setText(banner.querySelector("h2"), heading);
  setText(banner.querySelector("pre"), text);
}

// Returns what is wrong, if the new text of the spec cannot be shown.
async function load(latest) {
  setText(byId("status"), "Building the model…");
  const described = await ask("model", { revision: latest });
  setText(byId("status"), "");
  if (described.outdated || described.problem) return described.problem;
  const hash = view ? writeView(view, model) : location.hash;
  [model, revision, view] = [described, latest, readView(hash, described)];
  for (const channel of [runs, jumps, equilibria]) channel.drop();
  document.title = `${model.title} · popc`;
  setText(byId("title"), model.title);
  byId("page").hidden = false;
  showControls = buildControls(model, change);
  drawTable(model, null);
  change(() => {});
  redraw(CHARTS);
}

async function followSpec() {
  let refused = {};
  for (let lost = false; ; await new Promise((wake) => setTimeout(wake, POLL_MS))) {
    const status = await fetch("api/status")
      .then((response) => response.json())
      .catch(() => null);
    if (!status) {
      lost = true;
      showBanner("The explorer has stopped.", "Run `popc explore` again to go on.");
      continue;
    }
    if (lost) [lost, revision, refused] = [false, null, {}];
    if (status.revision !== revision && status.revision !== refused.revision) {
      const problem = await load(status.revision);
      refused = problem ? { revision: status.revision, problem } : {};
    }
    const error = status.error || (status.revision === refused.revision ? refused.problem : "");
    const earlier = model ? " Below is the last version that worked." : "";
    showBanner(error && `The spec has an error.${earlier}`, error);
    byId("warnings").hidden = !status.warnings.length;
    setText(byId("warnings").querySelector("pre"), status.warnings.join("\n\n"));
  }
}

function show(hash) {
  if (model) change((view) => Object.assign(view, readView(hash, model)));
}

byId("reset").onclick = () => show("");
byId("csv").onclick = () => model && download();
byId("clear").onclick = () => change((view) => (view.starts = []));
byId("keep").onclick = () => {
  const run = usable(runs);
  if (run) addStart(Object.entries(run.values).filter(([name]) => speciesNamed(model, name)));
};
byId("copy").onclick = () => navigator.clipboard.writeText(byId("command").textContent);
byId("command-kind").onchange = () => redraw([]);
byId("portrait").addEventListener("click", startAtPointer);
addEventListener("hashchange", () => show(location.hash));
const resizing = new ResizeObserver(() => model && redraw(CHARTS));
for (const id of ["series", "portrait", "space"]) resizing.observe(byId(id));
followSpec();
