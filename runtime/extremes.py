"""The final state, minimum, mean and maximum of a run after a transient, from its steps."""

import numpy as np
from numpy.polynomial.legendre import leggauss

from popc.runtime.problem import Problem
from popc.runtime.stepping import SolverResult, StepwiseRun

_NODES, _WEIGHTS = leggauss(7)
_FRACTIONS = np.array([0, *(_NODES + 1) / 2, 1])
_FINE = np.linspace(0, 1, 257)


@np.errstate(all="ignore")
def summarise(problem: Problem, transient: float) -> SolverResult:
    """Its `y` is (states, 4), in that order. The transient must end at a cut."""
    count, run = len(problem.start), StepwiseRun(problem, "LSODA")
    total, final = np.zeros(count), problem.start
    # Minima are found as the maxima of the negated states, in the first half of these.
    best, best_steps = np.full(2 * count, -np.inf), np.empty(2 * count, dtype=object)
    for step in run:
        if step.begin >= transient:
            x = step.densities(_FRACTIONS)
            total += (step.end - step.begin) / 2 * (_WEIGHTS @ x[1:-1])
            peaks, final = np.hstack([-x, x]).max(axis=0), x[-1]
            best_steps[peaks > best] = step
            best = np.maximum(best, peaks)
    for k, step in enumerate(() if run.failure else best_steps):
        x = step.densities(_FINE)
        best[k] = max(best[k], np.hstack([-x, x])[:, k].max())
    mean = total / (problem.until - transient)
    return run.result(np.stack([final, -best[:count], mean, best[count:]], axis=1))
