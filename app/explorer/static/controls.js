// The inputs of the page. Each writes to the view, and `show` writes the view back to them.

import { byId, setText } from "./dom.js";
import { slider } from "./sliders.js";
import { TIME } from "./view.js";

function axisMenus(id, key, names, change) {
  const menus = [...byId(id).children];
  menus.forEach((menu, place) => {
    menu.replaceChildren(...names.map((name) => new Option(name, name)));
    menu.onchange = () =>
      change((view) => {
        // Choosing the species of another axis swaps the two.
        const before = view[key][place];
        view[key] = view[key].map((name) => (name === menu.value ? before : name));
        view[key][place] = menu.value;
      });
  });
  return menus;
}

function valuesNote({ guessed, without_slider: left }) {
  const names = guessed.slice(0, 8).join(", ") + (guessed.length > 8 ? " and more" : "");
  return [
    guessed.length ? `The spec gives no value to ${names}; the page chose one.` : "",
    left ? `${left.toLocaleString("en")} values of large tables have no slider.` : "",
  ]
    .join("\n")
    .trim();
}

function valueSliders(model, change) {
  const colours = new Map(model.species.map(({ name, colour }) => [name, colour]));
  const sliders = model.sliders.map((spec) => {
    const set = (value) => change((view) => view.values.set(spec.name, value));
    return { ...spec, ...slider({ ...spec, colour: colours.get(spec.name) }, set) };
  });
  for (const group of ["parameters", "starts"]) {
    const nodes = sliders.filter((entry) => entry.group === group).map(({ node }) => node);
    byId(group).lastElementChild.replaceChildren(...nodes);
    byId(group).hidden = !nodes.length;
  }
  return sliders;
}

export function buildControls(model, change) {
  const sliders = valueSliders(model, change);
  const limits = { least: Number.MIN_VALUE, most: model.limits.until };
  const time = { name: "until", description: "the end of the run", value: 2 * model.until };
  const until = slider({ ...time, ...limits }, (value) => change((view) => (view.until = value)));
  byId("time").lastElementChild.replaceChildren(until.node);

  const species = model.species.map(({ name }) => name);
  const menus = {
    plane: axisMenus("plane", "plane", species, change),
    space: axisMenus("space-axes", "space", [...species, TIME], change),
  };
  byId("plane").hidden = byId("space-card").hidden = species.length < 2;
  byId("charts").classList.toggle("lone", species.length < 2);
  byId("chance").disabled = !model.has_jumps;
  for (const key of ["log", "jumps"]) {
    byId(key).onchange = ({ target }) => change((view) => (view[key] = target.checked));
  }
  for (const key of ["runs", "seed"]) {
    byId(key).max = model.limits[key];
    byId(key).onchange = ({ target }) =>
      target.reportValidity() && change((view) => (view[key] = target.valueAsNumber));
  }
  const enlargers = [...document.querySelectorAll(".enlarge")];
  for (const button of enlargers) {
    button.onclick = () => change((view) => (view.large = view.large ? "" : button.value));
  }
  setText(byId("values-note"), valuesNote(model));

  // `inForce` holds the values of the last run: one that follows another moves with it.
  return function show(view, inForce) {
    for (const { name, value, show } of sliders) {
      show(view.values.get(name) ?? inForce?.[name] ?? value, view.values.has(name));
    }
    until.show(view.until ?? model.until, view.until !== null);
    for (const [key, list] of Object.entries(menus)) {
      list.forEach((menu, place) => (menu.value = view[key][place] ?? ""));
    }
    for (const key of ["log", "jumps"]) byId(key).checked = view[key];
    for (const key of ["runs", "seed"]) {
      if (document.activeElement !== byId(key)) byId(key).value = view[key];
    }
    byId("charts").classList.toggle("enlarged", Boolean(view.large));
    for (const button of enlargers) {
      const large = button.value === view.large;
      button.closest(".card").classList.toggle("large", large);
      setText(button, large ? "Show all" : "Enlarge");
    }
    byId("clear").disabled = !view.starts.length;
  };
}
