"""Three sources of parameter values that may serve as examples. Exact arithmetic checks them."""

from collections.abc import Iterator, Sequence
from itertools import islice

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.floats import short_decimal
from popc.compiler.analysis.algebra.prover import Answer
from popc.compiler.analysis.in_general.feasible_set import FeasibleSet
from popc.compiler.analysis.in_general.samples import ParameterSamples
from popc.dynamics.field import Mask

_TRIES, _TRIES_UNSOLVED = 8, 2
_GENERATIONS = 6


def from_samples(feasible: FeasibleSet, mask: Mask) -> Iterator[Values]:
    tries = _TRIES if feasible.solution.system else _TRIES_UNSOLVED
    return islice(feasible.samples.examples(mask), tries)


def from_search(samples: ParameterSamples, wanted: Sequence[Constraint]) -> Iterator[Values]:
    """An evolution strategy: new samples are drawn around those closest to the constraints."""
    for _ in range(_GENERATIONS if wanted else 0):
        if not samples.is_feasible.any():
            return
        samples = samples.around_best(wanted)
        if (found := samples.is_feasible & samples.where(wanted)).any():
            yield from islice(samples.examples(found), _TRIES_UNSOLVED)
            return


def from_prover(feasible: FeasibleSet, answer: Answer) -> Iterator[Values]:
    """Z3's solution, with as few digits as will do."""
    if answer.possible:
        exact = {x: answer.values.get(x, sympy.S.One) for x in feasible.samples.symbols}
        for digits in 1, 2, 4:
            yield {x: short_decimal(v, digits) for x, v in exact.items()}
        yield exact
