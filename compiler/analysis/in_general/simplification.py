"""Inequalities without the factors, and lists without the members, that tell nothing new."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import sympy

from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import Product, evident_sign, length, product
from popc.compiler.analysis.algebra.parts import plain, shown_length
from popc.compiler.analysis.findings import Reason
from popc.compiler.analysis.in_general.domain import Claim, Domain
from popc.compiler.analysis.in_general.monotony import same_sign
from popc.compiler.analysis.in_general.radicals import rational_rivals
from popc.compiler.analysis.in_general.solutions import Solution
from popc.compiler.analysis.obstacles import Obstructed

Sign = Callable[[sympy.Expr], int | None]

MAX_TERMS = 400
"""A longer polynomial is not multiplied out."""
_READABLE = 40


def stripped(margin: sympy.Expr, sign: Sign) -> sympy.Expr:
    """An expression with the same sign. Only factors of known sign are divided out."""
    try:
        parts = product(margin, MAX_TERMS)
    except Obstructed:
        return margin
    simpler = [(same_sign(factor), power) for factor, power in parts.factors]
    if any(new != old for (new, _), (old, _) in zip(simpler, parts.factors, strict=True)):
        powers = (
            factor ** (power if power < 0 and power % 2 == 0 else abs(power))
            for factor, power in simpler
        )
        return stripped(sympy.Mul(parts.coefficient, *powers), sign)
    number, kept = sympy.sign(parts.coefficient), []
    for factor, power in parts.factors:
        if power < 0 and power % 2 == 0:
            continue
        if known := sign(factor):
            number *= known ** (power % 2)
        else:
            kept.append((factor, 2 - power % 2))
    return Product(number, tuple(kept), parts.terms).expr


def plainly_feasible_if(solution: Solution) -> list[Constraint]:
    found: dict[tuple[sympy.Expr, bool], Constraint] = {}
    for constraint in solution.constraints:
        margin = constraint.margin.xreplace(solution.coordinates)
        margin = margin if constraint.reason is Reason.UNEVEN else stripped(margin, evident_sign)
        if not margin.is_positive:
            found.setdefault((margin, constraint.strict), replace(constraint, margin=margin))
    return list(found.values())


def feasible_if(domain: Domain) -> list[Constraint]:
    """A product is split where all constraints together settle the signs of its factors."""
    whole = domain.facts = plainly_feasible_if(domain.solution)
    split: dict[sympy.Expr, tuple[int, Constraint]] = {}
    # A factor that stands alone somewhere has its meaning from there.
    for place, constraint in sorted(enumerate(whole), key=lambda p: len(_factors(p[1].margin))):
        for part in _split(constraint, domain):
            split.setdefault(part.margin, (place, part))
    kept = _needed([part for _, part in sorted(split.values(), key=lambda p: p[0])], domain)
    rational = list(kept)
    for place, constraint in enumerate(kept):
        others = rational[:place] + rational[place + 1 :]
        rational[place] = _without_root(constraint, others, domain)
    domain.facts = kept if rational == kept else _needed(rational, domain)
    return domain.facts


def _needed(constraints: list[Constraint], domain: Domain) -> list[Constraint]:
    for constraint in sorted(
        constraints, key=lambda c: (c.reason is Reason.POSITIVE, -length(c.margin))
    ):
        others = [other for other in constraints if other is not constraint]
        if domain.follows(others, constraint):
            constraints = others
    return constraints


def _factors(margin: sympy.Expr) -> list[sympy.Expr]:
    return [
        f.as_base_exp()[0] if f.is_Pow and f.exp.is_Integer else f
        for f in sympy.Mul.make_args(margin)
        if not f.is_number
    ]


def _split(constraint: Constraint, domain: Domain) -> Iterator[Constraint]:
    if len(_factors(constraint.margin)) < 2:
        yield constraint
        return
    settled = []

    def sign(factor: sympy.Expr) -> int | None:
        if known := domain.sign(factor):
            settled.append(replace(constraint, margin=known * factor, strict=True))
        return known

    rest = stripped(constraint.margin, sign)
    yield from settled
    if not rest.is_positive:
        yield replace(constraint, margin=rest)


def _without_root(
    constraint: Constraint, others: Sequence[Constraint], domain: Domain
) -> Constraint:
    for margin in rational_rivals(constraint.margin):
        pair = constraint, replace(constraint, margin=margin)
        if domain.samples.agrees(others, *pair) and all(
            domain.follows([*others, a], b) for a, b in (pair, pair[::-1])
        ):
            return pair[1]
    return constraint


def claim_of(constraint: Constraint, domain: Domain, sign: Sign) -> Claim:
    """A condition in the states, as a condition on the parameters."""
    coordinates = domain.solution.coordinates

    def sign_in_states(factor: sympy.Expr) -> int | None:
        if (evident := evident_sign(factor)) or length(factor) > _READABLE:
            return evident
        reduced = stripped(factor.xreplace(coordinates), evident_sign)
        return int(reduced) if reduced.is_Integer else sign(factor)

    in_states = stripped(plain(constraint.margin), sign_in_states)
    margin = _beside(domain.facts, stripped(in_states.xreplace(coordinates), sign))
    if length(in_states) > max(_READABLE, shown_length(constraint.margin)):
        in_states = constraint.margin
    return Claim(replace(constraint, margin=margin), in_states)


def _beside(facts: Sequence[Constraint], margin: sympy.Expr) -> sympy.Expr:
    """Multiplied by products that are known to be positive, where their squares then drop out."""
    try:
        own, *known = (
            product(m, MAX_TERMS) for m in (margin, *(f.margin for f in facts if f.strict))
        )
    except Obstructed:
        return margin
    options = [margin]
    for chosen in (*combinations(known, 1), *combinations(known, 2)):
        number, powers = own.coefficient, dict(own.factors)
        for fact in chosen:
            number *= fact.coefficient
            powers |= {f: (powers.get(f, 0) + power) % 2 for f, power in fact.factors}
        options.append(Product(sympy.sign(number), tuple(powers.items()), own.terms).expr)
    return min(options, key=length)


def rationalised(claim: Claim, domain: Domain) -> Claim:
    for margin in rational_rivals(claim.margin):
        pair = claim, Claim(replace(claim.constraint, margin=margin), margin)
        if domain.samples.agrees(domain.facts, claim.constraint, pair[1].constraint) and all(
            domain.implies([a], b) for a, b in (pair, pair[::-1])
        ):
            return pair[1]
    return claim


def independent(claims: Sequence[Claim], domain: Domain) -> list[Claim]:
    """Without those that the others imply. A technical condition gives way to a telling one."""
    kept = _merged(claims)
    for claim in sorted(
        kept, key=lambda c: (c.constraint.reason is not Reason.DAMPED, -length(c.margin))
    ):
        others = [other for other in kept if other is not claim]
        if any(other.margin == claim.margin for other in others) or (
            others and domain.implies(others, claim)
        ):
            kept = others
    return kept


def _merged(claims: Sequence[Claim]) -> list[Claim]:
    """One condition may keep several species out."""
    found: dict[tuple[sympy.Expr, Reason], Claim] = {}
    for claim in claims:
        key = claim.margin, claim.constraint.reason
        first = found.get(key, claim)
        species = tuple(dict.fromkeys((*first.constraint.species, *claim.constraint.species)))
        found[key] = replace(first, constraint=replace(first.constraint, species=species))
    return list(found.values())
