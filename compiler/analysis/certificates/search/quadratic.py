"""Lyapunov functions whose derivative is a quadratic form, and those that samples suggest."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import sympy

from popc.compiler.analysis.algebra import Exprs, Values
from popc.compiler.analysis.algebra.forms import by_shape, factored
from popc.compiler.analysis.certificates.arguments import Lyapunov
from popc.compiler.analysis.certificates.checker.regularity import is_regular, per_capita
from popc.compiler.analysis.certificates.search.draft import Draft
from popc.compiler.analysis.certificates.search.sampling import combination, fit
from popc.compiler.analysis.certificates.search.volterra import volterra

_MAX_STATES = 3
"""Beyond this, Z3 rarely settles a polynomial inequality."""


def diagonal(draft: Draft, point: Values, everywhere: bool) -> Iterator[Lyapunov]:
    """For Lotka-Volterra equations: weights that make the interactions diagonally stable."""
    known = draft.known
    where = known.inside if everywhere else known.limit
    states = [x for x in known.states if where.is_free(x)]
    rates = {x: sympy.expand(per_capita(known.rate(x), x)) for x in states if x.is_nonnegative}
    if len(rates) < len(states) or not all(map(known.is_linear, rates.values())):
        return
    functions = {x: volterra(x, point[x]) for x in states}
    losses = {x: -(x - point[x]) * rate for x, rate in rates.items()}
    for weights in _weights(draft, rates, losses, everywhere):
        total = where.reduced(combination(weights, losses))
        if (terms := _squares(draft, total, point)) is not None:
            yield Lyapunov(combination(weights, functions), terms, everywhere=everywhere)


def _weights(draft: Draft, rates: Values, losses: Values, everywhere: bool) -> Iterator[Values]:
    """First those under which two species affect each other equally, along a spanning tree."""
    weights: dict[sympy.Symbol, sympy.Expr] = {}
    for root in rates:
        pending = [] if root in weights else [root]
        weights.setdefault(root, sympy.S.One)
        for x in pending:
            for y in rates:
                if y not in weights and rates[x].has(y) and rates[y].has(x):
                    ratio = rates[x].diff(y) / rates[y].diff(x)
                    weights[y] = factored(
                        weights[x] * (ratio if draft.value(ratio) > 0 else -ratio)
                    )
                    pending.append(y)
    yield weights
    where = draft.known.inside if everywhere else draft.known.limit
    if not draft.is_general and (
        found := fit(draft, [(where, losses)], list(losses), relation=">=")
    ):
        yield found


def _squares(draft: Draft, form: sympy.Expr, point: Values) -> Exprs | None:
    """By completing squares. What is left in the absent species need only have positive terms."""
    states = draft.known.states
    gaps = {x: sympy.Dummy() for x in states}
    form = sympy.expand(form.xreplace({x: point[x] + gap for x, gap in gaps.items()}))
    back, terms = {gap: x - point[x] for x, gap in gaps.items()}, []
    for x in sorted(states, key=lambda x: point[x] == 0):
        shapes = {s: c for s, t in by_shape(form, tuple(back)).items() if (c := factored(t)) != 0}
        gap, own = gaps[x], {s: c for s, c in shapes.items() if s.has(gaps[x])}
        if point[x] == 0 and all(draft.value(c) > 0 for c in own.values()):
            new = [c * s for s, c in own.items()]
        elif not own:
            continue
        elif draft.value(lead := own.get(gap**2, sympy.S.Zero)) > 0:
            mixed = (factored(c / lead / 2) * s / gap for s, c in own.items() if s.is_Mul)
            linear = [own[gap] * gap] if gap in own else []
            new = [lead * (gap + sympy.Add(*mixed)) ** 2, *linear]
        else:
            return None
        terms += new
        form = sympy.expand(form - sympy.Add(*new))
    return tuple(term.xreplace(back) for term in terms)


def fitted(draft: Draft, point: Values) -> Iterator[Lyapunov]:
    """On the limit set any function will do that falls, whether or not it is least at the point."""
    known, limit = draft.known, draft.known.limit
    free = [x for x in draft.free if limit.reduced(x) == x]
    if len(free) > _MAX_STATES or not all(value.is_Rational for value in point.values()):
        return
    gaps = {x: x - point[x] for x in free}
    floors = {
        ("floor", x): gap**2 if point[x] or not x.is_nonnegative else x for x, gap in gaps.items()
    }
    for functions in _templates(draft, point, free):
        columns = {key: -known.derivative(function) for key, function in functions.items()}
        columns |= {key: -floor for key, floor in floors.items()}
        if found := fit(draft, [(limit, columns)], list(floors), relation=">="):
            terms = (
                *(found[key] * floor for key, floor in floors.items()),
                combination(found, columns),
            )
            yield Lyapunov(combination(found, functions), terms)


def _templates(draft: Draft, point: Values, free: Sequence[sympy.Symbol]) -> Iterator[Values]:
    limit = draft.known.limit
    own = [f for x in draft.free if is_regular(f := volterra(x, point[x]), limit)]
    products = [(x - point[x]) * (y - point[y]) for x, y in combinations_with_replacement(free, 2)]
    for functions in own, [*own, *products]:
        yield {function: function for function in functions}
