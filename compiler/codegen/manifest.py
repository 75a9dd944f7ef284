"""model.json: all that the runtime knows of a model besides its code. See runtime/blueprint.py."""

import io
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from popc.compiler.codegen.program import Program
from popc.compiler.codegen.values import stored_values
from popc.compiler.expr import IndexSet
from popc.compiler.system import Loop, Quantity, System
from popc.runtime.source import Source

FORMAT = 2
"""Of a generated module: its files, and the interface of its kernel and its formulas."""

_MOST_INLINE_VALUES = 1000


def manifest(system: System, source: Source, program: Program, kernel: str) -> dict[str, bytes]:
    """model.json, with the spec and the large arrays that it refers to."""
    files = {"spec.pop": source.text.encode()}
    tables = {name: f"table_{k}.csv" for k, (name, _) in enumerate(source.tables)}
    files.update({tables[name]: text.encode() for name, text in source.tables})
    description = {
        "format": FORMAT,
        "name": system.name,
        "title": system.title,
        "stem": source.stem,
        "tables": tables,
        "kernel": kernel,
        "states": [_quantity(state, files) for state in system.states],
        "parameters": [_quantity(parameter, files) for parameter in system.parameters],
        "definitions": [
            {"name": d.name, "sets": loop_sets(d.loop), "description": d.description}
            for d in system.definitions
        ],
        "watched": [_assumption(a.text, a.loop) for a in program.watched],
        "checked": [_assumption(a.text, a.loop) for a in program.checked],
        "per_capita": [i for i, flag in enumerate(program.rates.per_capita) if flag],
        "ignores_rarity": program.rates.always_ignores_rarity,
        "polynomial": program.rates.is_polynomial,
        "depends_on_time": system.depends_on_time,
        "sizes": program.storage.sizes,
    }
    text = json.dumps(description, indent=1, ensure_ascii=False, allow_nan=False)
    return {**files, "model.json": f"{text}\n".encode()}


def _quantity(quantity: Quantity, files: dict[str, bytes]) -> dict[str, Any]:
    numbers = stored_values(quantity)
    values: str | list[float | None]
    if len(numbers) > _MOST_INLINE_VALUES:
        values, stream = f"values_{len(files)}.npy", io.BytesIO()
        np.save(stream, numbers)
        files[values] = stream.getvalue()
    else:
        values = [x if math.isfinite(x) else None for x in numbers.tolist()]
    return {
        "name": quantity.symbol.name,
        "kind": quantity.symbol.kind.value,
        "sets": _sets(quantity.symbol.sets),
        "description": quantity.description,
        "range": quantity.range,
        "values": values,
    }


def _assumption(text: str, loop: Loop) -> dict[str, Any]:
    return {"name": text, "sets": loop_sets(loop), "indices": [i.name for i in loop.indices]}


def loop_sets(loop: Loop) -> list[Any]:
    return _sets([index.members for index in loop.indices])


def _sets(sets: Sequence[IndexSet]) -> list[Any]:
    return [s.labels or {"first": s.values.start, "count": len(s)} for s in sets]
