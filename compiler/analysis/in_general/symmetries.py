"""Permutations of the states and the parameters that leave a model as it is."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.floats import evaluate
from popc.compiler.analysis.algebra.forms import is_identity
from popc.compiler.analysis.reductions import Symmetry
from popc.compiler.analysis.structure.problem import EquilibriumProblem, FaceNames

MAX_STATES = 6
_USUAL, _RAISED = 0.6180339, 0.7548776
"""Values in no special position, for all parameters and for the one that is being told apart."""


def symmetries(problem: EquilibriumProblem, faces: Sequence[FaceNames]) -> tuple[Symmetry, ...]:
    """For each face that is the image of an earlier one, the renaming that changes least."""
    candidates = sorted(_candidates(problem), key=len)
    originals, found = list[FaceNames](), []
    for face in faces:
        for renaming, original in ((r, other) for r in candidates for other in originals):
            names = {old.name: new.name for old, new in renaming.items()}
            is_image = {names.get(name, name) for name in original} == {*face}
            if is_image and _is_symmetry(problem, renaming):
                found.append(Symmetry(face, original, names))
                break
        else:
            originals.append(face)
    return tuple(found)


def _candidates(problem: EquilibriumProblem) -> Iterator[Values]:
    """For each permutation of the states, parameters are matched by their effect on the rates."""
    states, parameters = problem.states, problem.parameters
    orders = np.array(list(permutations(range(len(states)))))
    point = np.random.default_rng(0).uniform(0.5, 1.5, len(states))
    settings = np.where(np.eye(len(parameters), len(parameters) + 1), _RAISED, _USUAL)
    known = dict(zip(states, point[orders].T[..., None], strict=True))
    known |= dict(zip(parameters, settings, strict=True))
    shape = len(orders), len(parameters) + 1
    rates = np.stack([np.broadcast_to(evaluate(f, known), shape) for f in problem.rhs], axis=-1)
    for order, permuted in zip(orders[1:], rates[1:], strict=True):
        if not np.allclose(permuted[-1], rates[0, -1, order]):
            continue
        matches = np.isclose(permuted[:-1, None], rates[0, :-1][:, order]).all(axis=-1)
        image: list[int] = []
        for row in matches:
            image += [j for j in np.flatnonzero(row).tolist() if j not in image][:1]
        if len(image) == len(parameters):
            new = *(states[i] for i in order), *(parameters[j] for j in image)
            yield {a: b for a, b in zip((*states, *parameters), new, strict=True) if a != b}


def _is_symmetry(problem: EquilibriumProblem, renaming: Values) -> bool:
    rates = dict(zip(problem.states, problem.rhs, strict=True))
    held = (total - value for total, value in problem.totals)
    fixed = {*problem.on_parameters, *problem.on_states, *held}
    return (
        all(old.assumptions0 == new.assumptions0 for old, new in renaming.items())
        and {expr.xreplace(renaming) for expr in fixed} == fixed
        and all(
            is_identity(f.xreplace(renaming) - rates[renaming.get(x, x)]) for x, f in rates.items()
        )
    )
