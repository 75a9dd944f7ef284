"""Enforces the size limits while expressions are built, before any of them can grow large."""

import sys
from collections.abc import Sequence
from fractions import Fraction

from popc.compiler.expr import Apply, Expr, Index, Number, Reduce, combinations, walk
from popc.compiler.frontend import limits
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Log, Mistake
from popc.compiler.frontend.obligations import Obligation
from popc.grammar.tree import Span

_SMALLEST, _LARGEST = Fraction(5e-324), Fraction(sys.float_info.max)


class Budget:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._steps_left = limits.EXPANSION + min(len(log.text), 2 * limits.TOKENS)
        self._operations_left = limits.OPERATIONS
        self._sizes: dict[Expr, int] = {}

    def spend(self, steps: int, span: Span) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            message = f"writing out `let`s adds more than {limits.EXPANSION:,} operations"
            raise self._log.fatal(Code.EXPANDED_SIZE, message, span)

    def repeat(self, operations: int, indices: Sequence[Index], span: Span) -> None:
        """Account for operations that are done for each combination of the indices."""
        count = combinations(indices)
        if count > limits.COMBINATIONS:
            message = f"these indices have more than {limits.COMBINATIONS:,} combinations"
            raise Mistake(Code.EXPANDED_SIZE, message, span)
        self._operations_left -= operations * count
        if self._operations_left < 0:
            message = f"with sets written out, the spec has over {limits.OPERATIONS:,} operations"
            raise self._log.fatal(Code.EXPANDED_SIZE, message, span)

    def spend_on_copy(self, expr: Expr, span: Span) -> None:
        self.spend(sum(len(node.children) for node in walk([expr])), span)

    def prepare_check(self, obligation: Obligation) -> None:
        nodes = list(walk([obligation.value, obligation.guard]))
        self.spend(len(nodes), obligation.span)
        self.repeat(len(nodes), obligation.indices, obligation.span)
        for node in nodes:
            if isinstance(node, Reduce):
                self.repeat(node.body.size, [*node.free_indices, node.index], obligation.span)

    def admit(self, expr: Expr, span: Span) -> None:
        """Check the depth, the size and the numbers of each node that has not been seen yet."""
        if expr in self._sizes:
            return
        for node in walk([expr], enter=lambda node: node not in self._sizes):
            if node not in self._sizes:
                self._admit_node(node, span)

    def _admit_node(self, node: Expr, span: Span) -> None:
        size = 1 + sum(self._sizes[child] for child in node.children)
        if node.depth > limits.DEPTH:
            message = f"written out, this is nested more than {limits.DEPTH} deep"
            raise Mistake(Code.NESTING, message, span)
        if size > limits.WRITTEN_SIZE:
            message = f"written out, this has more than {limits.WRITTEN_SIZE:,} operations"
            raise Mistake(Code.EXPANDED_SIZE, message, span)
        match node:
            case Number(value) if not _fits_a_float(value):
                raise beyond_floats(span)
            case Apply("^", (_, Number(exponent))) if abs(exponent) > limits.EXPONENT:
                message = f"an exponent may be at most {limits.EXPONENT:,}"
                raise Mistake(Code.NUMBER_SIZE, message, span)
            case Reduce(_, index):
                self.repeat(1, [*node.free_indices, index], span)
            case Apply() if node.free_indices:
                self.repeat(len(node.args), node.free_indices, span)
        self._sizes[node] = size


def _fits_a_float(value: Fraction) -> bool:
    bits = value.numerator.bit_length() - value.denominator.bit_length()
    return abs(bits) < 1000 or _SMALLEST <= abs(value) <= _LARGEST


def beyond_floats(span: Span) -> Mistake:
    message = "this number is too large or too small to compute with"
    return Mistake(Code.NUMBER_SIZE, message, span, "its size must be between 1e-323 and 1e308")
