"""From a solution to its conditions, its verdict and its examples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import sympy

from popc.compiler.analysis.constraints import Constraint
from popc.compiler.analysis.findings import Family, Reason, Verdict, Witness
from popc.compiler.analysis.forms import evident_sign, factored_within, length
from popc.compiler.analysis.linearisation import Linearisation, linearise
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.parts import plain
from popc.compiler.analysis.setting import is_defined
from popc.compiler.analysis.stability import Spectrum, modes_of
from popc.compiler.analysis.symbolic import simplification
from popc.compiler.analysis.symbolic.domain import Claim, Domain
from popc.compiler.analysis.symbolic.hopf import thresholds
from popc.compiler.analysis.symbolic.solutions import Solution
from popc.compiler.analysis.symbolic.statements import Writer
from popc.compiler.analysis.symbolic.witnesses import sampled, suggested, witness

_MAX_RATE_TERMS = 200


@dataclass(frozen=True)
class Derived:
    family: Family
    never_feasible: bool = False


def derive(solution: Solution, dimension: int) -> Iterator[Derived]:
    """Ever more of a family. Its stability is that across a continuum of the given dimension."""
    writer = Writer(solution)
    family = writer.outline()
    yield Derived(family)
    domain = Domain(solution)
    if not domain.cloud.feasible.any() and domain.decide([]).possible is False:
        yield Derived(replace(family, verdict=Verdict.NEVER), never_feasible=True)
        return
    family = replace(family, feasible_if=writer.feasibility(simplification.feasible_if(domain)))
    yield Derived(family)
    linear = linearise(solution.piece, tidy=True)
    if linear is None or not _is_smooth(linear, solution):
        example = _Judge(domain, None, [], dimension).example(stable=False)
        yield Derived(replace(family, has_jacobian=False, witnesses=(example,) if example else ()))
        return
    yield from map(Derived, _with_stability(family, linear, domain, writer, dimension))


def _with_stability(
    family: Family, linear: Linearisation, domain: Domain, writer: Writer, dimension: int
) -> Iterator[Family]:
    solution = domain.solution
    spectrum = modes_of(linear, solution.coordinates, solution.is_zero)
    if len(spectrum.zeros) < dimension:
        raise Obstructed
    family = _with_eigenvalues(family, spectrum, linear, solution, writer)
    tests = [(mode, c) for mode in spectrum.modes for c in mode.constraints()]
    tests += [
        (None, _neutral(block.species, block.invades)) for block in _surplus(spectrum, dimension)
    ]
    claims = [_claim(constraint, domain, proving=False) for _, constraint in tests]
    yield replace(family, stable_if=writer.stability(_deciding(claims)))
    claims = [_claim(constraint, domain, proving=True) for _, constraint in tests]
    needed = _deciding(claims)
    needed = simplification.independent(needed, domain) if len(needed) > 1 else needed
    family = replace(family, stable_if=writer.stability(needed))
    yield family
    judge = _Judge(domain, linearise(solution.piece), needed, dimension)
    family = judge.judged(family, writer)
    yield family
    oscillating = [
        (mode, claim)
        for (mode, _), claim in zip(tests, claims, strict=True)
        if mode and claim.constraint.reason is Reason.NO_OSCILLATION and not claim.margin.is_number
    ]
    hopf = [found for mode, claim in oscillating for found in thresholds(mode, claim, domain)]
    yield replace(family, hopf=tuple(map(writer.hopf, hopf)))


def _is_smooth(linear: Linearisation, solution: Solution) -> bool:
    entries = (e for block in linear.blocks for row in block.matrix for e in row)
    defined = all(is_defined(entry.xreplace(solution.coordinates)) for entry in entries)
    return defined and all(map(solution.is_zero, linear.seams))


def _surplus(spectrum: Spectrum, dimension: int) -> Sequence:
    """The zeros that the continuum does not account for."""
    return sorted(spectrum.zeros, key=lambda block: block.invades)[dimension:]


def _neutral(species: tuple[str, ...], invades: bool) -> Constraint:
    return Constraint(sympy.S.Zero, Reason.NO_INVASION if invades else Reason.NO_RUNAWAY, species)


def _claim(constraint: Constraint, domain: Domain, proving: bool) -> Claim:
    """Its margin is 1 if it always holds, -1 if it never does, and 0 if it is an equality."""
    claim = simplification.claim_of(constraint, domain, domain.sign if proving else evident_sign)
    if claim.margin.is_Rational or not proving:
        return claim
    if domain.solution.is_zero(claim.on_states.margin):
        settled = 0
    elif domain.implies([], claim):
        settled = 1
    elif domain.implies([], claim.negated()):
        settled = -1
    else:
        return simplification.rationalised(claim, domain)
    return replace(claim, constraint=replace(constraint, margin=sympy.Integer(settled)))


def _deciding(claims: Sequence[Claim]) -> list[Claim]:
    """One that always fails is all there is to say."""
    failing = [claim for claim in claims if claim.margin.is_Rational and claim.margin <= 0]
    if failing:
        return [min(failing, key=lambda c: (c.margin, c.constraint.reason is Reason.DAMPED))]
    return [claim for claim in claims if not claim.margin.is_Rational]


def _with_eigenvalues(
    family: Family, spectrum: Spectrum, linear: Linearisation, solution: Solution, writer: Writer
) -> Family:
    def explicit(expr: sympy.Expr) -> sympy.Expr:
        expr = plain(expr).xreplace(solution.coordinates)
        product = factored_within(expr, _MAX_RATE_TERMS)
        return writer.public(expr if product is None else min(product, expr, key=length))

    simple = [explicit(-mode.a[0]) for mode in spectrum.modes if len(mode.a) == 1]
    eigenvalues = (*simple, *[sympy.S.Zero] * len(spectrum.zeros))
    alone = (block for block in linear.blocks if block.invades and len(block.species) == 1)
    rates = {block.species[0]: explicit(block.matrix[0][0]) for block in alone}
    return replace(
        family, eigenvalues=eigenvalues, short_eigenvalues=eigenvalues, invasion_rates=rates
    )


@dataclass
class _Judge:
    domain: Domain
    linear: Linearisation | None
    claims: list[Claim]
    dimension: int

    def judged(self, family: Family, writer: Writer) -> Family:
        domain = self.domain
        never = any(claim.margin.is_Rational for claim in self.claims)
        stable = None if never else self._sampled(stable=True)
        if stable is None and not never:
            answer = domain.decide(self.claims)
            never = answer.possible is False and bool(self.claims)
            stable = self._checked(True, suggested(domain, answer))
        unstable = self._sampled(stable=False) if self.claims else None
        if unstable is None:
            unstable = self._counterexample(never)
        if never:
            verdict = Verdict.NEVER
        elif not self.claims:
            verdict = Verdict.ALWAYS
        else:
            verdict = Verdict.CONDITIONAL if stable and unstable else Verdict.UNDECIDED
        witnesses = tuple(filter(None, (stable, unstable)))
        return replace(
            family, stable_if=writer.stability(self.claims), verdict=verdict, witnesses=witnesses
        )

    def example(self, stable: bool) -> Witness | None:
        return self._checked(stable, sampled(self.domain, self.domain.cloud.feasible))

    def _counterexample(self, never: bool) -> Witness | None:
        """Drops each claim that turns out to hold wherever the equilibrium is feasible."""
        if never:
            return self._checked(False, suggested(self.domain, self.domain.decide([])))
        for claim in list(self.claims):
            answer = self.domain.decide([claim.negated()])
            if answer.possible is False:
                self.claims.remove(claim)
            elif found := self._checked(False, suggested(self.domain, answer)):
                return found
        return None

    def _sampled(self, stable: bool) -> Witness | None:
        holding = self.domain.samples(self.claims)
        mask = holding if stable else self.domain.cloud.feasible & ~holding
        return self._checked(stable, sampled(self.domain, mask))

    def _checked(self, stable: bool, candidates: Iterator) -> Witness | None:
        claims = [claim for claim in self.claims if not claim.margin.is_Rational]
        return witness(
            self.domain.solution, self.linear, claims, self.dimension, stable, candidates
        )
