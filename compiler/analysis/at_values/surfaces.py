"""Continua of two or more dimensions: a point inside, and whether its stability holds all over."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.abbreviations import in_full
from popc.compiler.analysis.algebra.forms import vanishes
from popc.compiler.analysis.algebra.prover import Prover, connect
from popc.compiler.analysis.algebra.triangular import TriangularSystem
from popc.compiler.analysis.at_values.spectrum import describe
from popc.compiler.analysis.findings import Equilibrium, Obstructed, Stability, State
from popc.compiler.analysis.structure.conditions import spectrum_of
from popc.compiler.analysis.structure.faces import Piece
from popc.compiler.analysis.structure.linearisation import Linearisation

_STEP = sympy.Rational(1, 10**10)
"""From a state on the edge into the surface: well above the rounding of the state to floats."""
_TOUCHING = 1e-8
"""The relative distance that this step may cover, with slopes of up to 100."""


@dataclass(frozen=True)
class Surface:
    piece: Piece
    system: TriangularSystem
    inside: Values
    """The free unknowns at the state that stands for the surface."""
    equilibrium: Equilibrium

    def touches(self, state: State) -> bool:
        """Whether points of the surface come as close to the state as rounding allows."""
        exact = {x: sympy.Rational(state[x.name]) for x in self.piece.face.unknowns}
        free = {x: self.system.radicals.get(x, x) for x in self.system.free}
        start = {x: sympy.Rational(float(meaning.xreplace(exact))) for x, meaning in free.items()}
        near = _TOUCHING * max(map(abs, (*state.values(), *self.equilibrium.state.values())))
        for direction in self._directions(start):
            moved = {x: start[x] + _STEP * direction[x] for x in start}
            for point in self.piece.points(self.system, moved).points:
                if all(abs(x - state[n]) <= near for n, x in self.piece.face.at(point).items()):
                    return True
        return False

    def _directions(self, start: Values) -> Iterator[Values]:
        # The first is enough for a convex surface.
        yield {x: self.inside[x] - start[x] for x in start}
        for signs in islice(product((1, -1), repeat=len(start)), 16):
            yield {x: sign * self.inside[x] for x, sign in zip(start, signs, strict=True)}


def surface(piece: Piece, system: TriangularSystem, linear: Linearisation | None) -> Surface | None:
    """None if no solution of the system is feasible."""
    prover, known = Prover(), system.coordinates
    prover.assume(prover.compare("==", eq.expr.xreplace(known)) for eq in system.roots)
    prover.assume(prover.compare("!=", expr.xreplace(known)) for expr in system.nonzero)
    prover.assume(prover.holds(c.at(known)) for c in (*system.constraints, *piece.constraints))
    answer = prover.check([])
    if answer.possible is False:
        return None
    for scale in (None, *(sympy.Rational(10) ** k for k in (0, -1, 1, -2, 2, -4))):
        inside = {x: scale or answer.values.get(x, sympy.S.One) for x in system.free}
        for point in piece.points(system, inside).points:
            found = describe(piece.face, linear, point, len(system.free))
            uniform = linear is None or _is_uniform(prover, known, linear, found)
            return Surface(piece, system, inside, replace(found, uniform=uniform))
    raise Obstructed


def _is_uniform(prover: Prover, known: Values, linear: Linearisation, at: Equilibrium) -> bool:
    """Whether the stability `at` one point is proved for all that the prover assumes."""
    is_stable, is_unstable = at.stability is Stability.STABLE, at.stability is Stability.UNSTABLE
    if linear.mismatches or linear.floor_arguments or not (is_stable or is_unstable):
        return False
    try:
        spectrum = spectrum_of(linear, {}, lambda expr: vanishes(expr.xreplace(known)))
    except Obstructed:
        return False
    if is_stable and len(spectrum.zeros) != at.dimension:
        return False
    # A margin that is negative, and not just zero, proves instability.
    margins = (in_full(c.margin).xreplace(known) for _, c in spectrum.constraints())
    holds = connect("and", (prover.compare(">" if is_stable else ">=", m) for m in margins))
    return prover.refutes([~holds if is_stable else holds])
