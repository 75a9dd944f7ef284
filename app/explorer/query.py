"""What the page may ask: known names and finite numbers, in bounded amounts."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

from popc.runtime.errors import InputError
from popc.runtime.model import Model

MAX_STARTS = 12
MAX_RUNS = 20
MAX_SEED = 2**32 - 1
MAX_UNTIL = 1e12
MAX_NUMBER = 1e100


@dataclass(frozen=True)
class Query:
    values: Mapping[str, float]
    """The parameters and starts that differ from the spec's."""
    until: float
    plane: tuple[str, ...]
    """The species of the portrait."""
    space: tuple[str, ...]
    """The species of the three-dimensional view."""
    starts: tuple[Mapping[str, float], ...]
    """More trajectories, each by the starts in which it differs from the first."""
    keep_in_view: tuple[Mapping[str, float], ...]
    runs: int
    seed: int


def decode(body: bytes) -> dict[str, Any]:
    try:
        data = json.loads(body)
    except (ValueError, RecursionError):
        raise InputError("the request is not JSON") from None
    if not isinstance(data, dict):
        raise InputError("the request must be an object")
    return data


def parse(data: Mapping[str, Any], model: Model) -> Query:
    if not data.keys() <= {"revision", *(field.name for field in fields(Query))}:
        raise InputError("the request has an unknown key")
    species = set(model.species)
    until = _number(data.get("until", 1), "until")
    if not 0 < until <= MAX_UNTIL:
        raise InputError(f"until must be above 0 and at most {MAX_UNTIL:g}")
    plane = _names(data.get("plane", list(model.species[:2])), species, 2, "plane")
    if len(set(plane)) != min(2, len(species)):
        raise InputError("plane must name two different species")
    return Query(
        values=_values(data.get("values", {}), species | model.parameters.keys(), "values"),
        until=until,
        plane=plane,
        space=_names(data.get("space", []), species, 3, "space"),
        starts=_states(data.get("starts", []), species, MAX_STARTS, "starts"),
        keep_in_view=_states(data.get("keep_in_view", []), species, 2, "keep_in_view"),
        runs=_whole(data.get("runs", 1), 1, MAX_RUNS, "runs"),
        seed=_whole(data.get("seed", 1), 0, MAX_SEED, "seed"),
    )


def _number(value: Any, what: str) -> float:
    if type(value) not in (int, float) or not abs(value) <= MAX_NUMBER:
        raise InputError(f"{what} must be a number of size at most {MAX_NUMBER:g}")
    return float(value)


def _whole(value: Any, low: int, high: int, what: str) -> int:
    if type(value) is not int or not low <= value <= high:
        raise InputError(f"{what} must be a whole number from {low} to {high}")
    return value


def _list(value: Any, most: int, what: str) -> list[Any]:
    if not isinstance(value, list) or len(value) > most:
        raise InputError(f"{what} must be a list of at most {most}")
    return value


def _names(value: Any, known: Collection[str], most: int, what: str) -> tuple[str, ...]:
    names = _list(value, most, what)
    if not all(isinstance(name, str) and name in known for name in names):
        raise InputError(f"{what} has a name that is not in the model")
    return tuple(names)


def _values(value: Any, known: Collection[str], what: str) -> dict[str, float]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must map names to numbers")
    return {
        name: _number(value[name], name) for name in _names(list(value), known, len(value), what)
    }


def _states(
    value: Any, known: Collection[str], most: int, what: str
) -> tuple[dict[str, float], ...]:
    return tuple(_values(state, known, what) for state in _list(value, most, what))
