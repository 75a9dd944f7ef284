"""From a solution to its conditions, its verdict and its examples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy

from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import evident_sign, factored, is_defined, length
from popc.compiler.analysis.algebra.parts import plain
from popc.compiler.analysis.findings import Family, Reason, Verdict
from popc.compiler.analysis.in_general import simplification
from popc.compiler.analysis.in_general.domain import Claim, Domain
from popc.compiler.analysis.in_general.hopf import thresholds
from popc.compiler.analysis.in_general.radicals import forms
from popc.compiler.analysis.in_general.solutions import Solution
from popc.compiler.analysis.in_general.statements import FamilyWriter
from popc.compiler.analysis.in_general.verdicts import judge
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.conditions import SymbolicSpectrum, constraint_on, spectrum_of
from popc.compiler.analysis.structure.linearisation import Linearisation, linearise

_MAX_RATE_TERMS = 200
_SIMPLE = 60


@dataclass(frozen=True)
class Derived:
    family: Family
    never_feasible: bool = False


def derive(solution: Solution, dimension: int) -> Iterator[Derived]:
    """Ever more of a family. Its stability is that across a continuum of the given dimension."""
    writer = FamilyWriter(solution)
    family = writer.outline()
    yield Derived(family)
    domain = Domain(solution)
    if not domain.samples.feasible.any() and domain.decide([]).possible is False:
        yield Derived(replace(family, verdict=Verdict.NEVER), never_feasible=True)
        return
    family = replace(family, feasible_if=writer.feasibility(simplification.feasible_if(domain)))
    yield Derived(family)
    linear = linearise(solution.piece, tidy=True)
    if linear is None or not _is_smooth(linear, solution):
        yield Derived(replace(family, has_jacobian=False))
        return
    yield from map(Derived, _with_stability(family, linear, domain, writer, dimension))


def _with_stability(
    family: Family, linear: Linearisation, domain: Domain, writer: FamilyWriter, dimension: int
) -> Iterator[Family]:
    solution = domain.solution
    spectrum = spectrum_of(linear, solution.coordinates, solution.is_zero)
    tests = [*spectrum.constraints(), *((None, zero) for zero in _surplus(spectrum, dimension))]
    claims = [simplification.claim_of(test, domain, evident_sign) for _, test in tests]
    family = _with_eigenvalues(family, spectrum, linear, solution, writer)
    yield replace(family, stable_if=writer.stability(_deciding(claims)))
    claims = [_claim(test, domain) for _, test in tests]
    needed = simplification.independent(_deciding(claims), domain)
    yield replace(family, stable_if=writer.stability(needed))
    for ruling in judge(domain, linearise(solution.piece), needed, dimension):
        family = replace(family, verdict=ruling.verdict, witnesses=ruling.witnesses)
        yield (family := replace(family, stable_if=writer.stability(ruling.claims)))
    hopf = (
        threshold
        for (mode, test), claim in zip(tests, claims, strict=True)
        if mode and test.reason is Reason.NO_OSCILLATION and not claim.is_settled
        for threshold in thresholds(mode, claim, domain)
    )
    yield replace(family, hopf=tuple(map(writer.hopf, hopf)))


def _is_smooth(linear: Linearisation, solution: Solution) -> bool:
    entries = (e for block in linear.blocks for row in block.matrix for e in row)
    defined = all(is_defined(entry.xreplace(solution.coordinates)) for entry in entries)
    stairs = [factored(expr.xreplace(solution.coordinates)) for expr in linear.stairs]
    if any(expr.is_integer for expr in stairs):
        return False
    if any(expr.has(*solution.piece.frame.unknowns) for expr in stairs):
        raise Obstructed  # Some of the states that it stands for may lie on a jump.
    return defined and all(map(solution.is_zero, linear.seams))


def _surplus(spectrum: SymbolicSpectrum, dimension: int) -> list[Constraint]:
    """The zero eigenvalues that the continuum does not account for."""
    if len(spectrum.zeros) < dimension:
        raise Obstructed
    blocks = sorted(spectrum.zeros, key=lambda block: block.invades)[dimension:]
    return [constraint_on(block, sympy.S.Zero, Reason.NO_RUNAWAY) for block in blocks]


def _claim(constraint: Constraint, domain: Domain) -> Claim:
    claim = simplification.claim_of(constraint, domain, domain.sign)
    if claim.is_settled:
        return claim
    if domain.solution.is_zero(claim.on_states.margin):
        settled = 0
    elif domain.implies([], claim):
        settled = 1
    elif domain.implies([], claim.negated()):
        settled = -1
    else:
        return simplification.rationalised(claim, domain)
    return claim.settled(settled)


def _deciding(claims: Sequence[Claim]) -> list[Claim]:
    """One that always fails is all there is to say."""
    failing = [claim for claim in claims if claim.is_settled and claim.margin <= 0]
    if failing:
        return [min(failing, key=lambda c: (c.margin, c.constraint.reason is Reason.DAMPED))]
    return [claim for claim in claims if not claim.is_settled]


def _with_eigenvalues(
    family: Family,
    spectrum: SymbolicSpectrum,
    linear: Linearisation,
    solution: Solution,
    writer: FamilyWriter,
) -> Family:
    def explicit(expr: sympy.Expr) -> sympy.Expr:
        expr = plain(expr).xreplace(solution.coordinates)
        with suppress(Obstructed):
            # Its factors mostly have names, from the conditions.
            factored = min(forms(expr, _MAX_RATE_TERMS), key=length)
            expr = factored if length(factored) <= 2 * length(expr) else expr
        return writer.public(expr)

    linear_modes = [(mode.block, explicit(-mode.a[0])) for mode in spectrum.modes if not mode.a[1:]]
    simple = [z for block, z in linear_modes if not block.species[1:] or length(z) <= _SIMPLE]
    eigenvalues = (*simple, *[sympy.S.Zero] * len(spectrum.zeros))
    alone = (block for block in linear.blocks if block.invades and len(block.species) == 1)
    rates = {block.species[0]: explicit(block.matrix[0][0]) for block in alone}
    return replace(
        family, eigenvalues=eigenvalues, short_eigenvalues=eigenvalues, invasion_rates=rates
    )
