"""How many equilibria a community has, by Descartes' rule of signs and the discriminant.

The equilibria are the roots of one polynomial in one state. If exactly those in an interval are
feasible, a Möbius map takes that interval to the positive numbers, where the rule applies.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice, pairwise
from itertools import product as choices
from typing import Any

import sympy

from popc.compiler.analysis.algebra import Exprs, Values
from popc.compiler.analysis.algebra.abbreviations import Abbreviation, in_full, short_length
from popc.compiler.analysis.algebra.constraints import Constraint, relation_of
from popc.compiler.analysis.algebra.forms import evident_sign, factored, length, product
from popc.compiler.analysis.algebra.prover import EFFORT, Prover
from popc.compiler.analysis.algebra.rings import coefficients_in
from popc.compiler.analysis.algebra.triangular import solve
from popc.compiler.analysis.bifurcations import CountCase, EquilibriumCount
from popc.compiler.analysis.findings import Family, Obstructed, Reason
from popc.compiler.analysis.in_general.samples import ParameterSamples
from popc.compiler.analysis.in_general.simplification import sign_equivalent
from popc.compiler.analysis.in_general.solutions import Solution, with_all_roots
from popc.compiler.analysis.in_general.statements import READABLE, by_powers
from popc.compiler.analysis.in_general.witnesses import from_search

_MAX_SUBSETS, _MAX_DEGREE, _MAX_LENGTH = 20, 9, 150
_FEW_NAMES, _SHORT_QUADRATIC, _MAX_FOR_PROVER = 8, 20, 100
_EXAMPLES = 4
_T = sympy.Dummy("t", positive=True)


@dataclass(frozen=True)
class _Reduction:
    """The equilibria as the roots of a polynomial in `z`, which runs over `span` as t > 0 does."""

    z: sympy.Symbol
    polynomial: sympy.Expr
    interval: tuple[sympy.Expr, sympy.Expr | None] | None = None
    span: sympy.Expr = _T
    others: Values | None = None
    """The other states in terms of z, in forms that are plainly positive in the interval."""
    required: tuple[sympy.Expr, ...] = ()
    """The margins of the constraints that are the same for all roots."""

    def sign(self, expr: sympy.Expr) -> int | None:
        """If it is evident, given what is required."""
        return next(filter(None, (evident_sign(expr / m) for m in (1, *self.required))), None)


def count_equilibria(
    families: Sequence[Family], solutions: Sequence[Solution]
) -> tuple[EquilibriumCount, list[Family]] | None:
    """For all the solutions of a face. Also their families, with what the count adds to them."""
    piece = solutions[0].piece
    is_cut = piece.on_switch or any(c.reason is Reason.REGION for c in piece.constraints)
    whole = [] if is_cut or not solutions[0].system else with_all_roots(piece)
    if len(whole) != 1 or (reduction := _reduction(whole[0])) is None:
        return None
    z, states = reduction.z, {x: state for state, x in piece.face.unknown_of.items()}
    most = _SHORT_QUADRATIC if families[0].state else 1.5 * READABLE
    short = by_powers(reduction.polynomial, z, most)
    p = [short.coeff(z, k) for k in range(len(coefficients_in(reduction.polynomial, z)))]
    signs = _descartes_signs(p, reduction)
    at_most, cases, fold = _most_changes(signs), None, short.diff(z)
    if len(p) <= 4:
        fold = _discriminant(p, reduction)
        if reduction.interval:
            prover = Prover(piece.face.problem.on_parameters)
            cases = tuple(_cases(signs, fold, reduction.required, prover))
            at_most = max((case.count for case in cases), default=0)
    if cases is None and len(families) == 1 and families[0].state:
        return None  # The other root is never feasible, so this one's conditions say it all.
    short, fold = short.xreplace(states), fold.xreplace(states)
    count = EquilibriumCount(
        piece.face.present, z.name, in_full(short), short, at_most, reduction.interval, cases
    )
    count = replace(count, requires=tuple(relation_of(m, True) for m in reduction.required))
    if at_most > 1:
        sides = (relation_of(e, True).args for e in (in_full(fold), fold))
        full, named = (sympy.Eq(*pair, evaluate=False) for pair in sides)
        count = replace(count, fold=full, short_fold=named)
        numbers = {case.count for case in cases or () if case.count > 1}
        unseen = (n for n in sorted(numbers) if not _is_seen(n, count, whole[0]))
        count = replace(count, unseen=tuple(unseen))
    if not cases:
        return count, list(families)
    pairs = zip(families, solutions, strict=True)
    return count, [_as_root(*pair, reduction, p, signs, at_most) for pair in pairs]


def _is_seen(number: int, count: EquilibriumCount, solution: Solution) -> bool:
    """Whether sampled values give so many equilibria. Exact arithmetic confirms them."""
    samples, cases, given = ParameterSamples(solution), count.cases or (), list(count.requires)
    for case in cases:
        if case.count == number:
            wanted = [Constraint(c.gts - c.lts, Reason.EXISTS) for c in (*given, *case.conditions)]
            drawn = islice(samples.examples(samples.where(wanted)), _EXAMPLES)
            for values in chain(drawn, from_search(samples, wanted)):
                met = (c for c in cases if _hold((*count.requires, *c.conditions), values))
                if next((c.count for c in met), 0) == number:
                    return True
        elif len(case.conditions) == 1:
            given.append(relation_of(case.conditions[0].lts - case.conditions[0].gts, True))
    return False


def _hold(relations: Sequence[sympy.Basic], values: Values) -> bool:
    return all((r.gts - r.lts).xreplace(values).is_positive for r in relations)


def _reduction(solution: Solution) -> _Reduction | None:
    """With an interval if some state has one. Otherwise it gives a bound only."""
    system = solution.system
    if system is None or system.free or system.radicals or len(system.roots) != 1:
        return None
    (root,) = system.roots
    size = len(coefficients_in(root.expr, root.unknown, _MAX_DEGREE))
    if not size:
        return None
    species = (x for x in solution.implicit if x.is_positive and length(root.expr) <= _MAX_LENGTH)
    for z in sorted(species, key=lambda x: x != root.unknown):
        forms = list(_in_terms_of(z, solution))
        own = [root.expr] if z == root.unknown else _eliminants(z, forms, solution)
        polynomial = next((p for p in own if len(coefficients_in(p, z)) == size), None)
        if polynomial is not None and (found := _with_interval(z, polynomial, forms, solution)):
            return found
    return _Reduction(root.unknown, root.expr) if root.unknown.is_positive else None


def _in_terms_of(z: sympy.Symbol, solution: Solution) -> Iterator[Values]:
    """Candidates for the other states. Each choice of equations shows other signs, and their sum
    is often the simplest equation, since flows between states cancel in it."""
    equations = solution.piece.equations
    others = tuple(x for x in solution.face.unknowns if x != z)
    subsets = combinations((*equations, sympy.Add(*equations)), len(others))
    for subset in islice(subsets, _MAX_SUBSETS if others else 0):
        with suppress(Obstructed):
            yield from (s.coordinates for s in solve(subset, others) if not (s.roots or s.free))


def _eliminants(z: sympy.Symbol, forms: list[Values], solution: Solution) -> Iterator[sympy.Expr]:
    for known, equation in choices(forms[:1], solution.piece.equations):
        factors = (factor for factor, _ in product(equation.xreplace(known)).factors)
        yield from (factor for factor in factors if factor.has(z) and solution.is_zero(factor))


def _with_interval(
    z: sympy.Symbol, polynomial: sympy.Expr, forms: list[Values], solution: Solution
) -> _Reduction | None:
    """Inside the interval every constraint must plainly hold, and outside it one of the equations
    must plainly fail for all positive states."""
    values = [value for known in forms for value in known.values()]
    lines = (coefficients_in(f, z, 1) for value in values for f, _ in product(value).factors)
    ends = dict.fromkeys(factored(-line[0] / line[1]) for line in lines if len(line) == 2)
    options: list[tuple[Any, sympy.Expr]] = [((sympy.S.Zero, None), _T)]
    for end in (end for end in ends if evident_sign(end) == 1):
        below, above = end * _T / (1 + _T), end * (1 + _T)
        halves = ((sympy.S.Zero, end), below, above), ((end, None), above, below)
        for interval, inside, outside in halves:
            if any(evident_sign(e.xreplace({z: outside})) for e in solution.piece.equations):
                options.append((interval, inside))

    def positive_form(margin: sympy.Expr, span: sympy.Expr) -> sympy.Expr | None:
        for form in sorted({margin.xreplace(known) for known in forms or [{}]}, key=_simplicity):
            # Another state would pass for positive by its symbol, which is what is to be shown.
            if form.free_symbols & {*solution.implicit} - {z}:
                continue
            if evident_sign(form.xreplace({z: span})) == 1 and solution.is_zero(margin - form):
                return form
        return None

    margins = [c.margin.xreplace(solution.coordinates) for c in solution.constraints]
    varying, fixed = sympy.sift(margins, lambda m: m.has(*solution.implicit), binary=True)
    required = dict.fromkeys(sign_equivalent(margin, evident_sign) for margin in fixed)
    if any(margin == 0 for margin in required):  # It lies on the edge of an assumption.
        return None
    for interval, span in options:
        found = {margin: positive_form(margin, span) for margin in varying}
        if None not in found.values():
            others = {x: form for x, form in found.items() if x.is_Symbol and x != z}
            needed = tuple(margin for margin in required if margin != 1)
            return _Reduction(z, polynomial, interval, span, others, needed)
    return None


def _simplicity(expr: sympy.Expr) -> tuple[int, str]:
    return length(expr), str(expr)


def _descartes_signs(p: Sequence[sympy.Expr], reduction: _Reduction) -> list[sympy.Expr]:
    """For each coefficient of the polynomial in t, a short expression that has its sign."""
    a, degree = sympy.symbols(f"a:{len(p)}", cls=sympy.Dummy), len(p) - 1
    span = reduction.span
    top, bottom = span.as_independent(_T, as_Add=False)[1].as_numer_denom()
    scale = span * bottom / top
    mapped = sympy.Poly(sum(a[k] * top**k * bottom ** (degree - k) for k in range(len(p))), _T)
    scaled = {a[k]: p[k] * scale**k for k in range(len(p))}
    return [_short_sign(c.xreplace(scaled), reduction) for c in reversed(mapped.all_coeffs())]


def _short_sign(expr: sympy.Expr, reduction: _Reduction) -> sympy.Expr:
    reduced = sign_equivalent(in_full(expr), reduction.sign) if expr != 0 else expr
    if length(reduced) <= READABLE:
        return reduced
    best = min(reduced, expr, key=short_length)
    return best if short_length(best) <= _FEW_NAMES else Abbreviation.of(best, "A")


def _discriminant(p: Sequence[sympy.Expr], reduction: _Reduction) -> sympy.Expr:
    a = sympy.symbols(f"a:{len(p)}", cls=sympy.Dummy)
    formula = sympy.discriminant(sympy.Poly(a[::-1], _T))
    return _short_sign(formula.xreplace(dict(zip(a, p, strict=True))), reduction)


def _most_changes(signs: Sequence[sympy.Expr]) -> int:
    options = [(int(sign),) if sign.is_Integer else (1, -1) for sign in signs if sign != 0]
    return max(sum(a != b for a, b in pairwise(row)) for row in choices(*options))


def _cases(
    q: Sequence[sympy.Expr], discriminant: sympy.Expr, required: Exprs, prover: Prover
) -> Iterator[CountCase]:
    """With a positive discriminant all roots are real, and the changes of sign count the positive
    ones. With a negative one at most one is real, and the first and last signs decide."""
    q = q[::-1] if q[-1].is_number else q  # For 1/t, so that a known sign comes first.
    alternating = [(-1) ** k * q[0] * q[k] for k in range(1, len(q))]
    table = [(3, [*alternating, discriminant])] if len(q) == 4 else []
    table += [(1, [-q[0] * q[-1]]), *((2, [-q[0] * c, discriminant]) for c in q[1:-1]), (0, [])]
    earlier = list(required)

    def is_impossible(margins: Sequence[sympy.Expr]) -> bool:
        short = [m for m in map(in_full, (*margins, *earlier)) if length(m) <= _MAX_FOR_PROVER]
        return prover.check([prover.compare(">", m) for m in short], EFFORT // 10).possible is False

    for count, margins in table:
        if any(m.is_nonpositive for m in margins) or is_impossible(margins):
            continue
        for margin in list(margins := list(dict.fromkeys(margins))):
            rest = [other for other in margins if other != margin]
            margins = rest if margin.is_positive or is_impossible([*rest, -margin]) else margins
        full = tuple(relation_of(in_full(margin), True) for margin in margins)
        yield CountCase(count, full, tuple(relation_of(margin, True) for margin in margins))
        if not margins:
            return
        if len(margins) == 1:
            earlier.append(-margins[0])


def _as_root(
    family: Family,
    solution: Solution,
    reduction: _Reduction,
    p: Sequence[sympy.Expr],
    signs: Sequence[sympy.Expr],
    at_most: int,
) -> Family:
    """One root of a quadratic is feasible only along with the other. The polynomial's slope tells
    which: a root that is alone in the interval leads from its first sign to its last."""
    z, states = reduction.z, {x: state for state, x in solution.face.unknown_of.items()}
    if len(p) != 3 or family.short_state is None:
        return family
    c, b, a = p
    slope = factored(in_full(2 * a * solution.coordinates[z] + b))
    roots = (power for power in slope.atoms(sympy.Pow) if not power.exp.is_Integer)
    slope = slope.xreplace({root: sympy.Dummy(positive=True) for root in roots})
    side = sign_equivalent(slope, reduction.sign)
    last = next((sign for sign in (signs[-1], -signs[0]) if sign.is_number), None)
    if not side.is_number or last is None:
        return family
    state = dict(family.short_state)
    if any(part.has(Abbreviation) for part in p):
        state[z.name] = (side * sympy.sqrt(b**2 - 4 * a * c) - b) / (2 * a)
        state |= {x.name: form.xreplace(states) for x, form in (reduction.others or {}).items()}
    among = tuple(range(1 if side == last else 2, at_most + 1))
    return replace(family, feasible_among=among, short_state=state)
