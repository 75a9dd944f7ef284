// The view is all that the user has chosen. It lives in the address, after the #.

export const TIME = "t";
const CHARTS = ["series", "portrait", "space"];

function toNumber(text) {
  return text && Math.abs(Number(text)) <= 1e100 ? Number(text) : null;
}

function within(value, low, high) {
  return value !== null && value >= low && value <= high ? value : null;
}

function whole(text, low, high) {
  return Number.isInteger(toNumber(text)) ? within(toNumber(text), low, high) : null;
}

// A Map, since a parameter may be called `constructor`.
function known(pairs, names) {
  const numbers = pairs.map(([name, text]) => [name, toNumber(text)]);
  return new Map(numbers.filter(([name, value]) => names.includes(name) && value !== null));
}

function axes(chosen, names, count) {
  const usual = names.slice(0, count);
  const valid = new Set(chosen.filter((name) => names.includes(name)));
  return valid.size === usual.length ? [...valid] : usual;
}

// Whatever the model does not know, as after an edit of the spec, is dropped.
export function readView(hash, model) {
  const address = new URLSearchParams(hash.replace(/^#/, ""));
  const species = model.species.map(({ name }) => name);
  const settings = [...address]
    .filter(([key]) => key.startsWith("set."))
    .map(([key, text]) => [key.slice(4), text]);
  const pairs = (text) => text.split(";").map((pair) => pair.split(":"));
  const starts = address.getAll("from").map((text) => known(pairs(text), species));
  const sliders = model.sliders.map(({ name }) => name);
  const charts = species.length > 1 ? CHARTS : CHARTS.slice(0, 2);
  return {
    values: known(settings, sliders),
    until: within(toNumber(address.get("until")), Number.MIN_VALUE, model.limits.until),
    plane: axes(address.getAll("plane"), species, 2),
    space: axes(address.getAll("space"), [...species, TIME], 3),
    starts: starts.filter((start) => start.size).slice(0, model.limits.starts),
    large: charts.find((id) => id === address.get("large")) ?? "",
    log: address.has("log"),
    jumps: model.has_jumps && address.has("jumps"),
    runs: whole(address.get("runs"), 1, model.limits.runs) ?? 5,
    seed: whole(address.get("seed"), 0, model.limits.seed) ?? 1,
  };
}

export function writeView(view, model) {
  const usual = readView("", model);
  const address = new URLSearchParams();
  for (const [name, value] of view.values) address.append(`set.${name}`, value);
  for (const start of view.starts) {
    address.append("from", [...start].map((pair) => pair.join(":")).join(";"));
  }
  for (const key of ["until", "plane", "space", "large", "log", "jumps", "runs", "seed"]) {
    if (String(view[key]) === String(usual[key])) continue;
    for (const value of [view[key]].flat()) address.append(key, value);
  }
  return `#${address}`.replace(/%3A|%3B|%5B|%5D|%2C/g, decodeURIComponent);
}
