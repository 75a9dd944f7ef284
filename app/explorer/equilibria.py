"""The equilibria at the page's values, as plain data for JSON."""

from collections.abc import Mapping
from typing import Any

from popc.compiler.analysis.findings import Equilibrium
from popc.compiler.json_text import attributes
from popc.loading import system_of
from popc.runtime.model import Model

SECONDS = 6
MAX_LISTED = 64
_INCOMPLETE = "Not proved complete: there may be more."


def find(spec: Model, values: Mapping[str, float]) -> dict[str, Any]:
    from popc.analysis import equilibria  # Only the process that runs this needs SymPy.

    model = spec.with_values(dict(values))
    if system_of(model).depends_on_time:
        return {"equilibria": [], "note": "The model depends on time, so none are looked for."}
    numeric = equilibria(model, timeout=SECONDS)
    found = sorted(numeric.equilibria, key=lambda equilibrium: equilibrium.stability != "stable")
    kept = set(map(id, found[:MAX_LISTED]))
    notes = [
        "The list is proved complete." if numeric.complete else _INCOMPLETE,
        "Conserved totals are held at their starting values." if numeric.totals else "",
        f"{MAX_LISTED} of {len(found)} are shown." if len(found) > MAX_LISTED else "",
    ]
    return {
        "equilibria": [_entry(e) for e in numeric.equilibria if id(e) in kept],
        "note": " ".join(filter(None, notes)),
    }


def _entry(equilibrium: Equilibrium) -> dict[str, Any]:
    keys = "present", "state", "stability", "shape", "dimension", "eigenvalues"
    return attributes(equilibrium, *keys) | {
        "invaders": [name for i in equilibrium.invasions if i.rate > 0 for name in i.species],
        "segments": [
            {"stability": s.stability, "from": s.start, "to": s.end, "path": s.path}
            for s in equilibrium.segments
        ],
    }
