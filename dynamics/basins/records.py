"""What a basin map is made of."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Outcome:
    name: str
    kind: Literal["equilibrium", "continuum", "cycle", "unsettled", "failed", "excluded"]
    """The first three are attractors. `excluded` starts break an `assume`."""
    present: tuple[str, ...] = ()
    state: Mapping[str, float] | None = None
    """The equilibrium, or one point of the continuum or the cycle."""
    minimum: Mapping[str, float] | None = None
    maximum: Mapping[str, float] | None = None
    """The extent of a cycle, or of the part of a continuum that was reached."""
    period: float | None = None
    note: str = ""
    """What else there is to know, such as why a run fails."""


@dataclass(frozen=True)
class Threshold:
    value: float
    between: tuple[int, int]
    """The outcomes below and above it, as positions in the map's `outcomes`."""
    error: float
    """Starts this far to either side were seen to reach those outcomes."""
