"""The solutions of a face's equations as functions of the parameters."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.elimination import pseudo_remainder
from popc.compiler.analysis.algebra.forms import (
    evident_sign,
    factored,
    is_defined,
    is_identity,
    length,
    vanishes,
)
from popc.compiler.analysis.algebra.points import ExactPoint
from popc.compiler.analysis.algebra.rings import Ring, degree
from popc.compiler.analysis.algebra.triangular import TriangularSystem
from popc.compiler.analysis.findings import Obstacle, Obstructed, Reason
from popc.compiler.analysis.in_general.radicals import by_radicals
from popc.compiler.analysis.structure.faces import Piece, SymbolicFace, defined_pieces
from popc.compiler.analysis.structure.problem import EquilibriumProblem, FaceNames

Pair = tuple[sympy.Expr, sympy.Expr]

_MAX_DEFINITION_LENGTH = 120
_MAX_TERMS = 500


@dataclass(frozen=True)
class Solution:
    """A solution of a piece's equations: an equilibrium, several roots at once, or a continuum."""

    piece: Piece
    system: TriangularSystem | None = None
    """None if the equations could not be solved. It then stands for all their solutions."""
    coordinates: Values = field(default_factory=dict)
    """Of the unknowns that have a closed form, in the parameters and the free states."""
    free: tuple[sympy.Symbol, ...] = ()

    @property
    def face(self) -> SymbolicFace:
        return self.piece.face

    @property
    def state(self) -> dict[str, sympy.Expr]:
        return {name: self.coordinates.get(x, x) for name, x in self.face.state.items()}

    @property
    def implicit(self) -> tuple[sympy.Symbol, ...]:
        """The present states without a closed form."""
        return tuple(x for x in self.face.unknowns if x not in (*self.coordinates, *self.free))

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """In the states. Those that make the coordinates real come first."""
        system = self.system or TriangularSystem()
        explicit = {w: self.coordinates.get(w, radical) for w, radical in system.radicals.items()}
        return (*(c.at(explicit) for c in system.constraints), *self.piece.constraints)

    @cached_property
    def definitions(self) -> tuple[Pair, ...]:
        """The two sides of equations that give the implicit states, in turn where that is short."""
        bare = [(e.xreplace(self.coordinates), sympy.S.Zero) for e in self.piece.equations]
        if self.system is None:
            return tuple(bare)
        known = {**self.system.radicals, **self.coordinates}
        unsolved = [eq for eq in self.system.equations if eq.unknown not in self.coordinates]
        roots = [(eq.expr.xreplace(known), sympy.S.Zero) for eq in unsolved if eq.is_root]
        explicit = (eq for eq in unsolved if not eq.is_root)
        others = [(e.unknown.xreplace(known), factored(e.expr.xreplace(known))) for e in explicit]
        if len(roots) > 1 or any(length(value) > _MAX_DEFINITION_LENGTH for _, value in others):
            others = bare
        return tuple((a, b) for a, b in (*roots, *others) if not is_identity(a - b))

    def is_zero(self, expr: sympy.Expr) -> bool:
        """Whether an expression in the states is proved to vanish all over the solution."""
        expr = expr.xreplace(self.coordinates)
        if self.system is None or not self.implicit or evident_sign(expr):
            return is_identity(expr)
        try:
            return is_identity(_reduced(expr, self.system))
        except Obstructed:
            return False

    def points_at(self, values: Values) -> list[ExactPoint]:
        """Its feasible equilibria. Special values may break its formulas: then there are none."""
        piece, base = self.piece, ExactPoint.at(values)
        assumed = (a.xreplace(values) == sympy.true for a in self.face.problem.on_parameters)
        if not (all(base.sign(x) == 1 for x in values if x.is_positive) and all(assumed)):
            return []
        try:
            if self.system is not None:
                systems = [self.system]
            else:
                equations = tuple(equation.xreplace(values) for equation in piece.equations)
                special = replace(piece, equations=equations)
                systems = special.solve() if is_defined(*equations) else []
            found = [piece.points(s, values).points for s in systems if set(s.free) <= set(values)]
        except Obstructed:
            return []
        return [point for points in found for point in points if point.solves(piece.equations)]


@dataclass(frozen=True)
class FaceSolutions:
    solutions: tuple[Solution, ...]
    obstacle: Obstacle | None = None
    """Why a solution has no triangular system."""


def solve_face(problem: EquilibriumProblem, face: FaceNames) -> Iterator[FaceSolutions]:
    """First the bare equations, in case the time runs out, and then their solutions."""
    smooth = defined_pieces(SymbolicFace(problem, face))
    yield FaceSolutions(tuple(map(Solution, smooth)), Obstacle.TIME)
    found: list[Solution] = []
    obstacle = None
    for piece in smooth:
        try:
            found += _solve_piece(piece)
        except Obstructed as stop:
            found += _uniform_and_rest(piece)
            obstacle = stop.obstacle
    yield FaceSolutions(tuple(found), obstacle)


def closed_forms(problem: EquilibriumProblem, face: FaceNames) -> list[Solution]:
    """The face's solutions that have one."""
    with suppress(Obstructed):
        *_, solved = solve_face(problem, face)
        return [solution for solution in solved.solutions if not solution.implicit]
    return []


def _solve_piece(piece: Piece) -> list[Solution]:
    found = []
    for system in (each for whole in piece.solve() for each in by_radicals(whole)):
        if not _is_excluded(solution := _solution(piece, system), system):
            _verify(solution)
            found.append(solution)
    return found


def with_all_roots(piece: Piece) -> list[Solution]:
    """The solutions with the roots of a quadratic left together, and without their closed forms."""
    pairs = ((_solution(piece, system), system) for system in piece.solve())
    return [solution for solution, system in pairs if not _is_excluded(solution, system)]


def _uniform_and_rest(piece: Piece) -> list[Solution]:
    """For a piece that cannot be solved: the solutions with all patches equal, and the others."""
    first: dict[str, sympy.Symbol] = {}
    gaps = [x - first.setdefault(x.name.partition("[")[0], x) for x in piece.face.unknowns]
    gaps = [gap for gap in gaps if gap != 0]
    with suppress(Obstructed):
        if gaps and (uniform := _solve_piece(replace(piece, equations=(*gaps, *piece.equations)))):
            uneven = Constraint(sympy.Add(*(gap**2 for gap in gaps)), Reason.UNEVEN)
            return [*uniform, Solution(replace(piece, constraints=(*piece.constraints, uneven)))]
    return [Solution(piece)]


def _solution(piece: Piece, system: TriangularSystem) -> Solution:
    implicit = system.dependents(eq.unknown for eq in system.roots)
    explicit = TriangularSystem(tuple(eq for eq in system.equations if eq.unknown not in implicit))
    # If sqrt(x) is free, x is what a reader takes to be free.
    undone = {w: radical for w, radical in system.radicals.items() if w in system.free}
    values = {x: value.xreplace(undone) for x, value in explicit.coordinates.items()}
    free = tuple(x for x in piece.face.unknowns if x in system.free or values.get(x) == x)
    if len(free) != len(system.free):
        raise Obstructed
    coordinates = {x: value for x, value in values.items() if x not in free}
    return Solution(piece, system, coordinates, free)


def _is_excluded(solution: Solution, system: TriangularSystem) -> bool:
    known = solution.coordinates
    return (
        any(c.at(known).evidently_fails for c in solution.constraints)
        or not is_defined(*known.values())
        or any(is_identity(expr.xreplace(known)) for expr in system.nonzero)
    )


def _verify(solution: Solution) -> None:
    """By substitution. Other than rational functions are checked at the examples."""
    for equation in () if solution.implicit else solution.piece.equations:
        residual = equation.xreplace(solution.coordinates)
        if residual.is_rational_function() and not vanishes(residual):
            raise Obstructed(Obstacle.FAILED)


def _reduced(expr: sympy.Expr, system: TriangularSystem) -> sympy.Expr:
    """The remainder by the equations of the roots."""
    for eq in reversed(system.equations):
        ring = Ring([expr, eq.expr], [eq.unknown], _MAX_TERMS)
        poly, equation = ring.numerator(expr), ring.numerator(eq.expr)
        if not eq.is_root:
            expr = ring.expression(poly).xreplace({eq.unknown: eq.expr})
        elif degree(equation, 0) > 0:
            expr = ring.expression(pseudo_remainder(poly, equation, 0))
    return expr
