"""Names for the expressions that recur, or are long, in the short forms of all families."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.abbreviations import Abbreviation, in_full
from popc.compiler.analysis.algebra.constraints import margin_of, relation_of
from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.findings import Condition, Family, Hopf, Symbolic
from popc.compiler.analysis.in_general.orientation import SignConvention
from popc.compiler.equations import Equations

_PRICE_OF_A_USE, _PRICE_OF_A_NAME = 3, 4
"""Looking up a name is as much work for a reader as this many symbols."""
_LONG_RADICAND = 10
_LETTERS = {"A": "ABDGMQUVWZ", "J": "JLM", "a": "abpqsuw", "c": "cghvz"}
"""For sums, entries of the Jacobian, and coefficients of the characteristic polynomial and of a
state's equation: the usual letter, and those to fall back on."""


def abbreviated(symbolic: Symbolic, equations: Equations) -> Symbolic:
    uses = [expr for family in symbolic.equilibria for expr in _short_forms(family)]
    namer = _Namer(_worth_naming(uses), _orientations(symbolic.equilibria), equations)
    equilibria = tuple(map(namer.shortened, symbolic.equilibria))
    return replace(symbolic, equilibria=equilibria, abbreviations=namer.names)


def unabbreviated(family: Family) -> Family:
    """With the long forms as the short ones."""
    conditions = family.stable_if
    return replace(
        family,
        short_defined_by=family.defined_by,
        stable_if=conditions and tuple(replace(c, short=c.relation) for c in conditions),
        boundary=tuple(map(unabbreviated, family.boundary)),
    )


def _short_forms(family: Family) -> Iterator[sympy.Expr]:
    conditions = (*family.feasible_if, *(family.stable_if or ()))
    yield from _margins(conditions)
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
    powers = sympy.Tuple(*uses).atoms(sympy.Pow)
    radicands = {_unsigned(power.base) for power in powers if not power.exp.is_Integer}
    chosen = set()
    for expr in sorted(counts, key=length, reverse=True):
        size, repeats = length(expr), counts[expr] - 1
        pays = size > _PRICE_OF_A_USE and repeats * (size - _PRICE_OF_A_USE) >= _PRICE_OF_A_NAME
        if pays or isinstance(expr, Abbreviation) or (expr in radicands and size > _LONG_RADICAND):
            chosen.add(expr)
            for inner in (node for arg in expr.args for node in _nameable(arg)):
                counts[inner] -= repeats
    return chosen


def _nameable(expr: sympy.Expr) -> Iterator[sympy.Expr]:
    nodes = sympy.preorder_traversal(expr)
    return (_unsigned(node) for node in nodes if node.is_Add or isinstance(node, Abbreviation))


def _orientations(families: Sequence[Family]) -> dict[sympy.Expr, sympy.Expr]:
    """A name stands for what is positive where an equilibrium is feasible, or else stable."""
    conditions = [c for f in families for c in f.feasible_if]
    conditions += [c for f in families for c in f.stable_if or ()]
    return {_unsigned(margin): margin for margin in reversed(_margins(conditions))}


def _margins(conditions: Sequence[Condition]) -> list[sympy.Expr]:
    return [c.short.gts - c.short.lts for c in conditions if c.short.is_Relational]


class _Namer:
    def __init__(self, chosen: set[sympy.Expr], orientations: Values, equations: Equations) -> None:
        lets = equations.definitions
        self._lets = {e: name for name, e in lets.items() if e.is_Add and length(e) > 3}
        self._chosen, self._orientations = chosen | set(map(_unsigned, self._lets)), orientations
        self._states = equations.states
        taken = [*map(str, (*equations.states, *equations.parameters)), *lets]
        stems = {name.partition("[")[0].rstrip("0123456789_") for name in taken}
        self._series = {kind: _series(kind, stems) for kind in _LETTERS}
        self._named: dict[sympy.Expr, tuple[sympy.Expr, sympy.Expr]] = {}
        self.names: dict[sympy.Symbol, sympy.Expr] = {}

    def shortened(self, family: Family) -> Family:
        """With names in its short forms, and with the brackets in all its forms oriented."""
        convention = SignConvention(family, self._states, self.names)
        oriented = convention.oriented

        def short(expr: sympy.Expr) -> sympy.Expr:
            return oriented(self._replace(expr, convention))

        def condition(c: Condition) -> Condition:
            return replace(c, relation=_mapped(oriented, c.relation), short=_mapped(short, c.short))

        def equation(e: sympy.Eq) -> sympy.Eq:
            return sympy.Eq(short(e.lhs), short(e.rhs), evaluate=False)

        def hopf(h: Hopf) -> Hopf:
            return replace(h, value=oriented(h.value), frequency=oriented(h.frequency))

        for definition in family.short_defined_by:  # Coefficients are numbered by their powers.
            for term in sorted(sympy.Add.make_args(definition.lhs), key=_degree):
                short(term)
        return replace(
            family,
            feasible_if=tuple(map(condition, family.feasible_if)),
            state=family.state and {name: oriented(x) for name, x in family.state.items()},
            short_state=family.short_state and {n: short(x) for n, x in family.short_state.items()},
            short_defined_by=tuple(map(equation, family.short_defined_by)),
            stable_if=family.stable_if and tuple(map(condition, family.stable_if)),
            short_eigenvalues=tuple(map(short, family.short_eigenvalues)),
            hopf=tuple(map(hopf, family.hopf)),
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
            return in_full(expr)
        args = tuple(self._replace(arg, convention) for arg in expr.args)
        return expr if args == expr.args else expr.func(*args)

    def _define(self, key: sympy.Expr, convention: SignConvention) -> tuple[sympy.Expr, sympy.Expr]:
        """What is named, with its sign, and the name."""
        if isinstance(key, Abbreviation):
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


def _degree(term: sympy.Expr) -> float:
    """Of a term, apart from its abbreviations."""
    factors = (f for f in sympy.Mul.make_args(term) if not isinstance(f, Abbreviation))
    return sum(float(power) for f in factors if (power := f.as_base_exp()[1]).is_number)


def _mapped(change: Callable[[sympy.Expr], sympy.Expr], relation: sympy.Basic) -> sympy.Basic:
    if (inequality := margin_of(relation)) is None:
        return relation
    return relation_of(change(inequality[0]), strict=inequality[1])


def _series(kind: str, taken: set[str]) -> Iterator[str]:
    """Names such as A1, A2 and so on, with a letter that is not taken."""
    stems = (letter * repeat for repeat in count(1) for letter in _LETTERS[kind])
    stem = next(stem for stem in stems if stem not in taken)
    taken.add(stem)
    return (f"{stem}{number}" for number in count(0 if kind == "c" else 1))
