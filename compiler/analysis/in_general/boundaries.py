"""Which solutions are the ends and edges of a continuum."""

from collections.abc import Sequence
from contextlib import suppress

import sympy

from popc.compiler.analysis.algebra.forms import evident_sign, factored, is_defined, vanishes
from popc.compiler.analysis.findings import Obstructed, Reason
from popc.compiler.analysis.in_general.solutions import Solution


def continua_around(solutions: Sequence[Solution]) -> list[int | None]:
    """For each solution, the position of the largest continuum that it bounds."""
    wholes = [i for i, s in enumerate(solutions) if s.free and not s.implicit]
    wholes.sort(key=lambda i: -len(solutions[i].free))
    found = [next((i for i in wholes if _is_edge_of(s, solutions[i])), None) for s in solutions]
    return [None if i is None or found[i] is not None else i for i in found]


def _is_edge_of(edge: Solution, whole: Solution) -> bool:
    inside, outside = set(edge.face.present), set(whole.face.present)
    if edge.implicit or len(edge.free) >= len(whole.free) or not inside <= outside:
        return False
    if any(constraint.reason is Reason.REGION for constraint in whole.constraints):
        return False
    with suppress(Obstructed):
        near, far = edge.state, whole.state
        at_edge = {x: near[x.name] for x in whole.free}
        gaps = [far[name].xreplace(at_edge) - near[name] for name in near]
        if all(is_defined(gap) and vanishes(gap) for gap in gaps):
            zero = sympy.Matrix([far[name] for name in sorted(outside - inside)])
            return inside == outside or _can_all_grow(zero.jacobian(whole.free).xreplace(at_edge))
    return False


def _can_all_grow(slopes: sympy.Matrix) -> bool:
    """Whether some step along the continuum makes all the species positive that are zero here."""
    if not is_defined(*slopes):
        return False
    if not vanishes((slopes * slopes.T).det(method="berkowitz")):
        return True
    signs = {evident_sign(factored(sympy.Add(*row))) for row in slopes.tolist()}
    return signs in ({1}, {-1})
