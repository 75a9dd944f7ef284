"""Deferred checks on values that are known when compiling, such as subscripts and divisors.

Whether `x[i + 1]` is in range depends on the `if`s around it, which are lowered after it. So the
check waits as an obligation, each `if` adds its condition as a guard, and the statement runs it.
"""

from dataclasses import dataclass, replace

import numpy as np

from popc.compiler import algebra
from popc.compiler.algebra import FALSE, TRUE
from popc.compiler.expr import Expr, Index, IndexSet, Number
from popc.compiler.frontend import static
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Log, Mistake
from popc.compiler.frontend.static import Array
from popc.grammar.tree import Span


@dataclass(frozen=True)
class Obligation:
    """The value is a finite number. Subclasses ask for something else."""

    value: Expr
    span: Span
    guard: Expr = TRUE

    @property
    def indices(self) -> tuple[Index, ...]:
        found = {*self.value.free_indices, *self.guard.free_indices}
        return tuple(sorted(found, key=lambda index: index.serial))

    def fails(self, values: Array) -> Array:
        return ~np.isfinite(values)

    def mistake(self, text: str, value: float, where: str) -> Mistake:
        return Mistake(Code.UNDEFINED, f"`{text}` is not a finite real number{where}", self.span)

    def guarded_by(self, condition: Expr) -> "Obligation":
        return replace(self, guard=algebra.all_of(condition, self.guard))

    def check(self, log: Log) -> None:
        if self.guard is FALSE:
            return
        indices = self.indices
        for grid in static.grids(indices):
            values = static.evaluate(self.value, grid)
            failing = self.fails(values) & static.evaluate(self.guard, grid)
            if failing.any():
                first = int(failing.argmax())
                binding = [f"{i.name} = {i.members.label(int(grid[i][first]))}" for i in indices]
                where = f" for {', '.join(binding)}" if binding else ""
                raise self.mistake(log.quote(self.span), float(values[first]), where)


class NonZero(Obligation):
    def fails(self, values: Array) -> Array:
        return np.equal(values, 0)

    def mistake(self, text: str, value: float, where: str) -> Mistake:
        hint = "leave that case out with `if`" if where else ""
        return Mistake(Code.UNDEFINED, f"division by zero{where}", self.span, hint)


class NonNegative(Obligation):
    def fails(self, values: Array) -> Array:
        return values < 0

    def mistake(self, text: str, value: float, where: str) -> Mistake:
        hint = "a coefficient is a count; to take something away, put it on the left of `->`"
        return Mistake(Code.FLOW_SIDE, f"the coefficient is {value:g}{where}", self.span, hint)


@dataclass(frozen=True)
class Unsigned(NonNegative):
    keyword: str = "rate"

    def mistake(self, text: str, value: float, where: str) -> Mistake:
        signed = "param" if self.keyword == "rate" else "variable"
        message = f"a {self.keyword} is never negative, but this is {value:g}{where}"
        return Mistake(Code.NEGATIVE, message, self.span, f"a `{signed}` may have either sign")


class Holds(Obligation):
    def fails(self, values: Array) -> Array:
        return ~values

    def mistake(self, text: str, value: float, where: str) -> Mistake:
        return Mistake(Code.NEVER_HOLDS, f"`{text}` is false{where}", self.span)


class NonEmpty(Holds):
    def mistake(self, text: str, value: float, where: str) -> Mistake:
        hint = "leave that case out with `if`" if where else ""
        return Mistake(Code.UNDEFINED, f"`{text}` has no terms{where}", self.span, hint)


@dataclass(frozen=True, kw_only=True)
class InSet(Obligation):
    members: IndexSet

    def fails(self, values: Array) -> Array:
        allowed = self.members.values
        return ~((allowed.start <= values) & (values < allowed.stop) & (values == np.rint(values)))

    def mistake(self, text: str, value: float, where: str) -> Mistake:
        allowed = self.members.values
        bounds = f"{allowed.start}..{allowed.stop - 1}"
        named = bounds if self.members.name == bounds else f"{self.members.name} = {bounds}"
        message = f"the subscript is {value:.12g}{where}, which is not in {named}"
        hint = "leave that case out with `if`, or wrap around with `mod(i, n) + 1`" if where else ""
        return Mistake(Code.OUT_OF_RANGE, message, self.span, hint)


def in_set(subscript: Expr, members: IndexSet, span: Span) -> list[Obligation]:
    """Nothing is left to check of the usual subscripts: a member, or an index over members."""
    match subscript:
        case Number(value) if value.denominator == 1 and int(value) in members.values:
            return []
        case Index(members=IndexSet(values=own)) if own.start in members.values:
            if own.stop <= members.values.stop:
                return []
    return [InSet(subscript, span, members=members)]
