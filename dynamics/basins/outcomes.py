"""The list of what the starts of a map have led to. A label is a position in it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from popc.dynamics.basins.records import Outcome
from popc.dynamics.field import Array, VectorField

PENDING = -1
"""The label of a run that has no outcome yet."""
UNSETTLED, BALANCED, UNDERFLOWED, FAILED, EXCLUDED = range(5)
UNDECIDED = UNSETTLED, BALANCED, UNDERFLOWED

_KINDS = ("equilibrium", "continuum", "cycle", "unsettled", "failed", "excluded")


class Outcomes(list[Outcome]):
    def __init__(self) -> None:
        balanced = "it does not attract them: they stay by a symmetry, or are on a threshold"
        underflowed = (
            "it would come back, but is too rare to compute with, as near a heteroclinic cycle"
        )
        super().__init__(
            [
                Outcome("not settled", "unsettled"),
                Outcome("balanced on an equilibrium", "unsettled", note=balanced),
                Outcome("not settled: a species underflows", "unsettled", note=underflowed),
                Outcome("the run fails", "failed"),
                Outcome("excluded by an assumption", "excluded"),
            ]
        )

    def add(self, outcome: Outcome) -> int:
        self.append(outcome)
        return len(self) - 1

    def precedence(self, label: int) -> tuple[object, ...]:
        outcome = self[label]
        state = tuple((outcome.state or {}).values())
        return _KINDS.index(outcome.kind), len(outcome.present), outcome.name, state


def invasion_note(invaders: Sequence[str]) -> str:
    return f"it attracts only while there is no {' or '.join(invaders)}" if invaders else ""


def extended(outcome: Outcome, field: VectorField, states: Array) -> Outcome:
    """A family of attractors, once it is known to reach these states too."""
    known = [list(end.values()) for end in (outcome.minimum, outcome.maximum) if end]
    reached = np.vstack([states[:, : field.size], *known])
    return replace(
        outcome,
        state=outcome.state or field.named(states[len(states) // 2]),
        minimum=field.named(reached.min(axis=0)),
        maximum=field.named(reached.max(axis=0)),
    )


def told_apart(outcomes: Sequence[Outcome]) -> tuple[Outcome, ...]:
    """Namesakes get the state in which they differ, or failing that a number."""
    named, counts = [], Counter[str]()
    for outcome in outcomes:
        states = [other.state or {} for other in outcomes if other.name == outcome.name]
        counts[outcome.name] += 1
        if len(states) > 1:
            name = _telling(states) if outcome.kind == "equilibrium" else None
            mark = f"at {name} = {outcome.state[name]:.4g}" if name and outcome.state else None
            outcome = replace(outcome, name=f"{outcome.name} {mark or f'#{counts[outcome.name]}'}")
        named.append(outcome)
    return tuple(named)


def _telling(states: Sequence[Mapping[str, float]]) -> str | None:
    return next((x for x in states[0] if len({f"{s[x]:.4g}" for s in states}) == len(states)), None)
