"""Names for the expressions that recur, or are long, in the short forms of all families."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count

import sympy

from popc.compiler.analysis.findings import Condition, Family, Symbolic
from popc.compiler.analysis.forms import is_negated, length
from popc.compiler.analysis.parts import Part, plain
from popc.compiler.analysis.symbolic.relations import inequality, margin_of
from popc.compiler.equations import Equations

Change = Callable[[sympy.Expr], sympy.Expr]

_MIN_LENGTH = 4
_MIN_SAVING = 7
_LONG = 40
_LETTERS = {"A": "ABDGMQUVWZ", "J": "JLM", "a": "abpqsuw", "c": "cghvz"}


def abbreviated(symbolic: Symbolic, equations: Equations) -> Symbolic:
    taken = [*map(str, (*equations.states, *equations.parameters)), *equations.definitions]
    uses: list[sympy.Expr] = []
    for family in symbolic.equilibria:
        own: list[sympy.Expr] = []
        _rewritten(family, lambda expr, own=own: own.append(expr) or expr)
        uses += dict.fromkeys(own)
    namer = _Namer(_worth_naming(uses), _orientations(symbolic.equilibria), taken)
    equilibria = tuple(_rewritten(family, namer.shortened) for family in symbolic.equilibria)
    rejected = tuple(_rewritten(family, plain) for family in symbolic.never_feasible)
    return replace(
        symbolic, equilibria=equilibria, never_feasible=rejected, abbreviations=namer.names
    )


def written_out(family: Family) -> Family:
    """With the long forms as the short ones."""

    def long(conditions: Sequence[Condition]) -> tuple[Condition, ...]:
        return tuple(replace(condition, short=condition.relation) for condition in conditions)

    return replace(
        family,
        short_defined_by=family.defined_by,
        stable_if=family.stable_if and long(family.stable_if),
        boundary=tuple(map(written_out, family.boundary)),
    )


def _rewritten(family: Family, change: Change) -> Family:
    def condition(old: Condition) -> Condition:
        if not old.short.is_Relational:
            return old
        strict = "=" not in old.short.rel_op
        return replace(old, short=inequality(change(margin_of(old.short)), strict))

    state = family.short_state
    return replace(
        family,
        short_state=state and {name: change(value) for name, value in state.items()},
        short_defined_by=tuple(
            sympy.Eq(*map(change, e.args), evaluate=False) for e in family.short_defined_by
        ),
        feasible_if=tuple(map(condition, family.feasible_if)),
        stable_if=family.stable_if and tuple(map(condition, family.stable_if)),
        short_eigenvalues=tuple(map(change, family.short_eigenvalues)),
        boundary=tuple(_rewritten(edge, change) for edge in family.boundary),
    )


@lru_cache(maxsize=4096)
def _unsigned(expr: sympy.Expr) -> sympy.Expr:
    """The same for a sum and for its negative."""
    return -expr if expr.is_Add and expr.could_extract_minus_sign() else expr


def _worth_naming(uses: Sequence[sympy.Expr]) -> set[sympy.Expr]:
    """The longest first, since a name also saves all but one use of what is inside it."""
    counts: Counter[sympy.Expr] = Counter()
    for use in uses:
        counts.update(_sums(use))
    whole = set(map(_unsigned, uses))
    chosen = set()
    for expr in sorted(counts, key=length, reverse=True):
        size, repeats = length(expr), counts[expr] - 1
        recurs = size >= _MIN_LENGTH and repeats * size >= _MIN_SAVING
        if (
            isinstance(expr, Part)
            or recurs
            or (size > _LONG and expr not in whole and _is_root(expr, uses))
        ):
            chosen.add(expr)
            for arg in expr.args:
                for inner in _sums(arg):
                    counts[inner] -= repeats
    return chosen


def _is_root(expr: sympy.Expr, uses: Sequence[sympy.Expr]) -> bool:
    return any(use.has(sympy.sqrt(expr), sympy.sqrt(-expr)) for use in uses)


def _sums(expr: sympy.Expr) -> Iterator[sympy.Expr]:
    for node in sympy.preorder_traversal(expr):
        if node.is_Add or isinstance(node, Part):
            yield _unsigned(node)


def _orientations(families: Sequence[Family]) -> dict[sympy.Expr, sympy.Expr]:
    """A name stands for what is positive where an equilibrium is feasible, or else stable."""
    conditions = [c for f in families for c in f.feasible_if]
    conditions += [c for f in families for c in f.stable_if or ()]
    margins = [margin_of(c.short) for c in conditions if c.short.is_Relational]
    return {_unsigned(margin): margin for margin in reversed(margins)}


class _Namer:
    def __init__(
        self,
        chosen: set[sympy.Expr],
        orientations: Mapping[sympy.Expr, sympy.Expr],
        taken: Iterable[str],
    ) -> None:
        self._chosen, self._orientations = chosen, orientations
        stems = {name.partition("[")[0].rstrip("0123456789_") for name in taken}
        self._series = {kind: _series(letters, stems) for kind, letters in _LETTERS.items()}
        self._symbols: dict[sympy.Expr, sympy.Symbol] = {}
        self.names: dict[sympy.Symbol, sympy.Expr] = {}

    def shortened(self, expr: sympy.Expr) -> sympy.Expr:
        key = _unsigned(expr)
        if key not in self._chosen:
            return self._inside(expr)
        if isinstance(expr, Part):
            return self._name(expr, expr.args[0], expr.letter)
        fewer_minuses = min(key, -key, key=lambda e: sum(map(is_negated, e.args)))
        meaning = self._orientations.get(key, fewer_minuses)
        return (1 if meaning == expr else -1) * self._name(key, meaning, "A")

    def _inside(self, expr: sympy.Expr) -> sympy.Expr:
        args = (
            tuple(map(self.shortened, expr.args))
            if not isinstance(expr, sympy.Piecewise)
            else expr.args
        )
        return expr if args == expr.args else expr.func(*args)

    def _name(self, key: sympy.Expr, meaning: sympy.Expr, kind: str) -> sympy.Expr:
        if key not in self._symbols:
            definition = self._inside(meaning) if kind == "A" else self.shortened(meaning)
            if length(definition) == 1:
                return definition
            self._symbols[key] = sympy.Symbol(next(self._series[kind]), real=True)
            self.names[self._symbols[key]] = definition
        return self._symbols[key]


def _series(letters: str, taken: set[str]) -> Iterator[str]:
    stems = (letter * repeat for repeat in count(1) for letter in letters)
    stem = next(stem for stem in stems if stem not in taken)
    taken.add(stem)
    return (f"{stem}{number}" for number in count(1))
