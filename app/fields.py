"""From a model to the vector field that scans and maps work on, if it suits them."""

from collections.abc import Mapping

from popc.compiler.analysis.fields.symbolic import SymbolicField, is_named
from popc.compiler.equations import expand
from popc.compiler.features import Engine
from popc.compiler.system import Feature
from popc.loading import given_of, system_of
from popc.runtime.errors import InputError
from popc.runtime.model import Model

MAX_STATES = 40

_ENGINE = Engine(
    "follow its equilibria or cycles", {Feature.SWITCHES}, "simulate or sweep it instead"
)


def spelled(model: Model, name: str, noun: str) -> tuple[str, range]:
    """A name as the model writes it, and the positions of its elements among the quantities."""
    family, positions, shape = model._blueprint.quantities.find(name, noun)
    return family.name if shape else family.name_at(positions.start), positions


def field_of(model: Model, ranges: Mapping[str, tuple[float, float]]) -> SymbolicField:
    """`ranges` gives the bounds of each parameter or start that varies."""
    system = system_of(model)
    _ENGINE.require(system)
    if not 0 < system.state_count <= MAX_STATES:
        raise InputError(
            f"`{model.name}` has {system.state_count} states, and this needs 1 to {MAX_STATES}; "
            "a sweep has no such limit"
        )
    # Set to its lowest value, a parameter follows no others, and a rate is known to reach zero.
    lowest = {
        element: float(min(bounds))
        for element in model.parameters
        for name, bounds in ranges.items()
        if is_named(name, element)
    }
    return SymbolicField(expand(system, {**given_of(model), **lowest}), ranges)
