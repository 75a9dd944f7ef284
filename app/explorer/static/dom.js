// Making elements. Text from a spec only ever becomes a text node.

const MAX_DESCRIPTION = 40;

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function mark(shape, colour) {
  const node = element("span", { className: `mark ${shape}` });
  node.style.color = colour;
  return node;
}

// Screen readers announce every change to a live region, so equal text is left alone.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function brief(value, digits = 4) {
  const rounded = Number(value.toPrecision(digits));
  const extreme = rounded !== 0 && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e7);
  return (extreme ? rounded.toExponential() : String(rounded)).replace(/^-/, "−");
}

export function label({ name, description }) {
  const isLong = description.length > MAX_DESCRIPTION;
  const words = isLong ? `${description.slice(0, MAX_DESCRIPTION)}…` : description;
  return words ? `${words} (${name})` : name;
}
