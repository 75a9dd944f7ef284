"""Dulac functions, for two states whose equations are closed on the limit set."""

from collections.abc import Iterator
from itertools import combinations, product

import sympy

from popc.compiler.analysis.algebra import States, Values
from popc.compiler.analysis.algebra.dependence import relations
from popc.compiler.analysis.algebra.forms import factored, is_defined
from popc.compiler.analysis.certificates.arguments import Planar
from popc.compiler.analysis.certificates.checker.facts import Fact
from popc.compiler.analysis.certificates.search.draft import Draft, Target
from popc.compiler.analysis.certificates.search.sampling import StateSamples, fit


def planes(draft: Draft, target: Target, fitting: bool) -> Iterator[Planar]:
    known, limit = draft.known, draft.known.limit
    free = [x for x in draft.free if limit.reduced(x) == x and x not in known.constant]
    for states in (*combinations(free, 1), *combinations(free, 2)):
        rates = [limit.reduced(known.rate(x)) for x in states]
        if sympy.Tuple(*rates).has(*(x for x in free if x not in states)):
            continue
        if len(states) == 1 or not {*states} <= {*target.present}:
            yield Planar(states)
        if len(states) == 2:
            yield from _multipliers(draft, target, states, fitting)


def _multipliers(draft: Draft, target: Target, states: States, fitting: bool) -> Iterator[Planar]:
    """For B a product of powers, div(B f)/B is linear in the powers."""
    known, limit = draft.known, draft.known.limit
    others = [x for x in draft.free if limit.reduced(x) == x and x not in states]
    rates = sympy.Matrix([limit.reduced(known.rate(x)) for x in states])
    divergence = rates.jacobian(states).trace()
    bases = [b for b in _positive_factors(draft) if not limit.reduced(b).has(*others)]
    bases += map(sympy.exp, states) if fitting else ()
    slopes = {
        base: sympy.Matrix([sympy.log(limit.reduced(base))]).jacobian(states).dot(rates)
        for base in bases
    }
    options = (
        _fitted(draft, divergence, slopes)
        if fitting
        else _classical(draft, target, states, divergence, slopes)
    )
    for powers in options:
        loss = -sympy.Add(divergence, *(power * slopes[base] for base, power in powers.items()))
        if (StateSamples(draft, limit).of(loss) > 0).all():
            multiplier = sympy.Mul(*(base**power for base, power in powers.items()))
            yield Planar(states, multiplier, (factored(loss),))
            if draft.is_general and target.point is not None:
                top, bottom = sympy.fraction(factored(loss))
                least = factored(top.xreplace(target.point)) / bottom
                yield Planar(states, multiplier, (least, factored(loss - least)))


def _positive_factors(draft: Draft) -> list[sympy.Expr]:
    """The species that persist, and the sums in the equations that are positive."""
    known, limit = draft.known, draft.known.limit
    products = sympy.Tuple(*known.rhs).atoms(sympy.Mul)
    sums = {f.as_base_exp()[0] for p in products for f in p.args if f.as_base_exp()[0].is_Add}
    candidates = [*known.species, *sympy.ordered(sums)]
    varying = (c for c in candidates if limit.varies(sympy.expand(limit.reduced(c))))
    return [
        c
        for c in varying
        if limit.evidently(Fact(c, ">")) or (c.has(sympy.exp) and limit.implies(Fact(c, ">")))
    ]


def _classical(
    draft: Draft, target: Target, states: States, divergence: sympy.Expr, slopes: Values
) -> Iterator[Values]:
    """1/(x y) and the like, and then Hsu's choice for a predator and its prey."""
    bases = list(slopes)[:5]
    choices = product(*((0, -1) if base.is_Symbol else (0, 1) for base in bases))
    for powers in sorted(choices, key=lambda powers: sum(map(abs, powers))):
        yield {base: sympy.Integer(k) for base, k in zip(bases, powers, strict=True) if k}
    if draft.is_general and target.point and len(bases) > 2:
        for x, y in states, states[::-1]:
            yield from _stationary(target.point, x, y, divergence, slopes)


def _stationary(
    point: Values, x: sympy.Symbol, y: sympy.Symbol, divergence: sympy.Expr, slopes: Values
) -> Iterator[Values]:
    """Powers with which the divergence is free of y, and its numerator stationary at the point."""
    others = [base for base in slopes if base != y]
    kernel = relations([slopes[base].diff(y) for base in others] + [divergence.diff(y)], (x, y))
    if y in slopes and len(kernel) == 1 and kernel[0][-1] != 0:
        powers = {
            base: factored(w / kernel[0][-1]) for base, w in zip(others, kernel[0], strict=False)
        }
        rest = factored(sympy.Add(divergence, *(k * slopes[base] for base, k in powers.items())))
        bottom = sympy.denom(factored(slopes[y]))
        tilt, own = ((e * bottom).diff(x).xreplace(point) for e in (rest, slopes[y]))
        if factored(own) != 0 and is_defined(tilt, own):
            yield {**powers, y: factored(-tilt / own)}


def _fitted(draft: Draft, divergence: sympy.Expr, slopes: Values) -> Iterator[Values]:
    """First without the exponentials."""
    plain = {base: slope for base, slope in slopes.items() if base.func != sympy.exp}
    for parts in plain, slopes:
        columns = {"divergence": -divergence, **{base: -slope for base, slope in parts.items()}}
        if found := fit(draft, [(draft.known.limit, columns)], ["divergence"]):
            yield {base: found[base] for base in parts}
