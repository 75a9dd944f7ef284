"""A jump process as the text and numbers that the templates `jump*` are filled with."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any, ClassVar

from popc.compiler import algebra
from popc.compiler.algebra import TRUE, ZERO, number
from popc.compiler.codegen import conditions
from popc.compiler.codegen.dialects import Dialect, Lanes, NumPy
from popc.compiler.codegen.jumps.flows import Jump, binomial
from popc.compiler.codegen.jumps.forcing import Unsuitable
from popc.compiler.codegen.jumps.graph import CellBlock, CellRole, Operand, RateShape
from popc.compiler.codegen.jumps.process import JumpProcess, process_of
from popc.compiler.codegen.layout import boxes, position_of
from popc.compiler.codegen.manifest import loop_sets
from popc.compiler.codegen.schedule import Storage, schedule
from popc.compiler.codegen.statements import Assign, Write
from popc.compiler.expr import Expr, Index, Number
from popc.compiler.features import Engine
from popc.compiler.system import Assumption, Feature, System

_ENGINE = Engine("run it as a jump process", {Feature.TIME, Feature.SWITCHES})

_FIRST_SHAPE = 2
"""After the sum and the product that folds use."""
_FIXED_CELLS = 3
"""After the states come the clock, a zero and a one."""


class _Tabulating(NumPy):
    """NumPy in which the indices of a block are arrays, with an entry for each instance."""

    integer_functions: ClassVar = {op: f"np.{op}" for op in ("mod", "abs")} | {
        "min": "np.minimum",
        "max": "np.maximum",
    }

    def real_as_integer(self, expr: Expr) -> str:
        return f"np.rint(np.nan_to_num({self.real(expr)})).astype(int)"


def jump_context(system: System, watched: Sequence[Assumption]) -> dict[str, Any]:
    if refusal := _ENGINE.refusal(system):
        return {"refusal": ascii(refusal)}
    try:
        process = process_of(system)
    except Unsuitable as reason:
        return {"refusal": ascii(str(reason))}
    blocks, jumps = process.blocks, process.jumps
    shapes = dict(zip(dict.fromkeys(b.shape for b in blocks if b.shape), count(_FIRST_SHAPE)))
    numbers = {block: k for k, block in enumerate(blocks)}
    names = [
        {"name": flow.label or f"line {flow.line}", "sets": loop_sets(flow.loop), "line": flow.line}
        for flow in system.flows
    ]
    outputs = [(algebra.as_number(binomial(d.expr)), d.loop) for d in system.definitions]
    assumptions = [Assumption(binomial(a.condition), a.text, a.loop) for a in watched]
    return {
        "refusal": None,
        "on_lanes": process.on_lanes,
        "fan": process.fan,
        "width": max((len(jump.changes) for jump in jumps), default=1),
        "yields": max((jump.yields for jump in jumps), default=0),
        "forced": any(block.chance for block in blocks),
        "names": list(map(ascii, names)),
        "shapes": [_shape(shape, k) for shape, k in shapes.items()],
        "blocks": [_block(block, numbers, shapes, process.on_lanes) for block in blocks],
        "lanes": _on_lanes(process, system.state_count, shapes) if process.on_lanes else None,
        "definitions": _python(boxes(outputs))[0],
        "watch": _python(conditions.breaches(assumptions))[0],
    }


def _python(writes: Sequence[Write]) -> tuple[str, int]:
    """The body of a function, and the scratch space that it needs."""
    storage = Storage()
    statements = schedule(writes, storage, hoist=False, exact=True)
    return _Tabulating().function(statements), storage.sizes["w"]


def _shape(shape: RateShape, serial: int) -> dict[str, Any]:
    *steps, last = schedule([Write("out", ZERO, shape.value)], Storage(), hoist=False)
    assert isinstance(last, Assign)

    def printed(dialect: Dialect) -> tuple[str, str]:
        return dialect.function(steps) + "\n" if steps else "", dialect.value(last.value)

    return {
        "number": serial,
        "parameters": [f"x{k}" for k in range(shape.operands)]
        + [f"c{k}" for k in range(shape.constants)],
        "operands": range(shape.operands),
        "constants": range(shape.constants),
        "c": printed(Lanes()),
        "python": printed(NumPy()),
    }


def _block(
    block: CellBlock,
    numbers: Mapping[CellBlock, int],
    shapes: Mapping[RateShape, int],
    on_lanes: bool,
) -> dict[str, Any]:
    """What runtime/jumps/network.py needs to tabulate a block."""
    indices = [Index(f"n{k}", index.members, -2) for k, index in enumerate(block.indices)]
    renaming: dict[Expr, Expr] = dict(zip(block.indices, indices, strict=True))
    changes = block.jump.changes if block.jump else ()
    columns = {
        "needed": [] if on_lanes or block.needed is TRUE else [algebra.as_number(block.needed)],
        "at": [operand.position for operand in block.operands],
        "c": block.constants,
        "state": [position_of(state) for state, _ in changes],
        "change": [change for _, change in changes],
    }
    body, scratch = _python(
        [
            Write(array, number(k), algebra.substitute(value, renaming))
            for array, values in columns.items()
            for k, value in enumerate(values)
        ]
    )
    facts = {
        "role": block.role.value,
        "box": [index.members.values for index in indices],
        "scratch": scratch,
        "shape": block.shape and shapes[block.shape],
        "sources": [operand.source and numbers[operand.source] for operand in block.operands],
        "op": block.op or None,
        "origin": block.jump and block.jump.origin,
        "chance": block.chance and numbers[block.chance],
    }
    return {
        "indices": [index.name for index in indices],
        "body": body,
        "facts": {name: repr(fact) for name, fact in facts.items() if fact is not None},
    }


def _on_lanes(process: JumpProcess, states: int, shapes: Mapping[RateShape, int]) -> dict[str, Any]:
    """The whole graph written out. Cells and constants are numbered as the runtime does."""
    cells = dict(zip(process.blocks, count(states + _FIXED_CELLS)))
    constants = count()

    def cell_of(operand: Operand) -> str:
        return str(cells[operand.source]) if operand.source else Lanes().integer(operand.position)

    def assignment(block: CellBlock, shape: RateShape) -> str:
        arguments = [f"y[{cell_of(operand)}]" for operand in block.operands]
        arguments += [f"R(c[{next(constants)}])" for _ in block.constants]
        return f"y[{cells[block]}] = shape{shapes[shape]}({', '.join(arguments)});"

    lines = {block: assignment(block, block.shape) for block in process.blocks if block.shape}
    flows = [block for block in process.blocks if block.role is CellRole.FLOW]
    return {
        "first_flow": cells[flows[0]],
        "chances": [line for block, line in lines.items() if block.role is CellRole.CHANCE],
        "flows": [
            {
                "rate": lines[block],
                "label": jump.label if jump.label.isascii() else "",
                "chance": block.chance and cells[block.chance],
                "changes": list(_changes(jump)),
            }
            for block, jump in zip(flows, process.jumps, strict=True)
        ],
    }


def _changes(jump: Jump) -> Iterator[tuple[str, str | None]]:
    """The position of each state with its change, or with None if that may be fractional."""
    for place, (state, change) in enumerate(jump.changes):
        is_fixed = place >= jump.yields and isinstance(change, Number)
        yield Lanes().integer(position_of(state)), Lanes().real(change) if is_fixed else None
