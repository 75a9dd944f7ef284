"""Inequalities without the factors, and lists without the members, that tell nothing new."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import sympy

from popc.compiler.analysis.constraints import Constraint
from popc.compiler.analysis.findings import Reason
from popc.compiler.analysis.forms import Product, evident_sign, length, product
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.parts import plain
from popc.compiler.analysis.symbolic.domain import Claim, Domain
from popc.compiler.analysis.symbolic.radicals import rational_rivals
from popc.compiler.analysis.symbolic.solutions import Solution

Sign = Callable[[sympy.Expr], int | None]

MAX_TERMS = 400
"""A longer polynomial is not multiplied out."""


def stripped(margin: sympy.Expr, sign: Sign) -> sympy.Expr:
    """An expression with the same sign. Only factors of known sign are divided out."""
    try:
        parts = product(margin, MAX_TERMS)
    except Obstructed:
        return margin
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
    found = {}
    for constraint in solution.constraints:
        margin = stripped(constraint.margin.xreplace(solution.coordinates), evident_sign)
        if not margin.is_positive:
            found.setdefault((margin, constraint.strict), replace(constraint, margin=margin))
    return list(found.values())


def feasible_if(domain: Domain) -> list[Constraint]:
    """A product is split where all constraints together settle the signs of its factors."""
    domain.facts = plainly_feasible_if(domain.solution)
    order = {constraint: i for i, constraint in enumerate(domain.facts)}
    split: dict[sympy.Expr, tuple[int, Constraint]] = {}
    for constraint in sorted(domain.facts, key=lambda c: len(_factors(c.margin))):
        for part in _split(constraint, domain):
            split.setdefault(part.margin, (order[constraint], part))
    kept = [constraint for _, constraint in sorted(split.values(), key=lambda pair: pair[0])]
    for constraint in sorted(kept, key=lambda c: (c.reason is Reason.POSITIVE, -length(c.margin))):
        place = kept.index(constraint)
        others = kept[:place] + kept[place + 1 :]
        if domain.follows(others, constraint):
            kept = others
        elif (rival := _rational_constraint(constraint, others, domain)) is not None:
            kept[place] = rival
    domain.facts = kept = (
        _needed(kept, domain) if set(kept) - {c for _, c in split.values()} else kept
    )
    return kept


def _needed(constraints: list[Constraint], domain: Domain) -> list[Constraint]:
    for constraint in sorted(constraints, key=lambda c: -length(c.margin)):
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


def _rational_constraint(
    constraint: Constraint, others: Sequence[Constraint], domain: Domain
) -> Constraint | None:
    for margin in rational_rivals(constraint.margin):
        rival = replace(constraint, margin=margin)
        if _agree(domain, others, constraint, rival):
            if domain.follows([*others, rival], constraint) and domain.follows(
                [*others, constraint], rival
            ):
                return rival
    return None


def _agree(domain: Domain, given: Sequence[Constraint], a: Constraint, b: Constraint) -> bool:
    return bool((domain.cloud.where([*given, a]) == domain.cloud.where([*given, b])).all())


def claim_of(constraint: Constraint, domain: Domain, sign: Sign) -> Claim:
    """A condition in the states, as a condition on the parameters."""
    in_states = min(constraint.margin, stripped(constraint.margin, evident_sign), key=length)
    unnamed = stripped(plain(constraint.margin), evident_sign)
    if length(unnamed) <= max(length(in_states), 40):
        in_states = unnamed
    margin = stripped(plain(in_states).xreplace(domain.solution.coordinates), sign)
    return Claim(replace(constraint, margin=margin), in_states)


def rationalised(claim: Claim, domain: Domain) -> Claim:
    for margin in rational_rivals(claim.margin):
        rival = Claim(replace(claim.constraint, margin=margin), margin)
        if _agree(domain, domain.facts, claim.constraint, rival.constraint):
            if domain.implies([rival], claim) and domain.implies([claim], rival):
                return rival
    return claim


def independent(claims: Sequence[Claim], domain: Domain) -> list[Claim]:
    """Without those that the others imply. A technical condition gives way to a telling one."""
    kept = list(claims)
    for claim in sorted(
        claims, key=lambda c: (c.constraint.reason is not Reason.DAMPED, -length(c.margin))
    ):
        others = [other for other in kept if other is not claim]
        twin = any(other.margin == claim.margin for other in others)
        if twin or (others and domain.implies(others, claim)):
            kept = others
    return kept
