"""The final state, minimum, mean and maximum of a run after a transient, from its steps."""

from collections.abc import Iterable

import numpy as np
from numpy.polynomial.legendre import leggauss

from popc.runtime.blueprint import Array
from popc.runtime.coordinates import Problem
from popc.runtime.stepping import Step

_NODES, _WEIGHTS = leggauss(7)
_FRACTIONS = np.array([0, *(_NODES + 1) / 2, 1])
_FINE = np.linspace(0, 1, 257)


@np.errstate(over="ignore", invalid="ignore")  # A run that explodes fails a few steps later.
def summarise(problem: Problem, run: Iterable[Step], transient: float) -> Array:
    """(states, 4), as the generated integrator keeps them. The transient must end at a cut."""
    count = len(problem.start)
    total, final = np.zeros(count), problem.start
    # Minima are found as the maxima of the negated states, in the first half of these.
    best, best_steps = np.full(2 * count, -np.inf), np.empty(2 * count, dtype=object)
    for step in run:
        if step.begin >= transient:
            x = _states(problem, step, _FRACTIONS)
            total += (step.end - step.begin) / 2 * (_WEIGHTS @ x[1:-1])
            peaks, final = np.hstack([-x, x]).max(axis=0), x[-1]
            best_steps[peaks > best] = step
            best = np.maximum(best, peaks)
    for k, step in enumerate(best_steps):
        x = _states(problem, step, _FINE)
        best[k] = max(best[k], np.hstack([-x, x])[:, k].max())
    return np.stack([final, -best[:count], total / (problem.until - transient), best[count:]], 1)


def _states(problem: Problem, step: Step, fractions: Array) -> Array:
    return problem.densities(step.curve(step.begin + (step.end - step.begin) * fractions).T)
