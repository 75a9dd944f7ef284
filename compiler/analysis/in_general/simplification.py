"""Simplifying conditions: factors of known sign go, and so do inequalities that others imply."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import sympy

from popc.compiler.analysis.algebra.abbreviations import in_full, short_length
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import Product, evident_sign, length, product
from popc.compiler.analysis.findings import Obstructed, Reason
from popc.compiler.analysis.in_general.feasible_set import FeasibleSet, Inequality
from popc.compiler.analysis.in_general.monotonicity import same_sign
from popc.compiler.analysis.in_general.radicals import rational_candidates
from popc.compiler.analysis.in_general.solutions import Solution

Sign = Callable[[sympy.Expr], int | None]

MAX_TERMS = 400
"""A longer polynomial is not multiplied out."""
_SHORT_MARGIN = 40


def sign_equivalent(margin: sympy.Expr, sign: Sign) -> sympy.Expr:
    """An expression with the same sign. Only factors of known sign are divided out."""
    try:
        parts = product(margin, MAX_TERMS)
    except Obstructed:
        return margin
    simpler = [(same_sign(factor), power) for factor, power in parts.factors]
    if any(new != old for (new, _), (old, _) in zip(simpler, parts.factors, strict=True)):
        powers = (f ** (k if k < 0 and k % 2 == 0 else abs(k)) for f, k in simpler)
        return sign_equivalent(sympy.Mul(parts.coefficient, *powers), sign)
    number, kept = sympy.sign(parts.coefficient), []
    for factor, power in parts.factors:
        if power < 0 and power % 2 == 0:
            continue
        if known := sign(factor):
            number *= known ** (power % 2)
        else:
            kept.append((factor, 2 - power % 2))
    return Product(number, tuple(kept)).expr


def direct_conditions(solution: Solution) -> list[Constraint]:
    """Those for feasibility, simplified by evident signs alone."""
    found: dict[tuple[sympy.Expr, bool], Constraint] = {}
    for constraint in solution.constraints:
        margin = constraint.margin.xreplace(solution.coordinates)
        if constraint.reason is not Reason.UNEVEN:
            margin = sign_equivalent(margin, evident_sign)
        if not margin.is_positive:
            found.setdefault((margin, constraint.strict), replace(constraint, margin=margin))
    return list(found.values())


def feasible_if(feasible: FeasibleSet) -> list[Constraint]:
    """A product is split where all constraints together settle the signs of its factors."""
    whole = feasible.constraints = direct_conditions(feasible.solution)
    split: dict[sympy.Expr, tuple[int, Constraint]] = {}
    # A factor that stands alone somewhere takes its reason from there.
    for place, constraint in sorted(enumerate(whole), key=lambda p: _factor_count(p[1].margin)):
        for part in _split(constraint, feasible):
            split.setdefault(part.margin, (place, part))
    kept = _needed([part for _, part in sorted(split.values(), key=lambda p: p[0])], feasible)
    rational = list(kept)
    for i, constraint in enumerate(kept):
        rational[i] = _without_root(constraint, rational[:i] + rational[i + 1 :], feasible)
    feasible.constraints = kept if rational == kept else _needed(rational, feasible)
    return feasible.constraints


def _needed(constraints: list[Constraint], feasible: FeasibleSet) -> list[Constraint]:
    """Without those that the others imply. The long ones go first, and positivity last."""
    for goal in sorted(constraints, key=lambda c: (c.reason is Reason.POSITIVE, -length(c.margin))):
        others = [other for other in constraints if other is not goal]
        if feasible.follows(others, goal):
            constraints = others
    return constraints


def _factor_count(margin: sympy.Expr) -> int:
    return sum(not factor.is_number for factor in sympy.Mul.make_args(margin))


def _split(constraint: Constraint, feasible: FeasibleSet) -> Iterator[Constraint]:
    if _factor_count(constraint.margin) < 2:
        yield constraint
        return
    settled = []

    def sign(factor: sympy.Expr) -> int | None:
        if known := feasible.sign(factor):
            settled.append(replace(constraint, margin=known * factor, strict=True))
        return known

    rest = sign_equivalent(constraint.margin, sign)
    yield from settled
    if not rest.is_positive:
        yield replace(constraint, margin=rest)


def _without_root(old: Constraint, others: list[Constraint], feasible: FeasibleSet) -> Constraint:
    """An equivalent one with no square root, if one is found."""
    for new in (replace(old, margin=margin) for margin in rational_candidates(old.margin)):
        proofs = (feasible.follows([*others, a], b) for a, b in ((old, new), (new, old)))
        if feasible.samples.agrees(others, old, new) and all(proofs):
            return new
    return old


def inequality_of(constraint: Constraint, feasible: FeasibleSet, sign: Sign) -> Inequality:
    """A condition in the states, as a condition on the parameters."""
    coordinates = feasible.solution.coordinates

    def sign_in_states(factor: sympy.Expr) -> int | None:
        if (evident := evident_sign(factor)) or length(factor) > _SHORT_MARGIN:
            return evident
        reduced = sign_equivalent(factor.xreplace(coordinates), evident_sign)
        return int(reduced) if reduced.is_Integer else sign(factor)

    in_states = sign_equivalent(in_full(constraint.margin), sign_in_states)
    margin = _shortened(sign_equivalent(in_states.xreplace(coordinates), sign), feasible)
    if length(in_states) > max(_SHORT_MARGIN, short_length(constraint.margin)):
        in_states = constraint.margin
    return Inequality(replace(constraint, margin=margin), in_states)


def _shortened(margin: sympy.Expr, feasible: FeasibleSet) -> sympy.Expr:
    """Multiplied by products that are known to be positive, where their squares then drop out."""
    try:
        own = product(margin, MAX_TERMS)
        known = [product(c.margin, MAX_TERMS) for c in feasible.constraints if c.strict]
    except Obstructed:
        return margin
    options = [margin]
    for chosen in (*combinations(known, 1), *combinations(known, 2)):
        number, powers = own.coefficient, dict(own.factors)
        for positive in chosen:
            number *= positive.coefficient
            powers |= {f: (powers.get(f, 0) + power) % 2 for f, power in positive.factors}
        options.append(Product(sympy.sign(number), tuple(powers.items())).expr)
    return min(options, key=length)


def rationalised(old: Inequality, feasible: FeasibleSet) -> Inequality:
    """One with no square root that is equivalent in the feasible set, if one is found."""
    for margin in rational_candidates(old.margin):
        new = Inequality(replace(old.constraint, margin=margin), margin)
        agrees = feasible.samples.agrees(feasible.constraints, old.constraint, new.constraint)
        if agrees and feasible.implies([old], new) and feasible.implies([new], old):
            return new
    return old


def irredundant(conditions: Sequence[Inequality], feasible: FeasibleSet) -> list[Inequality]:
    """Without those that the others imply. Those with no biological meaning go first."""
    kept = list(_merged(conditions))
    order = sorted(kept, key=lambda c: (c.constraint.reason != Reason.DAMPED, -length(c.margin)))
    for goal in order:
        others = [other for other in kept if other is not goal]
        is_repeated = any(other.margin == goal.margin for other in others)
        if is_repeated or (others and feasible.implies(others, goal)):
            kept = others
    return kept


def _merged(conditions: Sequence[Inequality]) -> Iterator[Inequality]:
    """One condition may keep several species out."""
    for same in sympy.sift(conditions, lambda c: (c.margin, c.constraint.reason)).values():
        species = tuple(dict.fromkeys(name for c in same for name in c.constraint.species))
        yield replace(same[0], constraint=replace(same[0].constraint, species=species))
