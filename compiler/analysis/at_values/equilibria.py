"""Every feasible equilibrium at the model's values.

The equations are solved anew with the values put in, since values in special position have
equilibria that no general formula gives.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from popc.compiler.analysis.algebra.triangular import TriangularSystem
from popc.compiler.analysis.at_values.continua import joined
from popc.compiler.analysis.at_values.curves import CurveDecomposition
from popc.compiler.analysis.at_values.spectrum import describe
from popc.compiler.analysis.at_values.surfaces import Surface, surface
from popc.compiler.analysis.findings import Equilibrium, Numeric, Obstacle, Obstructed
from popc.compiler.analysis.structure.faces import Piece, SymbolicFace, pieces
from popc.compiler.analysis.structure.linearisation import linearise
from popc.compiler.analysis.structure.problem import EquilibriumProblem, FaceNames


@dataclass(frozen=True)
class FaceEquilibria:
    face: FaceNames
    found: tuple[Equilibrium, ...] = ()
    """Points and arcs."""
    surfaces: tuple[Surface, ...] = ()
    obstacle: Obstacle | None = None
    """Why some may be missing, or that the equations are not defined on the face."""

    @property
    def complete(self) -> bool:
        return self.obstacle in (None, Obstacle.UNDEFINED)


def assemble(
    problem: EquilibriumProblem, faces: list[FaceEquilibria], edges: bool = True
) -> Numeric:
    """With `edges`, what lies on the edge of a surface is not listed again. That test is slow."""
    surfaces = [surface for face in faces for surface in face.surfaces]
    found = joined([e for face in faces for e in face.found], surfaces if edges else ())
    found += () if edges else (surface.equilibrium for surface in surfaces)
    rank = {result.face: i for i, result in enumerate(faces)}
    return Numeric(
        equilibria=tuple(sorted(found, key=lambda e: (rank[e.present], *e.state.values()))),
        complete=all(face.complete for face in faces),
        totals=problem.totals,
        undefined=tuple(f.face for f in faces if f.obstacle is Obstacle.UNDEFINED),
    )


def solve_face(problem: EquilibriumProblem, face: FaceNames) -> FaceEquilibria:
    try:
        smooth = list(pieces(SymbolicFace(problem, face)))
    except Obstructed as stop:
        return FaceEquilibria(face, obstacle=stop.obstacle)
    parts = []
    for piece in smooth:
        try:
            parts += [_solve_system(*stratum) for stratum in _strata(piece)]
        except Obstructed as stop:
            reason = Obstacle.SIZE if stop.obstacle is Obstacle.SIZE else Obstacle.NO_METHOD
            parts.append(FaceEquilibria(face, obstacle=reason))
    found = tuple(equilibrium for part in parts for equilibrium in part.found)
    surfaces = tuple(each for part in parts for each in part.surfaces)
    obstacle = next((part.obstacle for part in parts if part.obstacle), None)
    return FaceEquilibria(face, found, surfaces, obstacle)


def _strata(piece: Piece) -> Iterator[tuple[Piece, TriangularSystem]]:
    """A continuum may just touch the region `a >= 0`, so `a > 0` and `a = 0` are solved apart."""
    systems = piece.solve()
    weak = next((c for c in piece.constraints if not c.strict), None)
    if weak is None or not any(system.free for system in systems):
        yield from ((piece, system) for system in systems)
        return
    rest = tuple(c for c in piece.constraints if c != weak)
    yield from _strata(replace(piece, constraints=(*rest, replace(weak, strict=True))))
    yield from _strata(replace(piece, equations=(*piece.equations, weak.margin), constraints=rest))


def _solve_system(piece: Piece, system: TriangularSystem) -> FaceEquilibria:
    present = piece.face.present
    if len(system.free) > 1:
        found = surface(piece, system, linearise(piece))
        return FaceEquilibria(present, surfaces=(found,) if found else ())
    if system.free:
        curve = CurveDecomposition(piece, system, linearise(piece))
        equilibria, complete = tuple(curve.arcs()), curve.complete
    else:
        points, complete = piece.points(system, {})
        if not all(point.solves(piece.equations) for point in points):
            raise Obstructed
        linear = linearise(piece) if points else None
        equilibria = tuple(describe(piece.face, linear, point) for point in points)
    return FaceEquilibria(present, equilibria, obstacle=None if complete else Obstacle.NO_METHOD)
