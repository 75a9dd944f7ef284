"""The rates of a jump process as a graph of cells, each computed from a few others.

A cell holds a count, a function of time, a term of a sum or the rate of a flow. A block declares
one cell for each instance of a loop. Its formula is cut in two: a *shape*, such as c0*x0*x1, which
is compiled, and the operands and constants of each instance, which the runtime tabulates. So the
code grows with the number of different shapes, not with the number of flows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cache
from typing import Any

from popc.compiler import algebra
from popc.compiler.algebra import ONE, TRUE, ZERO, compare, mul, number, operands, when
from popc.compiler.codegen.arithmetic import is_constant
from popc.compiler.codegen.jumps.flows import Jump, peeled
from popc.compiler.codegen.layout import box_position, position_of
from popc.compiler.codegen.statements import Local
from popc.compiler.expr import Element, Expr, Index, Number, Reduce, Time


class CellRole(Enum):
    """In the order in which cells are numbered."""

    STEP = "step"
    """A function of time that is constant between its steps."""
    BOUND = "bound"
    """An upper bound of a forcing, which is constant for a while."""
    CHANCE = "chance"
    """A forcing over its bound: the chance that an event proposed at the bound takes place."""
    FOLD = "fold"
    """The terms of a sum or the factors of a product. The last index runs over them."""
    FLOW = "flow"


@dataclass(frozen=True)
class Operand:
    source: CellBlock | None
    """None for a state, or for the time, whose cell comes just after the states."""
    position: Expr


@dataclass(frozen=True)
class RateShape:
    """A formula in the operands x0, x1, ... and the constants c0, c1, ..."""

    value: Expr
    operands: int
    constants: int


@dataclass(frozen=True, eq=False)
class CellBlock:
    role: CellRole
    indices: tuple[Index, ...]
    constants: tuple[Expr, ...]
    """For a step or a bound, the function of time alone."""
    shape: RateShape | None = None
    operands: tuple[Operand, ...] = ()
    needed: Expr = TRUE
    """False for the instances that are zero whatever the counts."""
    op: str = ""
    jump: Jump | None = None
    chance: CellBlock | None = None
    """Of a forced flow, whose first operand is the bound."""


def blocks_of(jumps: Sequence[Jump], state_count: int) -> list[CellBlock]:
    """Each block comes after those that it reads."""
    graph = _Graph(Operand(None, number(state_count)))
    flows = [graph.flow(jump) for jump in jumps]
    return sorted(
        [*graph.shared.values(), *flows], key=lambda block: list(CellRole).index(block.role)
    )


@dataclass
class _Graph:
    clock: Operand
    shared: dict[tuple[CellRole, Expr], CellBlock] = field(default_factory=dict)

    def flow(self, jump: Jump) -> CellBlock:
        formula, chance = _Formula(self), None
        bound: Expr = ONE
        if jump.forcing is not ONE:
            bound = formula.operand(self.signal(CellRole.BOUND, jump.forcing))
            chance = self._chance(jump.forcing)
        value, needed = formula.product(jump.ready, jump.rate, bound)
        needed = algebra.all_of(jump.loop.guard, needed)
        return formula.block(
            CellRole.FLOW, jump.loop.indices, value, needed=needed, jump=jump, chance=chance
        )

    def signal(self, role: CellRole, value: Expr) -> Operand:
        block = self.shared.setdefault((role, value), CellBlock(role, value.free_indices, (value,)))
        return Operand(block, box_position(0, block.indices))

    def fold(self, total: Reduce) -> Operand:
        if (CellRole.FOLD, total) not in self.shared:
            formula = _Formula(self)
            if total.op == "+":
                value, needed = formula.product(*peeled(total.body))
            else:
                value, needed = formula.lifted(total.body), TRUE
            indices = (*total.free_indices, total.index)
            block = formula.block(CellRole.FOLD, indices, value, needed=needed, op=total.op)
            self.shared[CellRole.FOLD, total] = block
        return Operand(self.shared[CellRole.FOLD, total], box_position(0, total.free_indices))

    def _chance(self, forcing: Expr) -> CellBlock:
        if (CellRole.CHANCE, forcing) not in self.shared:
            formula = _Formula(self, reads_clock=True)
            bound = formula.operand(self.signal(CellRole.BOUND, forcing))
            value = algebra.div(formula.lifted(forcing), bound)
            block = formula.block(CellRole.CHANCE, forcing.free_indices, value)
            self.shared[CellRole.CHANCE, forcing] = block
        return self.shared[CellRole.CHANCE, forcing]


class _Formula:
    """Replaces the operands and constants in one block's formula by x0, x1, ... and c0, c1, ..."""

    def __init__(self, graph: _Graph, reads_clock: bool = False) -> None:
        self._graph, self._reads_clock = graph, reads_clock
        self._operands: dict[Operand, Local] = {}
        self._constants: dict[Expr, Local] = {}
        self.lifted = cache(self._lift)

    def block(
        self, role: CellRole, indices: Sequence[Index], value: Expr, **details: Any
    ) -> CellBlock:
        shape = RateShape(value, len(self._operands), len(self._constants))
        constants, operands = tuple(self._constants), tuple(self._operands)
        return CellBlock(role, tuple(indices), constants, shape, operands, **details)

    def operand(self, operand: Operand) -> Local:
        return self._operands.setdefault(operand, Local(f"x{len(self._operands)}"))

    def product(self, condition: Expr, value: Expr, factor: Expr = ONE) -> tuple[Expr, Expr]:
        """The shape of `factor * value if condition else 0`, and where it is needed.

        The constant factors become one, so that mass action has few shapes.
        """
        factors, clauses = operands("*", value), operands("and", condition)
        scale = mul(*filter(is_constant, factors))
        lifted = [self.lifted(f) for f in factors if not is_constant(f)]
        scaled = mul(ONE if scale is ONE else self._constant(scale), factor, *lifted)
        needed = algebra.all_of(*filter(is_constant, clauses), compare("!=", scale, ZERO))
        return when(self.lifted(condition), scaled, ZERO), needed

    def _lift(self, expr: Expr) -> Expr:
        if isinstance(expr, Number) or expr in (TRUE, algebra.FALSE):
            return expr
        if not (expr.uses_state or (expr.uses_time and self._reads_clock)):
            return self._given(expr)
        match expr:
            case Time():
                return self.operand(self._graph.clock)
            case Element():
                return self.operand(Operand(None, position_of(expr)))
            case Reduce():
                return self.operand(self._graph.fold(expr))
        return algebra.with_children(expr, [self.lifted(child) for child in expr.children])

    def _given(self, expr: Expr) -> Expr:
        """A part that no event changes."""
        if algebra.is_condition(expr):
            return compare("!=", self._given(when(expr, ONE, ZERO)), ZERO)
        base, exponent = algebra.split_exponent(expr)
        if exponent < 0:  # A division stays one: X/K is exactly 1 at X = K.
            return algebra.div(ONE, self._given(algebra.power(base, number(-exponent))))
        if expr.uses_time:
            return self.operand(self._graph.signal(CellRole.STEP, expr))
        return self._constant(expr)

    def _constant(self, expr: Expr) -> Local:
        return self._constants.setdefault(expr, Local(f"c{len(self._constants)}"))
