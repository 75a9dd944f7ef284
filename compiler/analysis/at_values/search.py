"""Newton's method from many starts, for a face that exact methods could not solve."""

from collections.abc import Iterator

import numpy as np

from popc.compiler.analysis.algebra.floats import Array, approximate, evaluate, newton_roots
from popc.compiler.analysis.findings import Equilibrium, Stability
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.faces import Piece
from popc.compiler.analysis.structure.linearisation import Linearisation, linearise

_STARTS = 600
_MAX_FOUND = 30
"""On a continuum every start would give another point."""


def search(piece: Piece) -> Iterator[Equilibrium]:
    try:
        linear = linearise(piece)
    except Obstructed:
        linear = None
    found: list[Array] = []
    for root in _roots(piece):
        if not any(np.allclose(root, other, rtol=1e-6, atol=1e-12) for other in found):
            found.append(root)
            yield _describe(piece, linear, root)
        if len(found) == _MAX_FOUND:
            return


def _roots(piece: Piece) -> Array:
    unknowns = piece.frame.unknowns
    roots, found = newton_roots(piece.equations, unknowns, {}, _STARTS)
    known = dict(zip(unknowns, roots.T, strict=True))
    for constraint in piece.constraints:
        found &= evaluate(constraint.margin, known) >= 0
    return roots[found]


def _describe(piece: Piece, linear: Linearisation | None, root: Array) -> Equilibrium:
    frame = piece.frame
    known = dict(zip(frame.unknowns, root, strict=True))
    state = {name: float(evaluate(x, known)) for name, x in frame.state.items()}
    stairs = (float(evaluate(expr, known)) for expr in (linear.stairs if linear else ()))
    on_jump = any(abs(np.sin(np.pi * level)) < 1e-9 for level in stairs)
    if linear is None or on_jump or any(abs(evaluate(seam, known)) > 1e-9 for seam in linear.seams):
        return Equilibrium(frame.face, state, (), Stability.UNDEFINED, exact=False)
    blocks = [
        (block.species, np.array([[evaluate(e, known) for e in row] for row in block.matrix]))
        for block in linear.blocks
    ]
    return approximate(frame.face, state, blocks)
