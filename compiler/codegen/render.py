"""The sources of a model's module: a pure function of its System."""

import hashlib
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2

from popc.compiler.codegen.dialects import Cython, Dialect, Lanes, NumPy
from popc.compiler.codegen.jumps.context import jump_context
from popc.compiler.codegen.layout import box_size
from popc.compiler.codegen.manifest import manifest
from popc.compiler.codegen.program import Function, Program, operation_count, plan
from popc.compiler.codegen.tableau import dop853
from popc.compiler.codegen.toolchain import FLAGS, FLAGS_OF
from popc.compiler.expr import Kind
from popc.compiler.features import Engine
from popc.compiler.system import Feature, Quantity, System
from popc.runtime.source import Source

TEMPLATES = Path(__file__).parent / "templates"

_ENGINE = Engine("simulate it", {Feature.TIME, Feature.SWITCHES})

_MOST_INLINED = 120
"""Operations in a right-hand side that is copied into every stage of the integrator."""
_MOST_ON_LANES = 4096
"""Numbers that describe one member. Beyond this, eight of them would overflow the cache."""
_OPERATIONS_BETWEEN_POLLS = 10**7
_MORE_FRAMES = 4000
"""The passes recurse, and a derivative is several times as deep as a spec's expressions may be."""
_recursion_lock = threading.Lock()


@contextmanager
def _deeper_recursion() -> Iterator[None]:
    with _recursion_lock:
        usual = sys.getrecursionlimit()
        sys.setrecursionlimit(usual + _MORE_FRAMES)
        try:
            yield
        finally:
            sys.setrecursionlimit(usual)


@_deeper_recursion()
def render(system: System, source: Source) -> dict[str, bytes]:
    """File name -> content. The files under `native/` make the binary, and hold no values."""
    _ENGINE.require(system)
    program = plan(system)
    context = _context(system, program)
    files = {}
    for path in sorted(p for p in TEMPLATES.rglob("*") if p.is_file()):
        name = path.relative_to(TEMPLATES).as_posix()
        if path.suffix == ".j2":
            text = _environment().get_template(name).render(context)
        else:
            text = path.read_text(encoding="utf-8")
        files[name.removesuffix(".j2")] = text.encode()
    native = [(name, content) for name, content in files.items() if name.startswith("native/")]
    digest = hashlib.sha256(f"{native}{FLAGS}{FLAGS_OF}".encode()).hexdigest()[:16]
    return {**files, **manifest(system, source, program, digest)}


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )


def _context(system: System, program: Program) -> dict[str, Any]:
    rates, storage = program.rates, program.storage
    operations = operation_count(program.compiled["rates"])
    watched = sum(box_size(assumption.loop.indices) for assumption in program.watched)
    footprint = system.parameter_count + sum(storage.sizes.values()) + 32 * system.state_count
    roles = _roles(system, rates.per_capita)
    return {
        "states": system.state_count,
        "parameters": system.parameter_count,
        "constants": storage.sizes["c"] + -storage.sizes["c"] % 8,
        "scratch": storage.sizes["w"],
        "watched": watched,
        "roles": roles,
        "has_other_species": any(role == "SPECIES" for _, role in roles),
        "ignores_rarity": rates.ignores_rarity,
        "always_ignores_rarity": rates.always_ignores_rarity,
        "has_matrix": storage.has_matrix,
        "inline": operations <= _MOST_INLINED,
        "on_lanes": not storage.has_matrix and footprint + watched <= _MOST_ON_LANES,
        "steps_between_polls": max(1, _OPERATIONS_BETWEEN_POLLS // (12 * operations + 200)),
        "legend": {
            "states": _legend("y", system.states),
            "parameters": _legend("p", system.parameters),
        },
        "cython": _printed(Cython(), program.compiled),
        "lanes": _printed(Lanes(), program.compiled),
        "numpy": _printed(NumPy(), {**program.compiled, **program.interpreted}),
        "followers": list(map(NumPy().function, program.followers)),
        "tableau": dop853(),
        "jumps": jump_context(system, program.watched),
    }


def _printed(dialect: Dialect, functions: Mapping[str, Function]) -> dict[str, str]:
    return {name: dialect.function(statements) for name, statements in functions.items()}


def _roles(system: System, per_capita: Sequence[bool]) -> list[tuple[int, str]]:
    """Runs of states with the same role, each with the position at which it ends."""
    kinds = [state.symbol.kind for state in system.states for _ in range(state.symbol.size)]
    roles = [
        "PER_CAPITA" if divided else "SPECIES" if kind is Kind.SPECIES else "VARIABLE"
        for kind, divided in zip(kinds, per_capita, strict=True)
    ]
    runs = groupby(enumerate(roles, 1), key=lambda pair: pair[1])
    return [list(run)[-1] for _, run in runs]


def _legend(array: str, quantities: Sequence[Quantity]) -> list[str]:
    lines = []
    for symbol in (quantity.symbol for quantity in quantities):
        place = f"{symbol.offset}:{symbol.offset + symbol.size}" if symbol.sets else symbol.offset
        shape = " by ".join(str(len(members)) for members in symbol.sets)
        lines.append(f"{f'{array}[{place}]':8} {symbol.name}{f' ({shape})' if shape else ''}")
    return lines
