"""Names for the expressions that recur, or are long, in the short forms of all families."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count

import sympy

from popc.compiler.analysis.algebra.abbreviations import Abbreviation, in_full
from popc.compiler.analysis.algebra.constraints import margin_of, relation_of
from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.algebra.shorthand import Shorthand, is_clearer, symbol_for
from popc.compiler.analysis.bifurcations import EquilibriumCount, ZipPoint
from popc.compiler.analysis.findings import Condition, Family, Hopf, Symbolic
from popc.compiler.analysis.in_general.orientation import SignConvention
from popc.compiler.equations import Equations
from popc.compiler.symbol_names import names_in, unused_letter

_PRICE_OF_A_USE, _PRICE_OF_A_NAME = 3, 4
"""Looking up a name is as much work for a reader as this many symbols."""
_LONG_RADICAND = 10
_LETTERS = {"A": "ABDGMQUVWZ", "J": "JLM", "a": "abpqsuw", "c": "cghvz"}
"""For sums, entries of the Jacobian, and coefficients of the characteristic polynomial and of a
state's equation: the usual letter, and those to fall back on."""


def in_given_names(symbolic: Symbolic, definitions: Mapping[str, sympy.Expr]) -> Symbolic:
    """With these names for expressions in the parameters, in the short forms that they shorten."""
    shorthand = Shorthand(definitions)

    def condition(c: Condition) -> Condition:
        named = shorthand.condition(c.relation)
        is_better = named != c.relation and is_clearer(named, c.short)
        return replace(c, short=named if is_better else shorthand.condition(c.short))

    def shortened(family: Family) -> Family:
        state = family.short_state
        return replace(
            family,
            short_state=state and {name: shorthand.value(x) for name, x in state.items()},
            feasible_if=tuple(map(condition, family.feasible_if)),
            stable_if=family.stable_if and tuple(map(condition, family.stable_if)),
            short_eigenvalues=tuple(map(shorthand.value, family.short_eigenvalues)),
            boundary=tuple(map(shortened, family.boundary)),
        )

    equilibria = tuple(map(shortened, symbolic.equilibria))
    counts = tuple(_with_cases(found, shorthand.condition) for found in symbolic.counts)
    return replace(symbolic, equilibria=equilibria, counts=counts, abbreviations=shorthand.used)


def abbreviated(symbolic: Symbolic, equations: Equations) -> Symbolic:
    uses = [expr for family in symbolic.equilibria for expr in _short_forms(family)]
    uses += [part for found in symbolic.counts for part in _abbreviations_in(found)]
    namer = _Namer(_worth_naming(uses), symbolic, equations)
    equilibria = tuple(map(namer.shortened, symbolic.equilibria))
    counts = tuple(map(namer.shortened_count, symbolic.counts))
    return replace(symbolic, equilibria=equilibria, counts=counts, abbreviations=namer.names)


def _abbreviations_in(found: EquilibriumCount) -> list[sympy.Expr]:
    """The coefficients first, by their powers."""
    terms = sorted(sympy.Add.make_args(found.short_polynomial), key=_degree)
    forms = [*terms, *(c for case in found.cases or () for c in case.short), found.short_fold]
    parts = (form.atoms(Abbreviation) for form in forms if form is not None)
    return [part for each in parts for part in sympy.ordered(each)]


def _with_cases(
    found: EquilibriumCount, change: Callable[[sympy.Basic], sympy.Basic]
) -> EquilibriumCount:
    cases = tuple(replace(case, short=tuple(map(change, case.short))) for case in found.cases or ())
    return replace(found, cases=cases or None)


def unabbreviated_count(found: EquilibriumCount) -> EquilibriumCount:
    found = _with_cases(found, in_full)
    return replace(found, short_polynomial=found.polynomial, short_fold=found.fold)


def unabbreviated(family: Family) -> Family:
    """With the long forms as the short ones."""
    conditions = family.stable_if
    return replace(
        family,
        short_state=family.short_state and {n: in_full(x) for n, x in family.short_state.items()},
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
    def __init__(self, chosen: set[sympy.Expr], symbolic: Symbolic, equations: Equations) -> None:
        lets = equations.definitions
        self._lets = {e: name for name, e in lets.items() if e.is_Add and length(e) > 3}
        self._chosen = chosen | set(map(_unsigned, self._lets))
        self._orientations = _orientations(symbolic.equilibria)
        self._states, self._counts = equations.states, symbolic.counts
        taken = [*names_in(equations), *map(str, symbolic.abbreviations)]
        taken += [value.name for _, value in symbolic.totals if value.is_Symbol]
        self._series = {kind: _series(kind, taken) for kind in _LETTERS}
        self._named: dict[sympy.Expr, tuple[sympy.Expr, sympy.Expr]] = {}
        self.names: dict[sympy.Symbol, sympy.Expr] = dict(symbolic.abbreviations)

    def shortened_count(self, found: EquilibriumCount) -> EquilibriumCount:
        convention = SignConvention(Family(found.present, None), self._states, self.names)
        names = {part: self._replace(part, convention) for part in _abbreviations_in(found)}
        fold = found.short_fold
        if fold is not None:
            fold = sympy.Eq(*(side.xreplace(names) for side in fold.args), evaluate=False)
        found = _with_cases(found, lambda c: _mapped(lambda margin: margin.xreplace(names), c))
        polynomial = found.short_polynomial.xreplace(names)
        return replace(found, short_polynomial=polynomial, short_fold=fold)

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

        def zip_point(point: ZipPoint) -> ZipPoint:
            return replace(point, state={name: oriented(x) for name, x in point.state.items()})

        # Coefficients are numbered by their powers.
        polynomials = [c.short_polynomial for c in self._counts if c.present == family.present]
        for polynomial in (*polynomials, *(e.lhs for e in family.short_defined_by)):
            for term in sorted(sympy.Add.make_args(polynomial), key=_degree):
                if polynomial not in polynomials or term.has(Abbreviation):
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
            zip_points=tuple(map(zip_point, family.zip_points)),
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
        if length(definition) <= 2 and meaning not in self._lets and kind != "c":
            return meaning, definition
        let = self._lets.get(meaning)
        name = sympy.Symbol(let or next(self._series[kind]), real=True)
        name = symbol_for(let, meaning) if let else name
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


def _series(kind: str, taken: list[str]) -> Iterator[str]:
    """Names such as A1, A2 and so on, with a letter that is not taken."""
    stem = unused_letter(_LETTERS[kind], taken)
    taken.append(stem)
    return (f"{stem}{number}" for number in count(0 if kind == "c" else 1))
