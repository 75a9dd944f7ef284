"""What an analysis finds about all starts, and about invasion thresholds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import sympy

    from popc.compiler.analysis.certificates.arguments import Certificate

State = Mapping[str, float]
"""A value for every state, in the model's order."""


class Ending(StrEnum):
    EQUILIBRIUM = "equilibrium"
    CYCLE = "cycle"
    CHAOS = "chaos"
    HETEROCLINIC = "heteroclinic cycle"
    ESCAPE = "escape"
    EXTINCTION = "extinction in finite time"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class ComputedRun:
    """Where the run from a start was seen to go."""

    start: State
    outcome: Ending
    present: tuple[str, ...] = ()
    """The states that last. Of an escape, those that grow."""
    state: State | None = None
    """The equilibrium, or a state on the cycle."""
    period: float | None = None
    visits: tuple[tuple[str, ...], ...] = ()
    """The communities on a heteroclinic cycle, in their order."""


class Decision(StrEnum):
    PROVED = "proved"
    REFUTED = "refuted"
    UNDECIDED = "undecided"


class Refutation(StrEnum):
    SECOND_ATTRACTOR = "there is a second attractor"
    SECOND_EQUILIBRIUM = "a run that starts on an unstable equilibrium with all species stays there"
    NONE_STABLE = "no equilibrium is stable"
    FIRST_INTEGRAL = "a first integral keeps each run on the level of its start"
    BOUNDARY = "some runs tend to an equilibrium that lacks a species"
    NO_INTERIOR = "no equilibrium has all species"
    CONTINUUM = "a continuum of equilibria runs into the boundary"
    LOSS = "a run loses a species"
    CYCLE = "a run settles on a cycle"
    CHAOS = "a run appears chaotic"
    HETEROCLINIC = "a run approaches a heteroclinic cycle on the boundary"
    ESCAPE = "a run escapes to infinity"


@dataclass(frozen=True)
class Claim:
    verdict: Decision = Decision.UNDECIDED
    certificate: Certificate | None = None
    state: State | None = None
    """Of an attractor. For a continuum, one of its points."""
    present: tuple[str, ...] = ()
    dimension: int = 0
    reasons: tuple[Refutation, ...] = ()
    """For a refutation: the exact one first, if there is one, and then what a run shows."""
    exact: bool = True
    """False if a refutation rests on a computed run."""
    runs: tuple[ComputedRun, ...] = ()
    """Those that show a refutation."""

    @property
    def method(self) -> str | None:
        return self.certificate.method if self.certificate else None

    @property
    def reason(self) -> str | None:
        return "; ".join(self.reasons) or None


@dataclass(frozen=True)
class GlobalResults:
    """About all runs that start with every species positive, within assumptions and totals."""

    bounded: Claim = Claim()
    permanent: Claim = Claim()
    attractor: Claim = Claim()
    own_start: ComputedRun | None = None
    """The run from the model's start. It is not computed if it is proved where it goes."""

    @property
    def claims(self) -> dict[str, Claim]:
        return {"bounded": self.bounded, "permanent": self.permanent, "attractor": self.attractor}

    def having(self, name: str, claim: Claim) -> GlobalResults:
        return GlobalResults(**(self.claims | {name: claim}), own_start=self.own_start)

    def is_open(self, name: str) -> bool:
        return self.claims[name].verdict is Decision.UNDECIDED


@dataclass(frozen=True)
class Theorem:
    """For all positive rates that meet the spec's assumptions and the conditions."""

    claim: str
    """`bounded`, `permanent` or `attractor`."""
    present: tuple[str, ...]
    conditions: tuple[sympy.Basic, ...]
    """They are sufficient, and need not be necessary."""
    certificate: Certificate
    state: Mapping[str, sympy.Expr] | None = None
    """Of an attractor that has a closed form."""
    short: tuple[sympy.Basic, ...] = ()
    """The conditions for people, with reproduction numbers and `let`s where these are shorter."""
    met: bool = False
    """Whether the model's values meet the hypotheses."""

    @property
    def method(self) -> str:
        return self.certificate.method


@dataclass(frozen=True)
class ReproductionNumber:
    """The spectral radius of F V^-1, for a group that is rare among residents at rest."""

    species: tuple[str, ...]
    resident: tuple[str, ...]
    new_infections: sympy.ImmutableMatrix
    """F, in the parameters and the residents."""
    transitions: sympy.ImmutableMatrix
    """V. The group's Jacobian is F - V."""
    name: str = ""
    is_infection: bool = False
    """Whether the user, or the names and descriptions in the spec, say that it is one."""
    value: float | None = None
    state: State | None = None
    """The equilibrium, at the model's values."""
    equilibrium: Mapping[sympy.Symbol, sympy.Expr] | None = None
    """The same in general."""
    formula: sympy.Expr | None = None
    requires: tuple[sympy.Basic, ...] = ()
    """The formula holds where these do, since the group then dies out without new members."""
    elasticities: Mapping[str, float] = field(default_factory=dict)
    """The relative change of the value, for a relative change of each parameter."""
    parameter: str | None = None
    """The one that is moved to bring the number to 1."""
    bifurcation: str | None = None
    """`forward` or `backward`. In general it is given only if it is so for all values."""
    backward_if: tuple[sympy.Basic, ...] | None = None
    """On the other parameters. It is necessary and sufficient, but for equality."""
