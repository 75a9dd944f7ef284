// The table of equilibria.

import { brief, byId, element, mark, setText } from "./dom.js";

const MAX_COLUMNS = 8;

const coordinate = (value) => (value === null ? "∞" : brief(value));

function leading(eigenvalues) {
  if (!eigenvalues.length) return "none";
  const [real, imaginary] = eigenvalues[0];
  return brief(real, 3) + (imaginary ? ` ±\u00a0${brief(Math.abs(imaginary), 3)}i` : "");
}

function row(model, stability, shape, words, remark, cells) {
  const verdict = element("td", {}, mark(shape, model.colours[stability]), words);
  if (remark) verdict.append(element("small", {}, remark));
  const node = element("tr", {}, verdict, ...cells.map((text) => element("td", {}, text)));
  node.dataset.stability = stability;
  return node;
}

function pointRow(model, names, { state, stability, shape, dimension, invaders, eigenvalues }) {
  const kind = shape && shape !== "degenerate" ? ` ${shape}` : "";
  const words = stability === "undefined" ? "no Jacobian" : stability + kind;
  const more = invaders.length > 4 ? ` and ${invaders.length - 4} more` : "";
  const remarks = [
    dimension ? `at one point of a continuum of dimension ${dimension}` : "",
    invaders.length ? `${invaders.slice(0, 4).join(", ")}${more} can invade` : "",
  ];
  const cells = [...names.map((name) => coordinate(state[name])), leading(eigenvalues)];
  return row(model, stability, stability, words, remarks.filter(Boolean).join("; "), cells);
}

function segmentRow(model, names, { stability, from, to }) {
  const ranges = names.map((name) => new Set([from[name], to[name]].map(coordinate)));
  const cells = [...ranges.map((ends) => [...ends].join(" →\u00a0")), ""];
  const shape = stability === "stable" ? "line" : "dashes";
  return row(model, stability, shape, `${stability} segment`, "", cells);
}

export function drawTable(model, answer) {
  const shown = model.species.slice(0, MAX_COLUMNS);
  const names = shown.map(({ name }) => name);
  const heads = ["Stability", ...names, "Leading eigenvalue"];
  const rows = (answer?.equilibria ?? []).flatMap((equilibrium) =>
    equilibrium.segments.length
      ? equilibrium.segments.map((segment) => segmentRow(model, names, segment))
      : pointRow(model, names, equilibrium),
  );
  const table = byId("equilibria");
  table.tHead.replaceChildren(element("tr", {}, ...heads.map((text) => element("th", {}, text))));
  table.tBodies[0].replaceChildren(...rows);
  const cut =
    shown.length < model.species.length ? ` The first ${MAX_COLUMNS} species are shown.` : "";
  setText(byId("equilibria-note"), answer ? (answer.problem ?? answer.note + cut) : "");
}
