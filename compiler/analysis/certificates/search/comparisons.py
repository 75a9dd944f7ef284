"""Bounds on the limit set by comparison: of totals, single states and monotone systems."""

from collections.abc import Iterator

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.dependence import relations, tidy
from popc.compiler.analysis.algebra.floats import short_decimal
from popc.compiler.analysis.algebra.forms import by_shape, factored, summands
from popc.compiler.analysis.certificates.arguments import Comparison, Dissipation
from popc.compiler.analysis.certificates.search.draft import Draft
from popc.compiler.analysis.certificates.search.sampling import (
    StateSamples,
    looks_positive,
)

_MARGINS = 1.02, 1.2, 3
"""By how much a bound exceeds the largest value that the samples show."""


def with_converging_totals(draft: Draft) -> Draft:
    """Each total with W' = a - k W tends to a/k."""
    known, states = draft.known, draft.known.states
    own = (-by_shape(known.rate(x), states).get(x, sympy.S.Zero) for x in states)
    net = (-by_shape(sympy.Add(*known.rhs), states).get(x, sympy.S.Zero) for x in states)
    for k in dict.fromkeys(part for rate in (*net, *own) for part in summands(rate)):
        if not k.is_positive:
            continue
        shifted = [f + k * x for x, f in zip(states, known.rhs, strict=True)]
        for *weights, constant in map(tidy, relations([*shifted, sympy.S.One], states)):
            sign = -1 if draft.value(sympy.Add(*weights)) < 0 else 1
            total = sympy.Add(*(sign * w * x for w, x in zip(weights, states, strict=True)))
            if draft.known.limit.is_free(total):
                argument = Comparison((total,), factored(-sign * constant / k), both_sides=True)
                draft = draft.attempt(argument, conditional=False) or draft
    for total in _totals(draft):  # Another total may be what makes its equation linear.
        limit = draft.known.limit
        own, slope = (factored(limit.reduced(e)) for e in (total, known.derivative(total)))
        if (x := next(filter(own.has, states), None)) is not None and slope.has(x):
            level = factored(own - slope * own.diff(x) / slope.diff(x))
            if not limit.varies(level):
                draft = draft.attempt(Comparison((total,), level, True), conditional=False) or draft
    return draft


def compared(draft: Draft, point: Values) -> Draft | None:
    """With one more bound whose level is that of this equilibrium."""
    plausible = (
        c for c in _candidates(draft, point) if _is_new(draft, c) and _looks_true(draft, c)
    )
    return draft.first(plausible, conditional=False)


def pinned(draft: Draft, point: Values) -> Draft | None:
    """With one more state at its level, of those whose equations have no other free state."""
    known, free = draft.known, draft.free
    alone = (x for x in free if known.limit.reduced(known.rate(x)).free_symbols & {*free} <= {x})
    settling = (_at_level(x, point, True) for x in alone)
    return draft.first((c for c in settling if _looks_true(draft, c)), conditional=False)


def _at_level(total: sympy.Expr, point: Values, both_sides: bool) -> Comparison:
    level = factored(total.xreplace(point))
    return Comparison((total,), level, both_sides and not (level == 0 and total.is_nonnegative))


def _candidates(draft: Draft, point: Values) -> Iterator[Comparison]:
    present = [x for x in draft.free if point[x] != 0]
    ratios = tuple(x / point[x] for x in present if x.is_nonnegative)
    for both_sides in True, False:
        for total in (*draft.free, *_totals(draft)):
            yield _at_level(total, point, both_sides)
        if len(ratios) > 1:
            yield Comparison(ratios, sympy.S.One, both_sides)


def _totals(draft: Draft) -> list[sympy.Expr]:
    """Those that bounded the runs, the sum of all species, and the sums in the equations."""
    known = draft.known
    used = [a.total for a in draft.arguments if isinstance(a, Dissipation)]
    sums = sympy.ordered(sympy.Tuple(*known.rhs).atoms(sympy.Add))
    totals = [*used, sympy.Add(*known.species), *(s for s in sums if {*s.args} <= {*known.species})]
    return [total for total in dict.fromkeys(totals) if total.is_Add]


def _is_new(draft: Draft, argument: Comparison) -> bool:
    limit = draft.known.limit
    gaps = [argument.level - function for function in argument.functions]
    if not any(limit.varies(sympy.expand(limit.reduced(gap))) for gap in gaps):
        return False
    return argument.both_sides or bool((StateSamples(draft, limit).of(*gaps) < 0).any())


def _looks_true(draft: Draft, argument: Comparison) -> bool:
    functions, known = argument.functions, draft.known
    return all(
        looks_positive(
            draft,
            known.limit,
            -side * known.derivative(function),
            *(side * (function - other) for other in (*functions, argument.level)),
        )
        for side in ((1, -1) if argument.both_sides else (1,))
        for function in functions
    )


def tightened(draft: Draft, sides: tuple[int, ...] = (1,)) -> Draft:
    """With numbers for upper (1) and lower (-1) bounds, as far as the samples suggest any."""
    if draft.is_general:
        return draft
    # The states come twice, since a bound on a total may tighten theirs.
    for total in (*draft.free, *_totals(draft), *draft.free):
        for side in sides:
            draft = draft.first(_numeric(draft, side * total), conditional=False) or draft
    return draft


def _numeric(draft: Draft, function: sympy.Expr) -> Iterator[Comparison]:
    """The function can be greatest only where it does not fall."""
    known = draft.known
    values, slopes = StateSamples(draft, known.limit).of(function, known.derivative(function))
    at_rest = (draft.value(function, e.floats) for e in draft.equilibria_in(known.limit))
    if not (resting := [*values[slopes >= 0], *at_rest]) or not len(values):
        return
    top = max(resting)
    for margin in _MARGINS if len(draft.free) <= 2 else _MARGINS[1:2]:
        level = short_decimal(top * margin if top > 0 else top / margin, 3)
        if top and (values > float(level) + abs(top) * (_MARGINS[1] - 1)).mean() > 0.02:
            yield Comparison((function,), level)
