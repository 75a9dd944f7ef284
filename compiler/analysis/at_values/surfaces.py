"""Continua of two or more dimensions: a point inside, and whether it speaks for all of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice, product

import sympy

from popc.compiler.analysis.algebra.branches import TriangularSystem
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.fibres import feasible_points
from popc.compiler.analysis.algebra.forms import vanishes
from popc.compiler.analysis.algebra.parts import plain
from popc.compiler.analysis.algebra.points import ExactPoint
from popc.compiler.analysis.algebra.prover import Prover, SmtFormula, connect
from popc.compiler.analysis.at_values.spectrum import describe
from popc.compiler.analysis.findings import Equilibrium, Stability, State
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.conditions import spectrum_of
from popc.compiler.analysis.structure.faces import Piece
from popc.compiler.analysis.structure.linearisation import Linearisation

Values = Mapping[sympy.Symbol, sympy.Expr]

_STEP = sympy.Rational(1, 10**10)


@dataclass(frozen=True)
class Surface:
    piece: Piece
    branch: TriangularSystem
    inside: Values
    """The free unknowns at the state that stands for the surface."""
    equilibrium: Equilibrium

    def touches(self, state: State) -> bool:
        """Whether points of the surface come as close to the state as rounding allows."""
        exact = {x: sympy.Rational(state[x.name]) for x in self.piece.frame.unknowns}
        start = {
            x: sympy.Rational(float(self.branch.radicals.get(x, x).xreplace(exact)))
            for x in self.branch.free
        }
        size = max(map(abs, (*state.values(), *self.equilibrium.state.values())))
        for direction in self._directions(start):
            moved = {x: start[x] + _STEP * direction[x] for x in start}
            for point in _points(self.piece, self.branch, moved):
                found = self.piece.frame.state.items()
                if all(abs(point.approximate(x) - state[n]) <= 1e-8 * size for n, x in found):
                    return True
        return False

    def _directions(self, start: Values) -> Iterator[Values]:
        # The first is enough for a convex surface.
        yield {x: self.inside[x] - start[x] for x in start}
        for signs in islice(product((1, -1), repeat=len(start)), 16):
            yield {x: sign * self.inside[x] for x, sign in zip(start, signs, strict=True)}


def surface(piece: Piece, branch: TriangularSystem, linear: Linearisation | None) -> Surface | None:
    """None if no point of the branch is feasible."""
    prover = Prover()
    feasible = _feasible(prover, piece, branch)
    answer = prover.check(feasible)
    if answer.possible is False:
        return None
    for scale in (None, *(sympy.Rational(10) ** k for k in (0, -1, 1, -2, 2, -4))):
        inside = {x: scale or answer.values.get(x, sympy.S.One) for x in branch.free}
        for point in _points(piece, branch, inside):
            found = describe(piece.frame, linear, point, len(branch.free))
            uniform = linear is None or _is_uniform(prover, feasible, branch, linear, found)
            return Surface(piece, branch, inside, replace(found, uniform=uniform))
    raise Obstructed


def _points(piece: Piece, branch: TriangularSystem, free: Values) -> tuple[ExactPoint, ...]:
    return feasible_points(branch, piece.constraints, ExactPoint.at(free)).points


def _feasible(prover: Prover, piece: Piece, branch: TriangularSystem) -> list[SmtFormula]:
    known = branch.coordinates
    return [
        *(prover.compare("==", link.expr.xreplace(known)) for link in branch.roots),
        *(prover.compare("!=", expr.xreplace(known)) for expr in branch.nonzero),
        *(prover.holds(c.at(known)) for c in (*branch.constraints, *piece.constraints)),
    ]


def _is_uniform(
    prover: Prover,
    feasible: list[SmtFormula],
    branch: TriangularSystem,
    linear: Linearisation,
    at: Equilibrium,
) -> bool:
    if linear.seams or linear.stairs or at.stability not in (Stability.STABLE, Stability.UNSTABLE):
        return False
    try:
        spectrum = spectrum_of(linear, {}, lambda expr: vanishes(expr.xreplace(branch.coordinates)))
    except Obstructed:
        return False
    if len(spectrum.zeros) != at.dimension and at.stability is Stability.STABLE:
        return False
    margins = [replace(c, margin=plain(c.margin)) for _, c in spectrum.constraints()]
    # A margin that is negative, and not just zero, proves instability.
    otherwise: list[Constraint] = [
        replace(margin, strict=at.stability is Stability.STABLE).at(branch.coordinates)
        for margin in margins
    ]
    holds = connect("and", map(prover.holds, otherwise))
    return prover.refutes([*feasible, ~holds if at.stability is Stability.STABLE else holds])
