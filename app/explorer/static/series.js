// Species against time, with any jump runs behind them.

import { axis, axisTitle, curve, draw, drawKey, joined } from "./chart.js";
import { label } from "./dom.js";

const MAX_KEYS = 10;

export function drawSeries({ model, view, run, jumps }) {
  const shown = model.species.filter(({ name }) => run && Object.hasOwn(run.series, name));
  const paths = shown
    .filter(({ name }) => jumps && Object.hasOwn(jumps.series, name))
    .map(({ name, colour }) => {
      const runs = jumps.series[name];
      const steps = [joined(runs.map(() => jumps.t)), joined(runs)];
      return curve(steps, colour, 1, { line: { shape: "hv" }, opacity: 0.45, name: "jumps" });
    });
  const width = shown.length > MAX_KEYS ? 1.2 : 2.5;
  const solution = shown.map(({ name, colour }) =>
    curve([run.t, run.series[name]], colour, width, { name, hoverinfo: "x+y+name" }),
  );
  // With one species, the portrait has no room to show the added trajectories.
  const others = model.species.length === 1 && run ? run.others : [];
  const added = others.map((states) => curve([run.t, states[shown[0].name]], shown[0].colour, 1.2));
  const signed = model.species.some((species) => species.signed);
  const measure =
    shown.length === 1 ? axisTitle(model, shown[0].name) : signed ? "value" : "abundance";
  draw("series", [...paths, ...added, ...solution], {
    xaxis: axis("time", { range: [0, view.until ?? model.until], showgrid: false }),
    yaxis: axis(measure, view.log ? { type: "log" } : { type: "linear", rangemode: "tozero" }),
  });
  const named = shown.length > MAX_KEYS ? [shown[0], shown.at(-1)] : shown;
  const keys = named.map((species) => ["line", species.colour, label(species)]);
  if (keys.length && keys.length < model.species.length) {
    keys.push(["", "", `${shown.length} of ${model.species.length} species are drawn`]);
  }
  drawKey("series-key", keys);
}
