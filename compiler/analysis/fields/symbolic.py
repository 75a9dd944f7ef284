"""A model's vector field as a numeric function of its states and of the parameters that vary.

A *point* is the states followed by the varied parameters. Functions take arrays of points.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy

from popc.compiler.analysis.algebra.nonsmooth import NOT_SMOOTH
from popc.compiler.analysis.fields.formulas import Differentiable, Formulas
from popc.compiler.analysis.fields.planes import held_to_planes
from popc.compiler.analysis.structure.invariants import conservation_laws
from popc.compiler.equations import Equations, expand
from popc.dynamics.bifurcation.records import Array, Mask
from popc.loading import given_of, system_of
from popc.runtime.errors import InputError
from popc.runtime.model import Model

MAX_STATES = 40
SLACK = 1e-10
"""An assumption holds if it fails by less than this share of its terms."""


class Field:
    """x' = f(x, p). `ranges` gives the bounds of each parameter or start that varies.

    A name without its subscripts stands for all the elements, which then vary as one.
    """

    def __init__(self, model: Model, ranges: Mapping[str, tuple[float, float]]) -> None:
        _check_suitable(model)
        self.names = tuple(model.species)
        self.size = len(self.names)
        self.bounds = np.array(list(ranges.values()), dtype=float).reshape(-1, 2)
        self._written = _specialised(_with_free(model, ranges), list(ranges))
        self.equations, self.planes = held_to_planes(self._written)
        states = self.equations.states
        self.symbols = (*states, *self.equations.parameters)
        self.signed = np.array([not x.is_nonnegative for x in states], dtype=bool)

        pairs = list(zip(self.equations.rhs, states, strict=True))
        quotients = [_per_capita(f, x) if x.is_nonnegative else None for f, x in pairs]
        self.factored = np.array([g is not None for g in quotients], dtype=bool)
        """Whether x' = x g(x), with g defined at x = 0 too."""
        self.growth = Differentiable(
            [f if g is None else g for (f, _), g in zip(pairs, quotients, strict=True)],
            self.symbols,
        )
        """g for the factored species and f for the other states, with the gradient."""

    @np.errstate(all="ignore")
    def linearised(self, points: Array) -> tuple[Array, Array]:
        """f, and its derivatives by the states and then by the parameters."""
        growth, gradient = self.growth(points)
        factor = np.where(self.factored, points[..., : self.size], 1.0)
        gradient *= factor[..., None]
        gradient[factor == 0] = 0.0
        own = np.flatnonzero(self.factored)
        gradient[..., own, own] += growth[..., own]
        return factor * growth, gradient

    @cached_property
    def laws(self) -> Differentiable:
        """Each linearly conserved total, less its value at the start, and each of `planes`."""
        totals = [law.total for law in conservation_laws(self._written)]
        starts = self.equations.starts
        missing = {x for total in totals for x in total.free_symbols - set(starts)}
        for name, x in zip(self.names, self.equations.states, strict=True):
            if x in missing:
                raise InputError(f"`{name}` is part of a conserved total, so it needs a start")
        excesses = [total - total.xreplace(starts) for total in totals]
        return Differentiable([*excesses, *self.planes], self.symbols)

    @cached_property
    def margins(self) -> Formulas:
        """For each assumption, a continuous function that is positive where it holds."""
        return Formulas([_margin(a) for a in self.equations.assumptions], self.symbols)

    @cached_property
    def on_states(self) -> Mask:
        """Which assumptions involve a state."""
        states = self.equations.states
        return np.array([a.has(*states) for a in self.equations.assumptions], dtype=bool)

    @cached_property
    def _starts(self) -> Formulas:
        starts = [self.equations.starts.get(x, sympy.nan) for x in self.equations.states]
        return Formulas(starts, self.equations.parameters)

    def guessed_start(self, values: Array) -> Array:
        """The starting states, with a guess for each that is missing."""
        states = self._starts(values)
        return np.where(np.isfinite(states), states, self.magnitudes)

    def start(self, values: Array) -> Array:
        """The starting points for values of the parameters. A missing start is NaN."""
        return np.concatenate([self._starts(values), values], axis=-1)

    @cached_property
    def magnitudes(self) -> Array:
        """A first idea of the size of each state: its start, or failing that the others'."""
        sizes = np.abs(self.start(self.bounds.mean(axis=1))[: self.size])
        known = np.isfinite(sizes) & (sizes > 0)
        return np.where(known, sizes, np.median(sizes[known]) if known.any() else 1.0)

    @cached_property
    def smooth(self) -> bool:
        return not any(f.has(*NOT_SMOOTH) for f in self.equations.rhs)

    def named(self, state: Iterable[float]) -> dict[str, float]:
        return {name: float(x) + 0.0 for name, x in zip(self.names, state, strict=False)}


def _check_suitable(model: Model) -> None:
    system = system_of(model)
    if system.depends_on_time:
        raise InputError(
            f"`{model.name}` depends on time, so it has no equilibria or free cycles to follow; "
            "simulate or sweep it instead"
        )
    if not 0 < system.state_count <= MAX_STATES:
        raise InputError(
            f"`{model.name}` has {system.state_count} states, and this needs 1 to {MAX_STATES}; "
            "a sweep has no such limit"
        )


def _with_free(model: Model, ranges: Mapping[str, tuple[float, float]]) -> Equations:
    """Set to its lowest value, a parameter follows no others, and a rate is known to reach zero."""
    lowest = {
        element: float(min(bounds))
        for element in model.parameters
        for name, bounds in ranges.items()
        if _names(name, element)
    }
    return expand(system_of(model), {**given_of(model), **lowest})


def _names(name: str, element: str) -> bool:
    return name in (element, element.partition("[")[0])


def _specialised(equations: Equations, varied: Sequence[str]) -> Equations:
    """Put in all other values, and name the symbols by position: user text is never printed."""

    def renamed(symbol: sympy.Symbol, name: str) -> sympy.Symbol:
        return sympy.Symbol(name, **symbol.assumptions0)

    states = {x: renamed(x, f"x{i:02}_") for i, x in enumerate(equations.states)}
    free = {
        symbol: renamed(symbol, f"p{i}_")
        for i, name in enumerate(varied)
        for symbol in (*equations.states, *equations.parameters)
        if _names(name, symbol.name)
    }
    table = {**equations.values, **free, **states}
    rhs = tuple(f.xreplace(table) for f in equations.rhs)
    known = {*states.values(), *free.values()}
    unset = sorted(p.name for f in rhs for p in f.free_symbols - known)
    if unset:
        raise InputError(f"`{unset[0]}` has no value; set one, as in --set {unset[0]}=1")
    starts = {states[x]: start.xreplace(table) for x, start in equations.starts.items()}
    starts.update({states[x]: p for x, p in free.items() if x in states})
    assumptions = [a.xreplace(table) for a in equations.assumptions]
    return replace(
        equations,
        states=tuple(states.values()),
        parameters=tuple(dict.fromkeys(free.values())),
        rhs=rhs,
        values={},
        starts={x: start for x, start in starts.items() if start.free_symbols <= known},
        assumptions=tuple(a for a in assumptions if a.free_symbols and a.free_symbols <= known),
        definitions={},
    )


def _per_capita(rate: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """rate/x, if x is a factor of every term."""
    if rate == 0:
        return rate
    if rate == x or (rate.is_Pow and rate.base == x and rate.exp.is_number and rate.exp >= 1):
        return rate / x
    if rate.is_Pow and rate.exp.is_Integer and rate.exp > 1:
        quotient = _per_capita(rate.base, x)
        return None if quotient is None else quotient * rate.base ** (rate.exp - 1)
    if rate.is_Add:
        terms = [_per_capita(term, x) for term in rate.args]
        return None if None in terms else sympy.Add(*terms)
    if isinstance(rate, sympy.Piecewise):
        parts = [(_per_capita(part, x), condition) for part, condition in rate.args]
        return None if any(part is None for part, _ in parts) else sympy.Piecewise(*parts)
    for i, factor in enumerate(rate.args if rate.is_Mul else ()):
        if (quotient := _per_capita(factor, x)) is not None:
            return sympy.Mul(*rate.args[:i], quotient, *rate.args[i + 1 :])
    return None


def _margin(condition: sympy.Basic) -> sympy.Expr:
    condition = sympy.to_nnf(condition, simplify=False)
    if isinstance(condition, sympy.And | sympy.Or):
        combine = sympy.Min if isinstance(condition, sympy.And) else sympy.Max
        return combine(*map(_margin, condition.args), evaluate=False)
    if isinstance(condition, sympy.Ne) or not condition.is_Relational:
        return sympy.S.NegativeOne if condition is sympy.false else sympy.S.One
    terms = [term for side in condition.args for term in sympy.Add.make_args(side)]
    slack = SLACK * sympy.Add(*(sympy.Abs(term, evaluate=False) for term in terms))
    if isinstance(condition, sympy.Eq):
        return slack - sympy.Abs(condition.lhs - condition.rhs)
    return condition.gts - condition.lts + slack
