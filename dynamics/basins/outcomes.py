"""The list of what the starts of a map have led to. A label is a position in it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from popc.dynamics.field import Array, VectorField
from popc.dynamics.maps import Outcome

UNSETTLED, BALANCED, UNDERFLOWED, FAILED, EXCLUDED = range(5)
UNDECIDED = UNSETTLED, BALANCED, UNDERFLOWED
PENDING = -1
"""The label of a run that has no outcome yet."""

_KINDS = ("equilibrium", "continuum", "cycle", "unsettled", "failed", "excluded")


class Outcomes(list[Outcome]):
    def __init__(self) -> None:
        balanced = "it does not attract them: they stay by a symmetry, or are on a threshold"
        lost = "it would come back, but is too rare to compute with, as near a heteroclinic cycle"
        super().__init__(
            [
                Outcome("not settled", "unsettled"),
                Outcome("balanced on an equilibrium", "unsettled", note=balanced),
                Outcome("not settled: a species underflows", "unsettled", note=lost),
                Outcome("the run fails", "failed"),
                Outcome("excluded by an assumption", "excluded"),
            ]
        )

    def add(self, outcome: Outcome) -> int:
        self.append(outcome)
        return len(self) - 1

    def extend_family(self, label: int, field: VectorField, states: Array) -> None:
        """A family of attractors is now known to reach these states too."""
        outcome = self[label]
        known = [list(end.values()) for end in (outcome.minimum, outcome.maximum) if end]
        reached = np.vstack([states[:, : field.size], *known])
        self[label] = replace(
            outcome,
            state=outcome.state or field.named(states[len(states) // 2]),
            minimum=field.named(reached.min(axis=0)),
            maximum=field.named(reached.max(axis=0)),
        )

    def told_apart(self, labels: Sequence[int]) -> tuple[Outcome, ...]:
        """Those outcomes. Namesakes get the state in which they differ, or else a number."""
        outcomes = [self[label] for label in labels]
        named, counts = [], Counter[str]()
        for outcome in outcomes:
            states = [other.state or {} for other in outcomes if other.name == outcome.name]
            counts[outcome.name] += 1
            if len(states) > 1:
                name = _telling(states) if outcome.kind == "equilibrium" else None
                mark = f"at {name} = {outcome.state[name]:.4g}" if name and outcome.state else None
                outcome = replace(
                    outcome, name=f"{outcome.name} {mark or f'#{counts[outcome.name]}'}"
                )
            named.append(outcome)
        return tuple(named)

    def precedence(self, label: int) -> tuple[object, ...]:
        outcome = self[label]
        state = tuple((outcome.state or {}).values())
        return _KINDS.index(outcome.kind), len(outcome.present), outcome.name, state


def invasion_note(invaders: Sequence[str]) -> str:
    return f"it attracts only while there is no {' or '.join(invaders)}" if invaders else ""


def _telling(states: Sequence[Mapping[str, float]]) -> str | None:
    return next((x for x in states[0] if len({f"{s[x]:.4g}" for s in states}) == len(states)), None)
