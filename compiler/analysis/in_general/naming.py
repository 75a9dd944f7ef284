"""Names for the expressions that recur, or are long, in the short forms of all families."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count

import sympy

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.algebra.parts import Part, plain
from popc.compiler.analysis.findings import Condition, Family, Symbolic
from popc.compiler.analysis.in_general.orientation import SignConvention
from popc.compiler.analysis.in_general.relations import inequality, margin_of
from popc.compiler.equations import Equations

Change = Callable[[sympy.Expr], sympy.Expr]

_PRICE_OF_A_USE, _PRICE_OF_A_NAME = 3, 4
"""Looking up a name is as much work for a reader as this many symbols."""
_LONG_RADICAND = 10
_LETTERS = {"A": "ABDGMQUVWZ", "J": "JLM", "a": "abpqsuw", "c": "cghvz"}


def abbreviated(symbolic: Symbolic, equations: Equations) -> Symbolic:
    uses = [expr for family in symbolic.equilibria for expr in _short_forms(family)]
    namer = _Namer(_worth_naming(uses), _orientations(symbolic.equilibria), equations)
    return replace(
        symbolic,
        equilibria=tuple(map(namer.shortened, symbolic.equilibria)),
        never_feasible=tuple(map(written_out, symbolic.never_feasible)),
        abbreviations=namer.names,
    )


def written_out(family: Family) -> Family:
    """With the long forms as the short ones."""
    conditions = family.stable_if
    return replace(
        family,
        short_defined_by=family.defined_by,
        stable_if=conditions and tuple(replace(c, short=c.relation) for c in conditions),
        boundary=tuple(map(written_out, family.boundary)),
    )


def _short_forms(family: Family) -> Iterator[sympy.Expr]:
    conditions = (*family.feasible_if, *(family.stable_if or ()))
    yield from (margin_of(c.short) for c in conditions if c.short.is_Relational)
    yield from (family.short_state or {}).values()
    yield from (side for equation in family.short_defined_by for side in equation.args)
    yield from family.short_eigenvalues
    yield from (expr for edge in family.boundary for expr in _short_forms(edge))


@lru_cache(maxsize=4096)
def _unsigned(expr: sympy.Expr) -> sympy.Expr:
    """The same for a sum and for its negative."""
    return -expr if expr.is_Add and expr.could_extract_minus_sign() else expr


def _worth_naming(uses: Sequence[sympy.Expr]) -> set[sympy.Expr]:
    """The longest first, since a name also saves all but one use of what is inside it."""
    counts = Counter(node for use in uses for node in _nameable(use))
    radicands = {
        _unsigned(p.base) for use in uses for p in use.atoms(sympy.Pow) if not p.exp.is_Integer
    }
    chosen = set()
    for expr in sorted(counts, key=length, reverse=True):
        size, repeats = length(expr), counts[expr] - 1
        pays = size > _PRICE_OF_A_USE and repeats * (size - _PRICE_OF_A_USE) >= _PRICE_OF_A_NAME
        if pays or isinstance(expr, Part) or (expr in radicands and size > _LONG_RADICAND):
            chosen.add(expr)
            for inner in (node for arg in expr.args for node in _nameable(arg)):
                counts[inner] -= repeats
    return chosen


def _nameable(expr: sympy.Expr) -> Iterator[sympy.Expr]:
    nodes = sympy.preorder_traversal(expr)
    return (_unsigned(node) for node in nodes if node.is_Add or isinstance(node, Part))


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
        equations: Equations,
    ) -> None:
        self._lets = {
            e: name for name, e in equations.definitions.items() if e.is_Add and length(e) > 3
        }
        self._chosen, self._orientations = chosen | set(map(_unsigned, self._lets)), orientations
        self._equations = equations
        taken = [*map(str, (*equations.states, *equations.parameters)), *equations.definitions]
        stems = {name.partition("[")[0].rstrip("0123456789_") for name in taken}
        self._series = {
            kind: _series(letters, stems, int(kind != "c")) for kind, letters in _LETTERS.items()
        }
        self._named: dict[sympy.Expr, tuple[sympy.Expr, sympy.Expr]] = {}
        self.names: dict[sympy.Symbol, sympy.Expr] = {}

    def shortened(self, family: Family) -> Family:
        convention = SignConvention(family, self._equations, self.names)

        def short(expr: sympy.Expr) -> sympy.Expr:
            return convention.oriented(self._replace(expr, convention))

        for equation in family.short_defined_by:  # Coefficients are numbered by their powers.
            for term in sorted(sympy.Add.make_args(equation.lhs), key=_power_beside_part):
                short(term)

        def condition(old: Condition) -> Condition:
            return replace(
                old,
                relation=_changed(old.relation, convention.oriented),
                short=_changed(old.short, short),
            )

        def each(
            state: Mapping[str, sympy.Expr] | None, change: Change
        ) -> dict[str, sympy.Expr] | None:
            return None if state is None else {name: change(x) for name, x in state.items()}

        return replace(
            family,
            feasible_if=tuple(map(condition, family.feasible_if)),
            state=each(family.state, convention.oriented),
            short_state=each(family.short_state, short),
            short_defined_by=tuple(
                sympy.Eq(*map(short, e.args), evaluate=False) for e in family.short_defined_by
            ),
            stable_if=family.stable_if and tuple(map(condition, family.stable_if)),
            short_eigenvalues=tuple(map(short, family.short_eigenvalues)),
            hopf=tuple(
                replace(
                    h,
                    value=convention.oriented(h.value),
                    frequency=convention.oriented(h.frequency),
                )
                for h in family.hopf
            ),
            boundary=tuple(map(self.shortened, family.boundary)),
        )

    def _replace(self, expr: sympy.Expr, convention: SignConvention) -> sympy.Expr:
        key = _unsigned(expr)
        if key not in self._chosen:
            return self._inside(expr, convention)
        if key not in self._named:
            self._named[key] = self._define(key, convention)
        meaning, name = self._named[key]
        return name if meaning == expr else -name

    def _inside(self, expr: sympy.Expr, convention: SignConvention) -> sympy.Expr:
        if isinstance(expr, sympy.Piecewise):
            return plain(expr)
        args = tuple(self._replace(arg, convention) for arg in expr.args)
        return expr if args == expr.args else expr.func(*args)

    def _define(self, key: sympy.Expr, convention: SignConvention) -> tuple[sympy.Expr, sympy.Expr]:
        """What is named, with its sign, and the name."""
        if isinstance(key, Part):
            meaning, kind, definition = key, key.letter, self._replace(key.args[0], convention)
        else:
            own = next((e for e in (key, -key) if e in self._lets), None)
            meaning = own or self._orientations.get(key) or convention.positive(key)
            kind, definition = "A", self._inside(meaning, convention)
        if length(definition) <= 2 and meaning not in self._lets:
            return meaning, definition
        name = sympy.Symbol(self._lets.get(meaning) or next(self._series[kind]), real=True)
        self.names[name] = convention.oriented(definition)
        return meaning, name


def _power_beside_part(term: sympy.Expr) -> float:
    powers = (f.as_base_exp()[1] for f in sympy.Mul.make_args(term) if not isinstance(f, Part))
    return sum(float(power) for power in powers if power.is_number)


def _changed(relation: sympy.Basic, change: Change) -> sympy.Basic:
    if not relation.is_Relational:
        return relation
    return inequality(change(margin_of(relation)), strict="=" not in relation.rel_op)


def _series(letters: str, taken: set[str], first: int) -> Iterator[str]:
    stems = (letter * repeat for repeat in count(1) for letter in letters)
    stem = next(stem for stem in stems if stem not in taken)
    taken.add(stem)
    return (f"{stem}{number}" for number in count(first))
