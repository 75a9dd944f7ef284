// A slider with a number box. The box takes any value, and the slider then widens to hold it.

import { element, mark } from "./dom.js";

const STEPS = 200;
let made = 0;

function roundUp(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return Number(([1, 2, 5, 10].find((digit) => digit * unit >= value) * unit).toPrecision(1));
}

function usualRange(value, signed) {
  const reach = roundUp(2 * Math.abs(value) || 1);
  return [signed ? -reach : 0, reach];
}

// A box that shows only the first digits of a large number would mislead.
const written = (value) =>
  Math.abs(value) >= 1e6 ? value.toExponential().replace("+", "") : value;

export function slider(
  { name, description, value, range, signed, whole, colour, least, most },
  onChange,
) {
  const id = `value-${made++}`;
  const box = element("input", { id, name, type: "number", step: "any", required: true });
  const track = element("input", { name, type: "range", ariaLabel: `${name} slider` });
  const caption = element("label", { htmlFor: id, title: description }, element("b", {}, name));
  caption.append(" ", element("span", {}, description));
  const node = element("div", { className: "slider" }, caption, track, box);
  if (colour) caption.prepend(mark("line", colour));
  box.min = least ?? (signed ? -1e100 : 0);
  box.max = most ?? 1e100;

  function span([low, high]) {
    const step = Number(roundUp((high - low) / (2 * STEPS) || 1).toPrecision(1));
    Object.assign(track, { min: low, max: high, step: whole ? Math.ceil(step) : step });
  }

  function show(shown, changed) {
    const [low, high] = usualRange(shown, signed);
    if (shown > Number(track.max)) span([Number(track.min), high]);
    if (shown < Number(track.min)) span([low, Number(track.max)]);
    track.value = shown;
    if (box.valueAsNumber !== shown && !typing)
      box.value = written(changed ? shown : Number(shown.toPrecision(6)));
    node.classList.toggle("changed", changed);
  }

  let typing = false;
  span(range ?? usualRange(value, signed));
  track.addEventListener("input", () => {
    typing = false;
    onChange(Math.max(track.valueAsNumber, least === undefined ? -Infinity : Number(track.step)));
  });
  box.addEventListener("input", () => (typing = true));
  box.addEventListener("change", () => {
    if (!box.reportValidity()) return;
    typing = false;
    onChange(box.valueAsNumber);
  });
  box.addEventListener("blur", () => (typing = false));
  return { node, show };
}
