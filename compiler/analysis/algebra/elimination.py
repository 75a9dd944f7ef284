"""Polynomial systems split into triangular chains, after the method of Ritt and Wu.

Unknowns are eliminated one by one with pseudo-remainders. Whenever a polynomial factors, or a
leading coefficient might vanish, the cases are followed separately. The chains that result have
no solution in common, and together they have all the system's solutions. Only polynomials in the
parameters alone are taken not to vanish: that is what "in general position" means.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from popc.compiler.analysis.algebra.forms import vanishes
from popc.compiler.analysis.algebra.rings import Polynomial, Ring, degree, times, variables
from popc.compiler.analysis.findings import Obstacle, Obstructed

MAX_TERMS = 6000
MAX_WORK = 400_000
"""Machine words in all the polynomials that are factored. It stands for a few seconds."""

Factors = tuple[Polynomial, ...]


@dataclass(frozen=True)
class Chain:
    solved: tuple[tuple[int, Polynomial], ...] = ()
    """Each eliminated variable with its equation, which holds none that was eliminated before."""
    nonzero: Factors = ()
    """What must not vanish. This covers the leading coefficient of each solved equation."""
    pending: tuple[Factors, ...] = ()
    """The equations that are left, each as its factors. In a finished chain each has one."""


def leading(poly: Polynomial, variable: int) -> Polynomial:
    return poly // poly.context().gen(variable) ** degree(poly, variable)


def reductum(poly: Polynomial, variable: int) -> Polynomial:
    """The polynomial without its highest power of the variable."""
    return poly % poly.context().gen(variable) ** degree(poly, variable)


def pseudo_remainder(poly: Polynomial, divisor: Polynomial, variable: int) -> Polynomial:
    """Vanishes with `poly` wherever the divisor does and its leading coefficient does not."""
    lead, low = leading(divisor, variable), degree(divisor, variable)
    while (high := degree(poly, variable)) >= low:
        top = leading(poly, variable)
        common = top.gcd(lead)
        shift = poly.context().gen(variable) ** (high - low)
        poly = times(poly, lead / common) - times(divisor, shift * top / common)
    return poly


class Eliminator:
    """It removes the `eliminable` generators. `varying` are all that depend on the unknowns."""

    def __init__(self, ring: Ring, eliminable: Sequence[int], varying: Sequence[int]) -> None:
        self._ring, self._eliminable, self._varying = ring, set(eliminable), frozenset(varying)
        self._work = 0

    def chains(self, equations: Sequence[Polynomial], nonzero: Factors) -> Iterator[Chain]:
        start = self._excluding(Chain(), nonzero)
        return iter(()) if start is None else self._split(self._with(start, equations), None)

    def _factors(self, poly: Polynomial) -> Factors | None:
        """The factors that can vanish, or None if the polynomial is zero."""
        if poly.is_zero():
            return None
        self._work += len(poly) * (1 + poly.coefficient(len(poly) // 2).height_bits() // 64)
        if len(poly) > MAX_TERMS or self._work > MAX_WORK:
            raise Obstructed(Obstacle.SIZE)
        found = []
        for factor, _ in poly.factor()[1]:
            if self._ring.evident_sign(factor):
                continue
            if self._unknowns(factor):
                found.append(factor)
            elif not self._is_rational(factor) and vanishes(self._ring.expression(factor)):
                return None
        return tuple(found)

    def _unknowns(self, poly: Polynomial) -> frozenset[int]:
        return self._varying.intersection(variables(poly))

    def _is_rational(self, poly: Polynomial) -> bool:
        return all(self._ring.generators[i].is_Symbol for i in variables(poly))

    def _with(self, chain: Chain, equations: Sequence[Polynomial]) -> Chain:
        added = [factors for factors in map(self._factors, equations) if factors is not None]
        return replace(chain, pending=(*chain.pending, *added))

    def _excluding(self, chain: Chain, polys: Sequence[Polynomial]) -> Chain | None:
        nonzero = list(chain.nonzero)
        for factors in map(self._factors, polys):
            if factors is None:
                return None
            nonzero.extend(factor for factor in factors if factor not in nonzero)
        return replace(chain, nonzero=tuple(nonzero))

    def _split(self, chain: Chain, current: int | None) -> Iterator[Chain]:
        """Follow each factor of an equation in turn, until all equations are irreducible."""
        pending: list[Factors] = []
        for equation in chain.pending:
            factors = tuple(factor for factor in equation if factor not in chain.nonzero)
            if not factors:
                return
            if factors not in pending:
                pending.append(factors)
        pending = [e for e in pending if len(e) == 1 or not any((f,) in pending for f in e)]
        reducible = [equation for equation in pending if len(equation) > 1]
        if not reducible:
            yield from self._eliminate(replace(chain, pending=tuple(pending)), current)
            return
        factors = min(reducible, key=lambda equation: sum(map(len, equation)))
        others = [equation for equation in pending if equation is not factors]
        factors = tuple(sorted(factors, key=len))
        for i, factor in enumerate(factors):
            case = Chain(chain.solved, (*chain.nonzero, *factors[:i]), (*others, (factor,)))
            yield from self._split(case, current)

    def _eliminate(self, chain: Chain, current: int | None) -> Iterator[Chain]:
        """One case where the pivot's leading coefficient is not zero, and one where it is."""
        if self._has_coprime_pair([poly for (poly,) in chain.pending]):
            return
        if (pivot := self._pivot(chain, current)) is None:
            yield chain
            return
        variable, poly = pivot
        rest = replace(chain, pending=tuple(e for e in chain.pending if e[0] is not poly))
        lead = leading(poly, variable)
        if (regular := self._excluding(rest, [lead])) is not None:
            yield from self._divide(regular, poly, variable)
        if regular is None or len(regular.nonzero) > len(rest.nonzero):
            yield from self._split(self._with(rest, [lead, reductum(poly, variable)]), None)

    def _has_coprime_pair(self, equations: Sequence[Polynomial]) -> bool:
        """Two different irreducible polynomials in one unknown have no common root."""
        supports = map(self._unknowns, filter(self._is_rational, equations))
        single = [support for support in supports if len(support) == 1]
        return len(set(single)) < len(single)

    def _pivot(self, chain: Chain, current: int | None) -> tuple[int, Polynomial] | None:
        """The next variable and its equation. Euclid's algorithm is under way in `current`."""

        def cost(choice: tuple[int, Polynomial]) -> tuple[int, ...]:
            variable, poly = choice
            lead = leading(poly, variable)
            unknowns = self._unknowns(lead)
            factors = self._factors(lead) if unknowns else None
            may_vanish = any(factor not in chain.nonzero for factor in factors or ())
            # Euclid's algorithm ends only if it stays with its variable, or removes one for good.
            strays = degree(poly, variable) > 1 and variable != current
            # Of equal choices the later state goes, so that the others are given by the first.
            return strays, degree(poly, variable), may_vanish, len(unknowns), len(poly), -variable

        choices = ((v, poly) for (poly,) in chain.pending for v in variables(poly))
        return min((c for c in choices if c[0] in self._eliminable), key=cost, default=None)

    def _divide(self, chain: Chain, poly: Polynomial, variable: int) -> Iterator[Chain]:
        """Reduce the other equations by one whose leading coefficient does not vanish."""
        holding = [p for (p,) in chain.pending if degree(p, variable) > 0]
        rest = replace(chain, pending=tuple(e for e in chain.pending if e[0] not in holding))
        remainders = [pseudo_remainder(other, poly, variable) for other in holding]
        if degree(poly, variable) == 1:
            yield from self._substitute(self._with(rest, remainders), poly, variable)
        elif holding:
            yield from self._split(self._with(rest, [poly, *remainders]), variable)
        else:
            yield from self._adjoin(rest, poly, variable)

    def _substitute(self, chain: Chain, poly: Polynomial, variable: int) -> Iterator[Chain]:
        # An earlier equation of higher degree may factor once the variable is replaced.
        reopened = [p for v, p in chain.solved if degree(p, v) > 1 and degree(p, variable) > 0]
        solved = (*(pair for pair in chain.solved if pair[1] not in reopened), (variable, poly))
        kept = tuple(p for p in chain.nonzero if degree(p, variable) < 1)
        changed = [pseudo_remainder(p, poly, variable) for p in chain.nonzero if p not in kept]
        regular = self._excluding(Chain(solved, kept, chain.pending), changed)
        if regular is not None:
            remainders = [pseudo_remainder(p, poly, variable) for p in reopened]
            yield from self._split(self._with(regular, remainders), None)

    def _adjoin(self, chain: Chain, poly: Polynomial, variable: int) -> Iterator[Chain]:
        """Keep an equation of higher degree as it is."""
        adjoined = replace(chain, solved=(*chain.solved, (variable, poly)))
        if len(self._unknowns(poly)) == 1:
            yield from self._split(adjoined, None)
            return
        # Where its roots are simple they move smoothly with the other unknowns, so that a chain
        # has its full dimension at every real point. x^2 + y^2 = 0 is a point and not a curve.
        slope = poly.derivative(variable)
        if (simple := self._excluding(adjoined, [slope])) is not None:
            yield from self._split(simple, None)
        yield from self._split(self._with(chain, [poly, slope]), variable)
