"""The equilibria at the page's values, as plain data for JSON."""

import math
from collections.abc import Mapping
from typing import Any

from popc.compiler.analysis.findings import Equilibrium, State
from popc.loading import system_of
from popc.runtime.model import Model

SECONDS = 6
MAX_LISTED = 64


def find(spec: Model, values: Mapping[str, float]) -> dict[str, Any]:
    from popc.analysis import equilibria  # Only the process that runs this needs SymPy.

    model = spec.with_values(dict(values))
    if system_of(model).depends_on_time:
        return {"equilibria": [], "note": "The model depends on time, so none are looked for."}
    numeric = equilibria(model, timeout=SECONDS)
    found = sorted(numeric.equilibria, key=lambda equilibrium: equilibrium.stability != "stable")
    kept = set(map(id, found[:MAX_LISTED]))
    notes = [
        "The list is proved complete."
        if numeric.complete
        else "Not proved complete: there may be more.",
        "Conserved totals are held at their starting values." if numeric.totals else "",
        f"{MAX_LISTED} of {len(found)} are shown." if len(found) > MAX_LISTED else "",
    ]
    return {
        "equilibria": [_entry(e) for e in numeric.equilibria if id(e) in kept],
        "note": " ".join(filter(None, notes)),
    }


def _entry(equilibrium: Equilibrium) -> dict[str, Any]:
    return {
        "present": equilibrium.present,
        "state": _state(equilibrium.state),
        "stability": equilibrium.stability,
        "shape": equilibrium.shape,
        "dimension": equilibrium.dimension,
        "eigenvalues": [[value.real, value.imag] for value in equilibrium.eigenvalues],
        "invaders": [
            name
            for invasion in equilibrium.invasions
            if invasion.rate > 0
            for name in invasion.species
        ],
        "segments": [
            {
                "stability": segment.stability,
                "from": _state(segment.start),
                "to": _state(segment.end),
                "path": list(map(_state, segment.path)),
            }
            for segment in equilibrium.segments
        ],
    }


def _state(state: State) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in state.items()}
