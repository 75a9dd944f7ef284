"""What a regime map is made of."""

from dataclasses import dataclass
from typing import Literal

from popc.dynamics.field import Array


@dataclass(frozen=True)
class Regime:
    name: str
    kind: Literal["stable", "bistable", "multistable", "none", "undecided", "excluded"]
    """`none` has no stable equilibrium. `excluded` values break an `assume` or a sign."""
    communities: tuple[tuple[str, ...], ...] = ()
    """The species present at each stable equilibrium, or each stable family of equilibria."""
    undecided: tuple[tuple[str, ...], ...] = ()
    """The same for the equilibria whose stability linearisation leaves open."""


@dataclass(frozen=True, eq=False)
class Boundary:
    between: tuple[int, int]
    """Positions in the map's `regimes`."""
    points: Array
    """A polyline: one row for each point, one column for each axis."""
