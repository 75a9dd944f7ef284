"""Which solutions are the ends and edges of a continuum."""

from collections.abc import Sequence
from contextlib import suppress

import sympy

from popc.compiler.analysis.algebra.forms import evident_sign, factored, is_defined, vanishes
from popc.compiler.analysis.findings import Reason
from popc.compiler.analysis.in_general.solutions import Solution
from popc.compiler.analysis.obstacles import Obstructed


def continua_around(solutions: Sequence[Solution]) -> list[int | None]:
    """For each solution, the position of the largest continuum that it bounds."""
    wholes = [i for i, s in enumerate(solutions) if s.free and not s.implicit]
    wholes.sort(key=lambda i: -len(solutions[i].free))
    found = [next((i for i in wholes if _bounds(s, solutions[i])), None) for s in solutions]
    return [None if i is None or found[i] is not None else i for i in found]


def _bounds(edge: Solution, whole: Solution) -> bool:
    inside, outside = set(edge.piece.frame.face), set(whole.piece.frame.face)
    if edge.implicit or len(edge.free) >= len(whole.free) or not inside <= outside:
        return False
    if any(constraint.reason is Reason.REGION for constraint in whole.constraints):
        return False
    with suppress(Obstructed):
        near, far = _state(edge), _state(whole)
        at_edge = {x: near[x.name] for x in whole.free}
        gaps = [far[name].xreplace(at_edge) - near[name] for name in near]
        if all(is_defined(gap) and vanishes(gap) for gap in gaps):
            if inside == outside:
                return True
            slopes = sympy.Matrix([far[name] for name in sorted(outside - inside)]).jacobian(
                whole.free
            )
            return _can_all_grow(slopes.xreplace(at_edge))
    return False


def _state(solution: Solution) -> dict[str, sympy.Expr]:
    return {
        name: x.xreplace(solution.coordinates) for name, x in solution.piece.frame.state.items()
    }


def _can_all_grow(slopes: sympy.Matrix) -> bool:
    """Whether some step along the continuum makes all the species positive that are zero here."""
    if not all(map(is_defined, slopes)):
        return False
    if not vanishes((slopes * slopes.T).det(method="berkowitz")):
        return True
    signs = {evident_sign(factored(sympy.Add(*row))) for row in slopes.tolist()}
    return signs in ({1}, {-1})
