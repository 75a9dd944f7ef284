"""Whether an equilibrium is stable always, never or sometimes: by a proof, or by two examples."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.at_values.spectrum import describe
from popc.compiler.analysis.findings import Stability, Verdict, Witness
from popc.compiler.analysis.in_general.feasible_set import FeasibleSet, Inequality
from popc.compiler.analysis.in_general.witnesses import from_prover, from_samples, from_search
from popc.compiler.analysis.structure.linearisation import Linearisation

Decision = tuple[Verdict, Sequence[Inequality], tuple[Witness, ...]]
"""A verdict, the conditions that turned out to be needed, and the examples."""


@dataclass
class VerdictSearch:
    """The equilibrium is stable where the `conditions` hold. One that is constant always fails."""

    feasible: FeasibleSet
    linear: Linearisation | None
    conditions: list[Inequality]
    dimension: int

    def decisions(self) -> Iterator[Decision]:
        """First by the samples alone, in case the time runs out. The last is final."""
        feasible, conditions = self.feasible, self.conditions
        if any(condition.is_constant for condition in conditions):
            yield self._never(conditions)
            return
        holding = feasible.holding(conditions)
        failing = feasible.samples.is_feasible & ~holding
        stable = self._witness(True, from_samples(feasible, holding))
        unstable = self._witness(False, from_samples(feasible, failing))
        yield self._decision(stable, unstable)
        if stable is None:
            answer = feasible.decide(conditions)
            if answer.possible is False and conditions:
                yield self._never(conditions if conditions[1:] else [conditions[0].constant(-1)])
                return
            stable = self._witness(True, from_prover(feasible, answer))
            wanted = [condition.on_states for condition in conditions]
            stable = stable or self._witness(True, from_search(feasible.samples, wanted))
        yield self._decision(stable, unstable or self._counterexample())

    def _decision(self, stable: Witness | None, unstable: Witness | None) -> Decision:
        verdict = Verdict.CONDITIONAL if stable and unstable else Verdict.UNDECIDED
        witnesses = tuple(filter(None, (stable, unstable)))
        return verdict if self.conditions else Verdict.ALWAYS, tuple(self.conditions), witnesses

    def _never(self, conditions: Sequence[Inequality]) -> Decision:
        feasible = self.feasible
        example = self._witness(False, from_samples(feasible, feasible.samples.is_feasible))
        example = example or self._witness(False, from_prover(feasible, feasible.decide([])))
        return Verdict.NEVER, conditions, (example,) if example else ()

    def _counterexample(self) -> Witness | None:
        """An unstable example. A condition that is proved to have none is dropped."""
        for condition in list(self.conditions):
            failing = [condition.negated().on_states]
            if found := self._witness(False, from_search(self.feasible.samples, failing)):
                return found
            answer = self.feasible.decide([condition.negated()])
            if answer.possible is False:
                self.conditions.remove(condition)
            elif found := self._witness(False, from_prover(self.feasible, answer)):
                return found
        return None

    def _witness(self, stable: bool, candidates: Iterable[Values]) -> Witness | None:
        """The first at which the exact eigenvalues and the conditions both give this stability."""
        solution = self.feasible.solution
        margins = [c.on_states.margin for c in self.conditions if not c.is_constant]
        for values, point in ((v, point) for v in candidates for point in solution.points_at(v)):
            signs = set(map(point.sign, margins))
            if margins and (None in signs or stable != (signs == {1})):
                continue
            found = describe(solution.face, self.linear, point, self.dimension)
            if (found.stability is Stability.STABLE) == stable and found.exact:
                parameters = {p: values[p] for p in solution.face.problem.parameters}
                return Witness(stable, parameters, found.state)
        return None
