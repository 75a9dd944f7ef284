"""Who persists and who dies out: weights from the Jacobian, and average Lyapunov functions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import sympy

from popc.compiler.analysis.algebra import States, Values
from popc.compiler.analysis.algebra.dependence import left_kernel, tidy
from popc.compiler.analysis.algebra.floats import short_decimal
from popc.compiler.analysis.algebra.forms import (
    evident_sign,
    factored,
    is_defined,
    is_identity,
    length,
)
from popc.compiler.analysis.certificates.arguments import (
    Argument,
    BoundaryCase,
    Exclusion,
    Inflow,
    Lyapunov,
    Persistence,
)
from popc.compiler.analysis.certificates.checker.facts import Fact, StateSet
from popc.compiler.analysis.certificates.checker.knowledge import Knowledge
from popc.compiler.analysis.certificates.checker.regularity import is_regular, per_capita
from popc.compiler.analysis.certificates.search.draft import Draft, Target
from popc.compiler.analysis.certificates.search.sampling import (
    Columns,
    combination,
    fit,
    looks_positive,
)
from popc.compiler.analysis.structure.inflows import invading_groups

Approach = Callable[[Draft, Target], Draft]
"""Narrows the limit set down towards an equilibrium, as far as it can."""

Route = Callable[[Draft, States, Target], Iterator[Argument]]
"""Arguments by which a group may die out."""

_MAX_SPLIT = 6
"""The most species by whose presence the boundary is cut into cases."""


def _block(known: Knowledge, group: States, point: Values) -> sympy.Matrix:
    return sympy.Matrix([known.rate(x) for x in group]).jacobian(group).xreplace(point)


def invasion_rate(draft: Draft, group: States, target: Target) -> float:
    block = _block(draft.known, group, {})
    entries = np.array([draft.value(entry, target.floats) for entry in block], dtype=float)
    if not np.isfinite(entries).all():
        return np.nan
    return float(np.linalg.eigvals(entries.reshape(block.shape)).real.max())


def _weights(draft: Draft, group: States, target: Target) -> Iterator[Values]:
    """With which all members but one break even at the equilibrium, the shortest first."""
    if len(group) == 1:
        yield {group[0]: sympy.S.One}
        return
    floats = {x: short_decimal(value, 6) for x, value in target.floats.items()}
    if target.point is None and draft.is_general:
        return
    block, found = _block(draft.known, group, target.point or floats), []
    for kept in combinations(range(len(group)), len(group) - 1) if is_defined(*block) else ():
        for weights in map(tidy, left_kernel(block[:, list(kept)])):
            sign = 1 if draft.value(weights[0]) > 0 else -1
            if all(sign * draft.value(weight) > 0 for weight in weights):
                found.append({x: sign * w for x, w in zip(group, weights, strict=True)})
    found.sort(key=lambda weights: sum(map(length, weights.values())))
    yield from sorted(found, key=lambda w: sum(evident_sign(v) != 1 for v in w.values()))[:2]
    if not draft.is_general and is_defined(*block):
        values, vectors = np.linalg.eig(np.array(block.T, dtype=float))
        perron = np.abs(vectors[:, values.real.argmax()])
        for digits in 2, 5:
            yield {
                x: short_decimal(w / perron.max(), digits)
                for x, w in zip(group, perron, strict=True)
            }


def excluded(draft: Draft, target: Target, route: Route) -> Draft | None:
    """With one more group dying out, of those that the equilibrium lacks."""
    absent = [x for x in target.absent if x in draft.free]
    arguments = (
        argument
        for group in invading_groups(draft.known.states, draft.known.rhs, absent)
        for argument in route(draft, group, target)
    )
    return draft.first(arguments, lambda other: len(other.free) < len(draft.free))


def by_decline(draft: Draft, group: States, target: Target) -> Iterator[Argument]:
    known, limit = draft.known, draft.known.limit
    rates = _growth_rates(known, limit)
    if len(group) == 1 and (x := group[0]) in rates:
        if looks_positive(draft, limit, -rates[x]):
            yield Exclusion(x)
    elif target.point is not None:
        block = _block(known, group, target.point)
        for weights in _weights(draft, group, target):
            total = sympy.Add(*(weight * x for x, weight in weights.items()))
            gains = sympy.Matrix([list(weights.values())]) * block
            losses = [factored(-gain) * x for gain, x in zip(gains, group, strict=True)]
            rest = factored(-known.derivative(total) - sympy.Add(*losses))
            if looks_positive(draft, limit, rest + sympy.Add(*losses) / 2):
                yield Lyapunov(total, tuple(term for term in (*losses, rest) if term != 0))


def by_ratio(draft: Draft, group: States, target: Target) -> Iterator[Argument]:
    """x/y^b falls, for a competitor y whose growth answers to some state as that of x does."""
    limit, x = draft.known.limit, group[0]
    rates = _growth_rates(draft.known, limit)
    rivals = [y for y in target.present if y in rates] if len(group) == 1 and x in rates else []
    for y, z in ((y, z) for y in rivals for z in draft.free if rates[x].has(z) and rates[y].has(z)):
        power = factored(rates[x].diff(z) / rates[y].diff(z))
        is_weight = not limit.varies(power) and draft.value(power) > 0
        if is_weight and looks_positive(draft, limit, power * rates[y] - rates[x]):
            yield Exclusion(x, -power * sympy.log(y))


def by_fit(draft: Draft, group: States, _: Target) -> Iterator[Argument]:
    known, limit = draft.known, draft.known.limit
    rates = _growth_rates(known, limit)
    if len(group) == 1 and (x := group[0]) in rates:
        rare = [y for y in rates if y != x and y not in limit.positive]
        for parts in _corrections(draft, limit, rare):
            columns = {"own": -rates[x], **{k: -_slope(known, p, rates) for k, p in parts.items()}}
            if found := fit(draft, [(limit, columns)], ["own"], [("log", y) for y in rare]):
                yield Exclusion(x, combination(found, parts))


def _growth_rates(known: Knowledge, where: StateSet) -> Values:
    rates = {x: per_capita(known.rate(x), x) for x in known.species}
    return {x: rate for x, rate in rates.items() if is_regular(rate, where, kinks=True)}


def _corrections(draft: Draft, where: StateSet, rare: Sequence[sympy.Symbol]) -> Iterator[Columns]:
    """Templates of growing size for a function whose derivative averages to zero."""
    free = [x for x in where.states if where.is_free(x)]
    logarithms = {("log", x): -sympy.log(x) for x in free if x in (*rare, *where.positive)}
    yield logarithms
    yield (linear := {**logarithms, **{("linear", x): x for x in free}})
    if len(free) <= 3:
        pairs = [(x, y) for i, x in enumerate(free) for y in free[i:]]
        yield {**linear, **{("product", x, y): x * y for x, y in pairs}}


def _slope(known: Knowledge, part: sympy.Expr, rates: Values) -> sympy.Expr:
    x = next(iter(part.free_symbols))
    return -rates[x] if part == -sympy.log(x) and x in rates else known.derivative(part)


def fed(draft: Draft, species: Sequence[sympy.Symbol]) -> Draft | None:
    """With those species positive that cannot stay at zero."""
    known, found = draft.known, []
    for x in [x for x in species if x.is_nonnegative and x not in known.limit.positive]:
        lacking = any(x in target.absent for target in draft.equilibria_in(known.limit))
        if not lacking and known.narrowed(Fact(x, "==")).limit.is_empty:
            found.append(x)
    return draft.attempt(Inflow(tuple(found)), conditional=False) if found else None


def persisting(
    draft: Draft, species: Sequence[sympy.Symbol], approach: Approach, fitting: bool
) -> Draft | None:
    """With one more group of these species persisting, because it invades wherever it is absent."""
    known = draft.known
    left = [x for x in species if x.is_nonnegative and x not in known.limit.positive]
    absences = ([x for x in left if x.name not in face] for face in draft.faces)
    for group in dict.fromkeys(
        group for absent in absences for group in invading_groups(known.states, known.rhs, absent)
    ):
        zeros = dict.fromkeys(group, sympy.S.Zero)
        if not all(is_identity(known.rate(x).xreplace(zeros)) for x in group):
            continue
        boundary = replace(known, recurrent=True).narrowed(*(Fact(x, "==") for x in group))
        targets = list(draft.equilibria_in(boundary.limit))
        is_new = not known.limit.evidently(Fact(sympy.Add(*group), ">"))
        if is_new and all(invasion_rate(draft, group, target) > 0 for target in targets):
            inner = replace(draft, known=boundary, arguments=())
            for target in sorted(targets, key=lambda target: -len(target.present))[:3]:
                inner = approach(inner, target)
            outer = draft.assuming(inner.conditions)
            search = _fitted_invasions if fitting else _invasions
            if better := outer.first(search(inner, group, targets)):
                return better
    is_open = fitting and 1 < len(left) <= _MAX_SPLIT
    return draft.first(_average_lyapunov(draft, left)) if is_open else None


def _invasions(inner: Draft, group: States, targets: Sequence[Target]) -> Iterator[Persistence]:
    case = BoundaryCase(group, (), inner.arguments)
    is_sum = len(group) > 1 or group[0] not in _growth_rates(inner.known, inner.known.limit)
    for target in sorted(targets, key=lambda target: invasion_rate(inner, group, target))[:1]:
        for weights in _weights(inner, group, target):
            yield Persistence(weights, is_sum, (case,))


def _fitted_invasions(inner: Draft, group: States, _: Sequence[Target]) -> Iterator[Persistence]:
    known, limit = inner.known, inner.known.limit
    if len(group) == 1:
        x = group[0]
        is_sum = x not in _growth_rates(known, limit)
        rate = known.rate(x).diff(x).xreplace({x: 0}) if is_sum else per_capita(known.rate(x), x)
        open_species = [y for y in inner.free if y.is_nonnegative and y not in limit.positive]
        faces = [(group, ())], [((x, *a), p) for a, p in _patterns(open_species[:_MAX_SPLIT])]
        for cases in faces[: 1 + bool(open_species)]:
            for weights, found in _fitted_cases(inner, {x: rate}, cases):
                yield Persistence(
                    weights, is_sum, tuple(replace(c, arguments=inner.arguments) for c in found)
                )


def _average_lyapunov(draft: Draft, species: Sequence[sympy.Symbol]) -> Iterator[Persistence]:
    """One product of powers for the whole boundary, which may hold a cycle of equilibria."""
    rates = _growth_rates(draft.known, draft.known.limit)
    invaders = [x for x in species if x in rates]
    cases = [(absent, present) for absent, present in _patterns(invaders) if absent]
    for weights, found in _fitted_cases(draft, {x: rates[x] for x in invaders}, cases):
        yield Persistence(weights, False, found)


def _patterns(species: Sequence[sympy.Symbol]) -> Iterator[tuple[States, States]]:
    for count in range(len(species), -1, -1):
        for absent in combinations(species, count):
            yield absent, tuple(x for x in species if x not in absent)


def _fitted_cases(
    draft: Draft, invaders: Values, cases: Sequence[tuple[States, States]]
) -> Iterator[tuple[Values, tuple[BoundaryCase, ...]]]:
    known, sets = draft.known, []
    for absent, present in cases:
        support = known.narrowed(*(Fact(x, "==") for x in absent)).limit
        rates = _growth_rates(known, support)
        where = support.given(*(Fact(x, ">") for x in present if x in rates))
        templates = [] if where.is_empty else list(_corrections(draft, where, ()))
        sets.append((where, rates, templates))
    for size in range(3) if invaders else ():
        chosen = [
            {(i, key): part for key, part in templates[: size + 1][-1].items()} if templates else {}
            for i, (_, _, templates) in enumerate(sets)
        ]
        goals = [
            (
                where,
                {**invaders, **{key: _slope(known, part, rates) for key, part in parts.items()}},
            )
            for (where, rates, templates), parts in zip(sets, chosen, strict=True)
            if templates
        ]
        if found := fit(draft, goals, list(invaders)):
            corrections = (combination(found, parts) for parts in chosen)
            pairs = zip(cases, corrections, strict=True)
            yield {x: found[x] for x in invaders}, tuple(BoundaryCase(*c, (), u) for c, u in pairs)
            return
