"""The equilibria at the model's values that an `assume` on the states removes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy

from popc.compiler.analysis.algebra.floats import evaluate
from popc.compiler.analysis.at_values.equilibria import solve_face
from popc.compiler.analysis.findings import ExcludedEquilibrium, Numeric
from popc.compiler.analysis.structure.problem import EquilibriumProblem, FaceNames
from popc.compiler.equations import Equations
from popc.dynamics.tolerances import RESIDUAL


def excluded_equilibria(
    equations: Equations, problem: EquilibriumProblem, faces: Sequence[FaceNames], kept: Numeric
) -> Iterator[tuple[ExcludedEquilibrium, ...]]:
    """The isolated ones. Each face is solved again, with the equalities alone assumed."""
    held = tuple(a for a in problem.on_states if isinstance(a, sympy.Eq))
    assumed = [a for a in equations.assumptions if a.has(*equations.states) and not a.is_Equality]
    found: tuple[ExcludedEquilibrium, ...] = ()
    for face in faces:
        for point in solve_face(replace(problem, on_states=held), face).found:
            if point.dimension or any(point.state == other.state for other in kept.equilibria):
                continue
            known = {x: point.state[x.name] for x in equations.states}
            known |= {p: float(value) for p, value in equations.values.items()}
            broken = (a for a in assumed if a.free_symbols <= {*known} and not _holds(a, known))
            if (assumption := next(broken, None)) is not None:
                yield (found := (*found, ExcludedEquilibrium(face, point.state, assumption)))


def _holds(assumption: sympy.Basic, known: dict[sympy.Symbol, float]) -> bool:
    """Rounding must not remove a point that lies on the boundary of `x + y <= 1`."""
    if isinstance(assumption, sympy.Le | sympy.Ge):
        low, high = (evaluate(side, dict(known)) for side in (assumption.lts, assumption.gts))
        return not low - high > RESIDUAL * (abs(low) + abs(high))
    return bool(evaluate(assumption, dict(known)))
