"""Weighted totals that bound every run, from above and away from the equations' singularities."""

from collections.abc import Iterator

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.floats import short_decimal
from popc.compiler.analysis.algebra.forms import by_shape, factored, length, summands
from popc.compiler.analysis.certificates.arguments import Dissipation, Floor, Trapping
from popc.compiler.analysis.certificates.checker.facts import Fact
from popc.compiler.analysis.certificates.checker.knowledge import Knowledge, is_inequality
from popc.compiler.analysis.certificates.checker.regularity import is_regular, majorants, per_capita
from popc.compiler.analysis.certificates.search.draft import Draft
from popc.compiler.analysis.certificates.search.sampling import (
    Columns,
    combination,
    fit,
)

_DECADES = 1, 3, 6
"""How far below its usual size a total is tried for a floor."""


def bounded(draft: Draft) -> Draft:
    """With as many states bounded as can be."""
    draft = within_assumptions(_with_signs(draft))
    known = draft.known
    if not all(is_regular(f, known.inside, kinks=True, roots=True) for f in known.rhs):
        return draft  # A run may end at a pole.
    while len(before := draft.known.bounded) < len(known.states):
        drafts = filter(None, (draft.attempt(total, False) for total in _totals(draft)))
        if (better := next((d for d in drafts if d.known.bounded > before), None)) is None:
            return draft
        draft = better
    for total in _singular_totals(known) if draft.known.keeps_positive else ():
        draft = draft.first(_floors(draft, total)) or draft
    return draft


def within_assumptions(draft: Draft) -> Draft:
    """Add each `assume` that no run can leave."""
    for room in (Fact.of(a).expr for a in draft.known.assumed if is_inequality(a)):
        level = room.xreplace(dict.fromkeys(draft.known.states, sympy.S.Zero))
        draft = draft.attempt(Trapping(sympy.expand(level - room), level), False) or draft
    return draft


def _with_signs(draft: Draft) -> Draft:
    """A constant such as 1 - p is taken to have the sign that it has in the example."""
    known = draft.known
    nodes = (node for f in known.rhs for node in sympy.preorder_traversal(f))
    constants = (n for n in nodes if (n.is_Add or n.is_Symbol) and not known.always.varies(n))
    unsure = (c for c in dict.fromkeys(constants) if c.free_symbols and c.is_positive is None)
    signed = (Fact(c if value > 0 else -c, ">") for c in unsure if abs(value := draft.value(c)) > 0)
    return draft.assuming(fact for fact in signed if not known.always.implies(fact))


def _totals(draft: Draft) -> Iterator[Dissipation | Trapping]:
    """The simplest first."""
    known = draft.known
    left = [x for x in known.species if x not in known.bounded]
    ones = dict.fromkeys(known.species, sympy.S.One)
    seeds = [ones, *({x: sympy.S.One} for x in reversed(left))]
    balanced = [weights for seed in seeds if left and (weights := _balanced(known, seed))]
    for weights in sorted(
        balanced, key=lambda w: (w != ones, length(_total(w)) / len(w.keys() & left) ** 2)
    ):
        yield _with_ceiling(known, _total(weights))
    for total, level in _capacities(known):
        yield _with_ceiling(known, total, level)
    if not draft.is_general:
        yield from _fitted(draft)
    for total in _total(ones), *left:
        yield Trapping(total, sympy.S.Zero)


def _total(weights: Values) -> sympy.Expr:
    return sympy.Add(*(weight * x for x, weight in weights.items()))


def _balanced(known: Knowledge, seed: Values) -> Values | None:
    """Weights with which each gain cancels against a loss, as a predator's does against prey's."""
    weights, shapes = dict(seed), {x: by_shape(known.rate(x), known.states) for x in known.species}
    for _ in range(3 * len(shapes)):
        gains = _split(known, _total(weights))[1]
        if not gains:
            return weights
        for shape, gain in gains.items():
            losses = ((x, -shapes[x].get(shape, sympy.S.Zero)) for x in shapes)
            payers = [(x, loss) for x, loss in losses if known.always.evidently(Fact(loss, ">"))]
            if payers:
                x, loss = payers[0]
                parts = [p for p in summands(gain) if not known.always.evidently(Fact(-p, ">="))]
                owed = gain if known.always.evidently(Fact(gain, ">")) else sympy.Add(*parts)
                weights[x] = factored(weights.get(x, sympy.S.Zero) + owed / loss)
                break
        else:
            return None
    return None


def _split(known: Knowledge, total: sympy.Expr) -> tuple[sympy.Expr, Values]:
    """A ceiling for the total's derivative, and the gains that it fails to cover, by shape."""
    closed, new = known.always, tuple(x for x in known.states if x not in known.bounded)
    terms = {s: factored(c) for s, c in by_shape(known.derivative(total), known.states).items()}
    losses = {s: c for s, c in terms.items() if closed.evidently(Fact(-c, ">="))}
    leading: dict[sympy.Symbol, tuple[int, sympy.Expr]] = {}
    for shape, coefficient in losses.items():
        rest, own = shape.as_independent(*new, as_Add=False)
        x, power = own.as_base_exp()
        if x in new and total.has(x) and power.is_Integer and is_regular(1 / rest, closed):
            is_higher = coefficient != 0 and power > leading.get(x, (0,))[0]
            leading |= {x: (power, coefficient * shape)} if is_higher else {}

    def is_outgrown(shape: sympy.Expr) -> bool:
        rest, own = shape.as_independent(*new, as_Add=False)
        x, power = own.as_base_exp()
        is_lower = x in leading and power.is_Integer and 0 < power < leading[x][0]
        return bool(own == 1 or is_lower) and is_regular(rest, closed, kinks=True)

    ceiling, gains = [term for _, term in leading.values()], {}
    for shape, coefficient in terms.items():
        if shape not in losses:
            bound = next(filter(is_outgrown, (shape, *majorants(shape, closed))), None)
            if bound is None:
                gains[shape] = coefficient
            elif bound == shape or closed.evidently(Fact(coefficient, ">")):
                ceiling.append(coefficient * bound)
            else:
                parts = (p for p in summands(coefficient) if not closed.evidently(Fact(-p, ">=")))
                ceiling.append(sympy.Add(*parts) * bound)
    return sympy.Add(*ceiling), gains


def _with_ceiling(
    known: Knowledge, total: sympy.Expr, above: sympy.Expr | None = None
) -> Dissipation:
    return Dissipation(total, _split(known, total)[0], above)


def _capacities(known: Knowledge) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    """The total and the level of each factor such as 1 - x or N - x - y."""
    zeros = dict.fromkeys(known.states, sympy.S.Zero)
    for room in sympy.ordered(sympy.Tuple(*known.rhs).atoms(sympy.Add)):
        for sign in 1, -1:
            level = sign * room.xreplace(zeros)
            if known.is_linear(room) and known.weighted(level - sign * room) - known.bounded:
                yield sympy.expand(level - sign * room), level


def _fitted(draft: Draft) -> Iterator[Dissipation]:
    known = draft.known
    parts = {x: x if x.is_nonnegative else x**2 for x in known.states}
    left = [x for x in known.states if x not in known.bounded]
    ceiling: Columns = {"level": sympy.S.One, **{("loss", x): -parts[x] for x in left}}
    columns = {**{x: -known.derivative(part) for x, part in parts.items()}, **ceiling}
    positive = [*left, *(("loss", x) for x in left)]
    if found := fit(draft, [(known.inside, columns)], positive, parts, ">="):
        yield Dissipation(combination(found, parts), combination(found, ceiling))


def _singular_totals(known: Knowledge) -> list[sympy.Expr]:
    """Those whose vanishing leaves a rate without a value, or its slope. Single species first."""
    atoms = sympy.Tuple(*known.rhs).atoms(sympy.Pow, sympy.log)
    bases = (a.args[0] for a in atoms if not is_regular(a, known.always, kinks=True))
    factors = {f.as_base_exp()[0] for base in bases for f in sympy.Mul.make_args(base)}
    return [total for total in sympy.ordered(factors) if known.weighted(total)]


def _floors(draft: Draft, total: sympy.Expr) -> Iterator[Floor]:
    """For the total, or else for one of its species."""
    known = draft.known
    if known.limit.implies(Fact(total, ">")):
        return
    yield Floor(total)
    members = [x for x in known.species if total.has(x)]
    for x in members:
        yield Floor(x)
        growth = by_shape(per_capita(known.rate(x), x), known.states)
        least = sympy.Add(*(_least(draft, shape * c) for shape, c in growth.items()))
        yield Floor(x, least, sympy.S.One)
    for x in () if draft.is_general else members:
        yield from _numeric_floors(draft, x)


def _least(draft: Draft, term: sympy.Expr) -> sympy.Expr:
    """A continuous function below it, if it is a gain or has a denominator that holds it down."""
    closed = draft.known.always
    if is_regular(term, closed, kinks=True):
        return term
    if draft.known.inside.evidently(Fact(term, ">=")):
        return sympy.S.Zero
    return next((m for m in majorants(term, closed) if is_regular(m, closed, kinks=True)), term)


def _numeric_floors(draft: Draft, x: sympy.Symbol) -> Iterator[Floor]:
    """A consumer whose capacity falls with x declines fast while x is rare, and so spares it."""
    known = draft.known
    size = max((target.floats[x] for target in draft.equilibria), default=0) or 1.0
    corrections = {y: -y for y in known.species if y != x}
    columns = {"growth": per_capita(known.rate(x), x), "least": -sympy.S.One}
    columns |= {y: known.derivative(part) for y, part in corrections.items()}
    for decades in _DECADES:
        below = short_decimal(size / 10**decades, 1)
        rare = known.inside.given(Fact(below - x, ">="))
        if found := fit(draft, [(rare, columns)], ["growth", "least"], relation=">="):
            yield Floor(x, found["least"], below, combination(found, corrections))
