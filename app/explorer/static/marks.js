// Equilibria in a chart. Shape and dashes carry their stability as well as colour.

import { curve, dots } from "./chart.js";

const SYMBOLS = { stable: "circle", unstable: "circle", marginal: "diamond", undefined: "square" };
const isOpen = (stability) => ["unstable", "undefined"].includes(stability);

function zipPoints(equilibria) {
  return equilibria.flatMap(({ segments }) =>
    segments
      .slice(1)
      .filter((after, i) => after.stability !== segments[i].stability)
      .map(({ from }) => from),
  );
}

export function equilibriumTraces({ model, equilibria, equilibriaCurrent }, names) {
  const place = (states) => names.map((name) => states.map((state) => state[name] ?? 0));
  const opacity = equilibriaCurrent ? 1 : 0.3;
  const solid = names.length === 3; // Plotly has other units for widths and sizes in space.
  const segments = equilibria
    .flatMap((equilibrium) => equilibrium.segments)
    .map(({ path, stability }) => {
      const dash = stability === "stable" || solid ? "solid" : "6px,3px";
      return curve(place(path), model.colours[stability], solid ? 9 : 4.5, {
        line: { dash },
        opacity,
        name: "segment",
      });
    });
  // Stable points come last and smaller, to show where a projection puts two in one place.
  const points = equilibria
    .filter((equilibrium) => !equilibrium.segments.length)
    .sort((a, b) => (a.stability === "stable") - (b.stability === "stable"));
  const each = (pick) => points.map(({ stability }) => pick(stability));
  const marker = {
    symbol: each((stability) => SYMBOLS[stability] + (solid && isOpen(stability) ? "-open" : "")),
    size: each((stability) => (stability === "stable" ? 11 : 13) * (solid ? 0.8 : 1)),
    color: each((s) => (isOpen(s) && !solid ? "white" : model.colours[s])),
    line: { color: each((stability) => model.colours[stability]), width: 2 },
    opacity: 1,
  };
  const states = place(points.map(({ state }) => state));
  const zips = place(zipPoints(equilibria));
  const star = { symbol: solid ? "diamond" : "star", size: solid ? 5 : 17, line: { width: 1 } };
  return [
    ...segments,
    dots(states, marker, { opacity, name: "equilibria" }),
    dots(zips, { ...star, color: model.colours.zip }, { opacity }),
  ];
}

export function equilibriumKey({ model, equilibria }) {
  const entries = new Map();
  for (const { segments, stability } of equilibria) {
    if (!segments.length) entries.set(stability, [stability, model.colours[stability]]);
    for (const { stability } of segments) {
      const shape = stability === "stable" ? "line" : "dashes";
      entries.set(`${stability} segment`, [shape, model.colours[stability]]);
    }
  }
  if (zipPoints(equilibria).length) entries.set("zip point", ["star", model.colours.zip]);
  return [...entries].sort().map(([text, look]) => [...look, text]);
}
