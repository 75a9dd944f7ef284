"""What the page needs to know of a model: its species, and a slider for each value."""

from collections.abc import Iterator, Mapping
from typing import Any

from popc.compiler.expr import Element
from popc.compiler.system import Quantity
from popc.explorer.query import MAX_RUNS, MAX_SEED, MAX_STARTS, MAX_UNTIL
from popc.loading import system_of
from popc.plots.palette import DISTINCT, ORBIT, STABILITY, ZIP, species_colours
from popc.runtime.model import Model

MAX_SLIDERS = 300


def default_values(model: Model) -> dict[str, float]:
    """A value for all that the spec leaves without one: the middle of its range, or else 1."""
    return {
        element.name: sum(quantity.range) / 2 if quantity.range else 1.0
        for quantity in system_of(model).quantities.values()
        if quantity.value is None
        for element in quantity.elements()
    }


def adjustable(model: Model) -> Iterator[tuple[Quantity, Element]]:
    """The values that get a slider. Where there are too many, the largest tables get none."""
    quantities = system_of(model).quantities.values()
    kept, room = set(), MAX_SLIDERS
    for quantity in sorted(quantities, key=lambda quantity: quantity.symbol.size):
        room -= quantity.symbol.size
        if room >= 0:
            kept.add(quantity.symbol)
    return ((q, element) for q in quantities if q.symbol in kept for element in q.elements())


def current_values(model: Model) -> dict[str, float]:
    values = {**model.parameters, **dict(zip(model.species, model.initial, strict=True))}
    return {element.name: float(values[element.name] or 0) for _, element in adjustable(model)}


def _is_count(start: float) -> bool:
    """Jump runs need whole starts. A start of 1 or 2 is more likely a density."""
    return start.is_integer() and start >= 5


def _named(model: Model, element: Element) -> dict[str, Any]:
    name, signed = element.name, element.symbol.kind.is_signed
    return {"name": name, "description": model.describe(name), "signed": signed}


def describe(model: Model, settings: Mapping[str, float]) -> dict[str, Any]:
    """`model` has a value for everything. `settings` are those that the spec does not give."""
    system, values = system_of(model), current_values(model)
    colours = species_colours(model.species)
    has_jumps = bool(system.flows) and not system.equations
    sliders = [
        {
            **_named(model, element),
            "group": "starts" if element.uses_state else "parameters",
            "value": values[element.name],
            "range": quantity.range,
            "whole": has_jumps and element.uses_state and _is_count(values[element.name]),
        }
        for quantity, element in adjustable(model)
    ]
    return {
        "name": model.name,
        "title": model.title or model.name,
        "species": [
            {**_named(model, element), "colour": colours[element.name]}
            for quantity in system.states
            for element in quantity.elements()
        ],
        "sliders": sliders,
        "without_slider": system.state_count + system.parameter_count - len(sliders),
        "settings": dict(settings),
        "has_jumps": has_jumps,
        "has_own_colours": len(colours) <= len(DISTINCT),
        "colours": {**STABILITY, "orbit": ORBIT, "zip": ZIP},
        "limits": {"starts": MAX_STARTS, "runs": MAX_RUNS, "seed": MAX_SEED, "until": MAX_UNTIL},
    }
