"""A certificate: a list of arguments, each an instance of a classical theorem.

A *run* starts with every species positive, inside the assumptions and on the conserved totals.
The first arguments show that runs are bounded. A bounded run approaches its *limit set*, which is
compact and invariant, and the later arguments each narrow down where that set can lie.
"""

from dataclasses import KW_ONLY, dataclass, field

import sympy

from popc.compiler.analysis.algebra import Exprs, Relations, States, Values
from popc.compiler.prose import listed


@dataclass(frozen=True)
class Argument:
    _: KW_ONLY
    shows: Relations = ()
    """What then holds on the limit set. It is checked too."""


@dataclass(frozen=True)
class Trapping(Argument):
    """A linear function does not rise where it is at or above the level."""

    function: sympy.Expr
    level: sympy.Expr


@dataclass(frozen=True)
class Dissipation(Argument):
    """The derivative of a weighted total is at most a ceiling that falls to minus infinity."""

    total: sympy.Expr
    ceiling: sympy.Expr
    above: sympy.Expr | None = None
    """If given, the inequality is needed only where the total is at least this."""


@dataclass(frozen=True)
class Floor(Argument):
    """A weighted total stays away from zero, where the equations are singular.

    Either its derivative is positive at zero, or else the derivative of its logarithm plus the
    correction is at least `growth` while the total is below `below`, and `growth` is positive at 0.
    """

    total: sympy.Expr
    growth: sympy.Expr | None = None
    below: sympy.Expr | None = None
    correction: sympy.Expr = sympy.S.Zero


@dataclass(frozen=True)
class Comparison(Argument):
    """The largest of the functions falls wherever it exceeds the level (the fluctuation lemma)."""

    functions: Exprs
    level: sympy.Expr
    both_sides: bool = False
    """Whether the smallest also rises wherever it is below the level."""


@dataclass(frozen=True)
class Inflow(Argument):
    """No orbit can stay where one of these species is zero."""

    species: States


@dataclass(frozen=True)
class BoundaryCase:
    """The recurrent orbits on which some species are absent, and some others present."""

    absent: States
    present: States = ()
    arguments: tuple[Argument, ...] = ()
    """They narrow down where those orbits lie."""
    correction: sympy.Expr = sympy.S.Zero
    """A function whose derivative, which averages to zero, is added to the growth rate."""


@dataclass(frozen=True)
class Persistence(Argument):
    """An average Lyapunov function: it grows on average along every orbit on which it is zero."""

    weights: Values
    is_sum: bool
    """Whether it is the weighted sum of these species, or else the product of their powers."""
    cases: tuple[BoundaryCase, ...]


@dataclass(frozen=True)
class Exclusion(Argument):
    """The logarithm of a species, plus a correction that is bounded below, falls for ever."""

    species: sympy.Symbol
    correction: sympy.Expr = sympy.S.Zero


@dataclass(frozen=True)
class NamedEquilibrium(Argument):
    """Gives symbols to the positive coordinates of an equilibrium. The others are zero."""

    symbols: Values
    formulas: Values | None
    """By symbol. None for an interior equilibrium that exists because the model is permanent."""
    solved_for: States = ()
    """The symbols for which its equations are to be solved, by preference."""


@dataclass(frozen=True)
class Lyapunov(Argument):
    """LaSalle's principle, for a function whose derivative is minus a sum of non-negative terms."""

    function: sympy.Expr
    terms: Exprs
    ratios: Values = field(default_factory=dict)
    """Further terms c (z - 1 - log z), as z: c. They are the inequality of the means."""
    everywhere: bool = False
    """Whether this holds all along each run, or else only on what is known of its limit set."""


@dataclass(frozen=True)
class Planar(Argument):
    """One or two states obey equations of their own, with no cycle (Poincaré and Bendixson)."""

    states: States
    multiplier: sympy.Expr | None = None
    """Dulac's function B. Without one, there is no equilibrium for a cycle to enclose."""
    terms: Exprs = ()
    """div(B f)/B is minus their sum. The first is positive, and none is negative."""


@dataclass(frozen=True)
class Certificate:
    arguments: tuple[Argument, ...]
    conditions: Relations = ()
    """On the parameters, and on the symbols of a `NamedEquilibrium`."""

    @property
    def formulas(self) -> Values:
        """For the symbols of its named equilibrium, if it has one with a closed form."""
        named = (a.formulas for a in self.arguments if isinstance(a, NamedEquilibrium))
        return next(named, None) or {}

    @property
    def method(self) -> str:
        """The theorems that do the main work, by name."""
        kinds = {type(argument) for argument in self.arguments}
        main = [name for kind, name in _METHODS.items() if kind in kinds]
        return listed(main) if main else "a weighted total"


_METHODS = {
    Floor: "a lower bound",
    Inflow: "inflows",
    Persistence: "an average Lyapunov function",
    Exclusion: "exclusion",
    Comparison: "comparison",
    Lyapunov: "a Lyapunov function with LaSalle's principle",
    Planar: "the Poincaré-Bendixson theorem",
}
