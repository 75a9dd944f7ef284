"""Every feasible equilibrium at the model's values.

The equations are solved anew with the values put in, since values in special position have
equilibria that no general formula gives.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from popc.compiler.analysis.algebra.branches import TriangularSystem
from popc.compiler.analysis.algebra.fibres import feasible_points
from popc.compiler.analysis.algebra.points import ExactPoint
from popc.compiler.analysis.at_values.continua import joined
from popc.compiler.analysis.at_values.curves import Tracer
from popc.compiler.analysis.at_values.spectrum import describe
from popc.compiler.analysis.at_values.surfaces import Surface, surface
from popc.compiler.analysis.findings import Equilibrium, Numeric, Obstacle
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.faces import Piece, SymbolicFace, pieces
from popc.compiler.analysis.structure.linearisation import linearise
from popc.compiler.analysis.structure.setting import FaceNames, Setting


@dataclass(frozen=True)
class OnFace:
    face: FaceNames
    found: tuple[Equilibrium, ...] = ()
    """Points and arcs."""
    surfaces: tuple[Surface, ...] = ()
    obstacle: Obstacle | None = None
    """Why some may be missing, or that the equations are not defined on the face."""


def assemble(setting: Setting, faces: Sequence[OnFace], edges: bool = True) -> Numeric:
    """Finding the `edges` of surfaces takes time. Without it, they are listed on their own."""
    surfaces = [surface for face in faces for surface in face.surfaces]
    found = joined([e for face in faces for e in face.found], surfaces if edges else ())
    found += () if edges else (surface.equilibrium for surface in surfaces)
    rank = {result.face: i for i, result in enumerate(faces)}
    return Numeric(
        equilibria=tuple(sorted(found, key=lambda e: (rank[e.present], *e.state.values()))),
        complete=all(result.obstacle in (None, Obstacle.UNDEFINED) for result in faces),
        totals=setting.totals,
        undefined=tuple(f.face for f in faces if f.obstacle is Obstacle.UNDEFINED),
    )


def solve_face(setting: Setting, face: FaceNames) -> OnFace:
    try:
        smooth = list(pieces(SymbolicFace(setting, face)))
    except Obstructed as stop:
        return OnFace(face, obstacle=stop.obstacle)
    parts = [part for piece in smooth for part in _solve_piece(piece)]
    return OnFace(
        face,
        tuple(equilibrium for part in parts for equilibrium in part.found),
        tuple(found for part in parts for found in part.surfaces),
        next((part.obstacle for part in parts if part.obstacle), None),
    )


def _solve_piece(piece: Piece) -> list[OnFace]:
    try:
        return [_solve_branch(part, branch) for part, branch in _strata(piece)]
    except Obstructed as stop:
        obstacle = Obstacle.SIZE if stop.obstacle is Obstacle.SIZE else Obstacle.NO_METHOD
        return [OnFace(piece.frame.face, obstacle=obstacle)]


def _strata(piece: Piece) -> Iterator[tuple[Piece, TriangularSystem]]:
    """A continuum may just touch the region `a >= 0`, so `a > 0` and `a = 0` are solved apart."""
    branches = piece.branches()
    weak = next((c for c in piece.constraints if not c.strict), None)
    if weak is None or not any(branch.free for branch in branches):
        yield from ((piece, branch) for branch in branches)
        return
    others = tuple(c for c in piece.constraints if c != weak)
    yield from _strata(replace(piece, constraints=(*others, replace(weak, strict=True))))
    yield from _strata(
        replace(piece, equations=(*piece.equations, weak.margin), constraints=others)
    )


def _solve_branch(piece: Piece, branch: TriangularSystem) -> OnFace:
    face = piece.frame.face
    if len(branch.free) > 1:
        found = surface(piece, branch, linearise(piece))
        return OnFace(face, surfaces=(found,) if found else ())
    if branch.free:
        tracer = Tracer(piece, branch, linearise(piece))
        equilibria, complete = tuple(tracer.arcs()), tracer.complete
    else:
        fibre = feasible_points(branch, piece.constraints, ExactPoint())
        if not all(point.solves(piece.equations) for point in fibre.points):
            raise Obstructed
        linear = linearise(piece) if fibre.points else None
        equilibria = tuple(describe(piece.frame, linear, point) for point in fibre.points)
        complete = fibre.complete
    return OnFace(face, equilibria, obstacle=None if complete else Obstacle.NO_METHOD)
