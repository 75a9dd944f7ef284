"""What an analysis finds. These records are all that reports, plots and users see of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from popc.compiler.analysis.claims import GlobalResults, ReproductionNumber, Theorem
from popc.compiler.analysis.claims import State as State
from popc.dynamics.stability import Stability
from popc.runtime.errors import ComputationError

if TYPE_CHECKING:
    import sympy

    from popc.compiler.analysis import bifurcations, reductions
    from popc.compiler.equations import Equations


class Shape(StrEnum):
    NODE = "node"
    FOCUS = "focus"
    SADDLE = "saddle"
    SADDLE_FOCUS = "saddle-focus"
    CENTRE = "centre"
    """Marginal, with imaginary eigenvalues: a centre of the linearised model only."""
    DEGENERATE = "degenerate"
    """Any other point with an eigenvalue on the imaginary axis."""


@dataclass(frozen=True)
class Invasion:
    """The growth rate of absent species when rare. Stages or patches invade as one group."""

    species: tuple[str, ...]
    rate: float


@dataclass(frozen=True)
class Segment:
    """A stretch of a curve of equilibria with one stability across the curve."""

    path: tuple[State, ...]
    """Finite states along it, in order and close enough to draw."""
    start: State
    end: State
    """Where the curve is unbounded, `start` or `end` has infinite coordinates."""
    stability: Stability


@dataclass(frozen=True)
class Equilibrium:
    """A feasible equilibrium at the model's values, or a continuum with one `state` inside it.

    Eigenvalues come by falling real part. A continuum has a zero for each dimension, and its
    stability and shape are those across it. Conserved totals add no eigenvalue.
    """

    present: tuple[str, ...]
    """The species above zero, and every `variable`."""
    state: State
    eigenvalues: tuple[complex, ...]
    stability: Stability
    shape: Shape | None = None
    invasions: tuple[Invasion, ...] = ()
    resident_stability: Stability = Stability.UNDEFINED
    """With the absent species kept out."""
    dimension: int = 0
    segments: tuple[Segment, ...] = ()
    """Of a curve, from one end to the other. Stability changes where two meet: a zip point."""
    uniform: bool = True
    """Whether `stability` is proved to hold all over a continuum, and not only at `state`."""
    exact: bool = True
    """False where floating point found the point or decided its stability."""
    reached: bool = False
    """Whether a run from the start ends here. Only models with too many faces are run."""

    @property
    def stabilities(self) -> set[Stability]:
        return {segment.stability for segment in self.segments} or {self.stability}

    @property
    def ends(self) -> tuple[State, ...]:
        return (self.segments[0].start, self.segments[-1].end) if self.segments else ()


@dataclass(frozen=True)
class Numeric:
    """The equilibria at the model's values. Ends and edges of a continuum are not listed again."""

    equilibria: tuple[Equilibrium, ...]
    complete: bool
    totals: tuple[tuple[sympy.Expr, sympy.Expr], ...] = ()
    """Each sum that is conserved at these values, with the starting total that it is held at."""
    undefined: tuple[tuple[str, ...], ...] = ()
    """Faces on which the equations have no value, not even as a limit, and so no equilibrium."""
    global_: GlobalResults = GlobalResults()  # noqa: RUF009 - it is immutable
    """`global` in JSON, which is a keyword of Python."""
    reproduction_numbers: tuple[ReproductionNumber, ...] = ()


@dataclass(frozen=True)
class ExcludedEquilibrium:
    """An equilibrium at the model's values that breaks an `assume`."""

    present: tuple[str, ...]
    state: Mapping[str, float]
    assumption: sympy.Basic


class Reason(StrEnum):
    """What a condition says when it holds."""

    POSITIVE = "positive"
    """The species is above zero."""
    EXISTS = "exists"
    """The coordinates are real: what stands under a root or in a logarithm is positive."""
    ASSUMED = "assumed"
    """An `assume` on states holds."""
    REGION = "region"
    """The point is on the side of a `min`, `max`, `abs` or `if` for which it was derived."""
    UNEVEN = "uneven"
    """The elements of some species differ. The uniform equilibria are listed apart."""
    NO_INVASION = "no invasion"
    """The absent species, or group of them, cannot invade."""
    NO_RUNAWAY = "no runaway"
    """Among the residents, no real eigenvalue has passed zero: a sign of the determinant."""
    NO_OSCILLATION = "no oscillation"
    """Among the residents, no oscillation grows: the Hurwitz determinant of a Hopf point."""
    DAMPED = "damped"
    """Any other Routh-Hurwitz condition on the residents."""


@dataclass(frozen=True)
class Condition:
    relation: sympy.Basic
    """In the parameters, and in those states that have no closed form. Mostly `a < b`. It is
    `sympy.false` if it fails wherever the equilibrium is feasible."""
    short: sympy.Basic
    """The same for people: it may use abbreviations, and states for their equilibrium values."""
    reason: Reason
    species: tuple[str, ...] = ()
    neutral: bool = False
    """Whether it fails by being an equality for all values, as at the Lotka-Volterra centre."""


class Verdict(StrEnum):
    ALWAYS = "always"
    NEVER = "never"
    CONDITIONAL = "conditional"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Witness:
    """Exact parameter values, checked to make an equilibrium feasible, and stable or not."""

    stable: bool
    values: Mapping[sympy.Symbol, sympy.Expr]
    state: State


@dataclass(frozen=True)
class Hopf:
    """A pair of the residents' eigenvalues crosses the imaginary axis at `parameter = value`."""

    parameter: sympy.Symbol
    value: sympy.Expr
    frequency: sympy.Expr
    stable_below: bool | None
    """Whether oscillations die out below the value, or above. None if that depends on others."""
    criticality: bifurcations.Criticality | None = None
    """Only if it is proved for all values."""


@dataclass(frozen=True)
class Family:
    """An equilibrium as a function of the parameters, which are in general position."""

    present: tuple[str, ...]
    state: Mapping[str, sympy.Expr] | None
    """None where there is no closed form. On a continuum it is in terms of the `free` states."""
    short_state: Mapping[str, sympy.Expr] | None = None
    """The same with abbreviations. A state that has a square root may stand in the others."""
    defined_by: tuple[sympy.Eq, ...] = ()
    """Without a closed form, equations in the present states. Each solution is an equilibrium."""
    short_defined_by: tuple[sympy.Eq, ...] = ()
    free: tuple[str, ...] = ()
    feasible_if: tuple[Condition, ...] = ()
    stable_if: tuple[Condition, ...] | None = None
    """Given `feasible_if`, and across a continuum. None if it is not known."""
    verdict: Verdict = Verdict.UNDECIDED
    has_jacobian: bool = True
    witnesses: tuple[Witness, ...] = ()
    """At most one stable and one not. With a Jacobian but none, it may be never feasible."""
    eigenvalues: tuple[sympy.Expr, ...] = ()
    """Those with a simple form, which may not be all."""
    short_eigenvalues: tuple[sympy.Expr, ...] = ()
    invasion_rates: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """Of the absent species that invade on their own."""
    hopf: tuple[Hopf, ...] = ()
    """The threshold solved for each parameter that allows it, the most natural one first."""
    boundary: tuple[Family, ...] = ()
    """The ends and edges of a continuum, on smaller faces, with their stability across it."""
    zip_points: tuple[bifurcations.ZipPoint, ...] = ()
    jacobian: tuple[tuple[sympy.Expr, ...], ...] | None = None
    """Of all states, by rows. A state in an entry stands for its value at the equilibrium."""
    feasible_among: tuple[int, ...] = ()
    """For a root of a quadratic: it is feasible exactly where its community has so many."""

    @property
    def dimension(self) -> int:
        return len(self.free)


@dataclass(frozen=True)
class Symbolic:
    equilibria: tuple[Family, ...]
    complete: bool
    never_feasible: tuple[Family, ...] = ()
    """Solutions that are proved infeasible, on faces with no other. Not plainly negative ones."""
    abbreviations: Mapping[sympy.Symbol, sympy.Expr] = field(default_factory=dict)
    """Names for repeated or long expressions. One may use states and those before it."""
    totals: tuple[tuple[sympy.Expr, sympy.Expr], ...] = ()
    """Each conserved sum, with the starting total that it is held at."""
    counts: tuple[bifurcations.EquilibriumCount, ...] = ()
    symmetries: tuple[reductions.Symmetry, ...] = ()
    solution: reductions.ExplicitSolution | None = None
    theorems: tuple[Theorem, ...] = ()
    reproduction_numbers: tuple[ReproductionNumber, ...] = ()


@dataclass(frozen=True)
class ConservationLaw:
    coefficients: tuple[sympy.Expr, ...]
    """One for each state."""
    total: sympy.Expr


@dataclass(frozen=True)
class FirstIntegral:
    """A product of powers, or Volterra's sum of logarithms and linear terms."""

    expression: sympy.Expr
    exponents: tuple[sympy.Expr, ...]
    """For each state, its power in a product, or the coefficient of its logarithm in a sum."""
    cosymmetry: tuple[sympy.Expr, ...]
    """A field orthogonal to the flow: the gradient, freed of its denominators."""
    conditions: tuple[sympy.Eq, ...] = ()
    """Equalities between parameters that it needs."""
    met: bool | None = True
    """Whether it holds at the model's values. None if some of them are missing."""
    general: bool = True
    """False if it was found at the model's values alone, and nothing is known for others."""


@dataclass(frozen=True)
class Degeneracy:
    present: tuple[str, ...]
    conditions: tuple[sympy.Eq, ...]
    """Each gives one parameter in terms of the others."""
    state: Mapping[str, sympy.Expr]
    """In terms of the `free` species."""
    free: tuple[str, ...]
    extent: tuple[sympy.Basic, ...]
    """The inequalities on the free species that mark out the feasible part."""
    feasible_if: tuple[sympy.Basic, ...] | None
    """When that part is not empty, given `conditions`. None if the extent alone says it."""
    met: bool | None
    """Whether the model's values give this continuum. None if some of them are missing."""


@dataclass(frozen=True)
class Degeneracies:
    applies: bool
    """Whether the model is linear per capita, and small enough to search."""
    families: tuple[Degeneracy, ...] = ()
    unresolved: tuple[tuple[str, ...], ...] = ()
    """The faces that may have more cases than those listed."""

    @property
    def complete(self) -> bool:
        return self.applies and not self.unresolved


@dataclass(frozen=True)
class TuringThreshold:
    """The uniform state changes its stability here, with the other parameters at their values."""

    value: float
    exact: sympy.Expr | None
    formula: sympy.Expr | None
    """For other values too, as long as the same mode is the first to grow."""
    mode: float
    unstable_above: bool
    oscillatory: bool


@dataclass(frozen=True)
class UniformState:
    """An equilibrium that is stable in one patch, copied to all."""

    state: State
    """Of the first patch."""
    stability: Stability
    """With movement."""
    growth_rate: float
    """Of the fastest disturbance that is not uniform."""
    thresholds: Mapping[str, tuple[TuringThreshold, ...]]
    """All of them, for each parameter that acts on movement alone."""


@dataclass(frozen=True)
class Patches:
    members: tuple[tuple[str, ...], ...]
    """The states of each patch, in matching order."""
    tied: tuple[tuple[sympy.Symbol, ...], ...]
    """Parameters whose equal values make the patches identical. The first of each acts for all."""
    local: Equations
    """The first patch without movement."""
    dispersal: sympy.ImmutableMatrix
    modes: tuple[float, ...]
    """The distinct eigenvalues of the Laplacian, without the zero of the uniform mode."""
    uniform: tuple[UniformState, ...]
    complete: bool
    """Whether every isolated equilibrium that is stable in one patch is there."""


class Step(StrEnum):
    EQUATIONS = "equations"
    CONSERVATION = "conservation laws"
    NUMERIC = "equilibria at the values"
    SLIDING = "states that are held at a jump in a rate"
    SYMBOLIC = "equilibria in general"
    CONDITIONS = "stability conditions"
    VERDICT = "verdict"
    HOPF = "Hopf threshold"
    CRITICALITY = "direction of the Hopf bifurcation"
    HOPF_POINTS = "Hopf points at the values"
    COUNT = "number of equilibria"
    DETAILS = "Jacobians, symmetries and other details"
    EXCLUDED = "equilibria that an assumption removes"
    SHORT_FORMS = "short forms of the formulas"
    ANY_TOTAL = "equilibria for any total"
    REPRODUCTION = "reproduction numbers"
    GLOBAL = "results for all starts"
    THEOREMS = "theorems for all starts"
    INTEGRALS = "first integrals"
    DEGENERACY = "conditions for a continuum"
    DIFFUSION = "diffusion-driven instability"


class Obstacle(StrEnum):
    TIME = "the time ran out"
    SIZE = "the expressions grew too large"
    FACES = "there are too many faces to list"
    NO_METHOD = "no exact method applies"
    UNPROVED = "neither a proof nor a counterexample was found"
    UNDEFINED = "the equations are not defined there"
    FAILED = "the computation failed"


class Obstructed(ComputationError):
    """The answer is out of reach. Whoever catches this must not claim to be complete."""

    def __init__(self, obstacle: Obstacle = Obstacle.NO_METHOD) -> None:
        super().__init__(obstacle)
        self.obstacle = obstacle


@dataclass(frozen=True)
class Unfinished:
    step: Step
    obstacle: Obstacle
    faces: tuple[tuple[str, ...], ...] = ()
    """The present states of each face concerned. Empty if it concerns the whole step."""
    detail: str = ""


@dataclass(frozen=True)
class Findings:
    name: str
    title: str
    species: tuple[str, ...]
    """All states, `variable`s too."""
    parameters: Mapping[str, float | None]
    """The values used, after `fixed`."""
    descriptions: Mapping[str, str]
    """Of the states and parameters that have one."""
    fixed: Mapping[str, sympy.Expr] = field(default_factory=dict)
    depends_on_time: bool = False
    """If so, equilibria are not looked for."""
    missing: tuple[str, ...] = ()
    """The parameters that the equations need and that have no value. If any, `numeric` is empty."""
    equations: Equations | None = None
    """With the Jacobian. None if the model is too large to write out."""
    numeric: Numeric = Numeric((), complete=False)
    symbolic: Symbolic = Symbolic((), complete=False)
    conservation_laws: tuple[ConservationLaw, ...] = ()
    first_integrals: tuple[FirstIntegral, ...] = ()
    degeneracies: Degeneracies | None = None
    diffusion: Patches | None = None
    timeout: float = 0.0
    unfinished: tuple[Unfinished, ...] = ()
    variables: tuple[str, ...] = ()
    """The states that may be negative. Saved findings may have them in `equations` alone."""
    hopf_points: tuple[bifurcations.HopfPoint, ...] = ()
    hopf_searched: tuple[tuple[str, ...], ...] = ()
    """The faces on which the search for `hopf_points` ran to its end."""
    excluded: tuple[ExcludedEquilibrium, ...] = ()
    for_any_total: Symbolic | None = None
    """As `symbolic`, with a symbol in the place of each starting total that is a number."""
