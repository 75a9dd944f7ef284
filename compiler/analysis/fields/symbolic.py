"""The vector field of equations that are written out in SymPy."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import permutations

import numpy as np
import sympy

from popc.compiler.analysis.algebra import Exprs
from popc.compiler.analysis.algebra.nonsmooth import NOT_SMOOTH
from popc.compiler.analysis.fields import formulas
from popc.compiler.analysis.fields.formulas import SharedTerms, Vectorised, derivative, term_size
from popc.compiler.analysis.structure.invariants import conservation_laws, first_integrals
from popc.compiler.analysis.structure.problem import Total, invariant_planes, is_independent
from popc.compiler.equations import Equations
from popc.dynamics.field import Array, Complex, Indices, Mask, VectorField
from popc.dynamics.tolerances import ROUNDING, TRACE
from popc.runtime.errors import InputError


class SymbolicField(VectorField):
    """`ranges` gives the bounds of each parameter or start that varies.

    A name without its subscripts stands for all the elements, which then vary as one.
    """

    def __init__(self, equations: Equations, ranges: Mapping[str, tuple[float, float]]) -> None:
        self.names = tuple(x.name for x in equations.states)
        self.bounds = np.array(list(ranges.values()), dtype=float).reshape(-1, 2)
        self.equations = equations = _specialised(equations, list(ranges))
        states = equations.states
        self._symbols = (*states, *equations.parameters)
        self.signed = np.array([not x.is_nonnegative for x in states], dtype=bool)
        self.smooth = not any(f.has(*NOT_SMOOTH) for f in equations.rhs)

        pairs = list(zip(equations.rhs, states, strict=True))
        quotients = [_per_capita(f, x) if x.is_nonnegative else None for f, x in pairs]
        self.factored = np.array([g is not None for g in quotients], dtype=bool)
        self._rates = [f if g is None else g for (f, _), g in zip(pairs, quotients, strict=True)]
        self._growth = self._vectorised(self._rates)

        planes = invariant_planes(equations)
        self.excesses = self._excesses(list(planes.values()))
        """The formulas of `totals`."""
        self.plane_count, self.total_count = len(planes), len(self.excesses)
        self._totals = self._vectorised(self.excesses)

        others = [a for a in equations.assumptions if a not in planes]
        self.on_states = np.array([a.has(*states) for a in others], dtype=bool)
        self.has_other_equality = any(a.is_Equality and a.has(*states) for a in others)
        self._margins = self._vectorised([formulas.margin(a) for a in others])
        starts = [equations.starts.get(x, sympy.nan) for x in states]
        self._starts = Vectorised([*starts, *map(term_size, starts)], equations.parameters)
        self._integrals: dict[tuple[int, ...], Vectorised] = {}

    def growth(self, points: Array) -> tuple[Array, Array]:
        return self._growth.with_gradient(points)

    def growth_at(self, point: Array) -> Array:
        return self._growth.at(point)

    def totals(self, points: Array) -> tuple[Array, Array]:
        return self._totals.with_gradient(points)

    def margins(self, points: Array) -> Array:
        return self._margins(points)

    def starts(self, values: Array) -> Array:
        """A start that is only rounding error, as 1 - 0.7 - 0.3 is, becomes exactly zero."""
        states, terms = np.split(self._starts(values), 2, axis=-1)
        return np.where(np.abs(states) < ROUNDING / 10 * terms, 0.0, states)

    def term_sizes(self, points: Array) -> Array:
        return self._term_sizes(points)

    def overflows(self, points: Array) -> Mask:
        return np.asarray((np.abs(self._powers(points)) > 1 / TRACE).any(axis=-1))

    def terms(self, points: Array) -> tuple[Array, Array, Array]:
        return self._terms(points)

    def dependence(self, present: Indices) -> Mask:
        rates, states = self._on_face(self._rates, present)
        used = [rate.has(x, sympy.nan) for rate in rates for x in states]
        return np.array(used, dtype=bool).reshape(len(states), len(states))

    def is_linear(self, present: Indices) -> bool:
        rates, states = self._on_face(self._rates, present)
        return all(
            not rate.has(sympy.nan, sympy.zoo)
            and rate.is_polynomial(*states)
            and not any(derivative(rate, x).has(*states) for x in states)
            for rate in rates
        )

    def multilinear(self, present: Indices, point: Array, *vectors: Complex) -> Complex:
        keys, values = self._higher_derivatives
        whole = np.zeros((len(vectors), self.size), dtype=complex)
        whole[:, present] = vectors
        sums: Counter[int] = Counter()
        for (row, *by), value in zip(keys, values(point), strict=True):
            if len(by) == len(vectors) and np.isin(by, present).all():
                orders = set(permutations(by))
                sums[row] += value * sum(whole[:, order].diagonal().prod() for order in orders)
        return np.array([sums[row] for row in present], dtype=complex)

    def first_integrals(self, present: Indices, points: Array) -> tuple[Array, Array]:
        """An integral that is a product of powers is replaced by its logarithm."""
        if (key := tuple(present)) not in self._integrals:
            rhs, states = self._on_face(self.equations.rhs, present)
            face = replace(self.equations, states=states, parameters=(), rhs=rhs, assumptions=())
            found = [integral.expression for integral in first_integrals(face)]
            sums = [h if h.is_Add else sympy.expand_log(sympy.log(h), force=True) for h in found]
            self._integrals[key] = self._vectorised(sums)
        return self._integrals[key].with_gradient(points)

    def _vectorised(self, exprs: Sequence[sympy.Expr]) -> Vectorised:
        return Vectorised(exprs, self._symbols)

    def _excesses(self, totals: list[Total]) -> list[sympy.Expr]:
        """Each of the assumed totals and then each conserved one, less its value."""
        states, starts = self.equations.states, self.equations.starts
        for total in (law.total for law in conservation_laws(self.equations)):
            unset = [i for i, x in enumerate(states) if total.has(x) and x not in starts]
            if not unset:
                totals.append((total, total.xreplace(starts)))
            elif is_independent(total, totals, states):
                name = self.names[unset[0]]
                raise InputError(f"`{name}` is part of a conserved total, so it needs a start")
        return [total - value for total, value in totals]

    def _on_face(self, rates: Sequence[sympy.Expr], present: Indices) -> tuple[Exprs, Exprs]:
        states = tuple(self.equations.states[i] for i in present)
        absent = {x: sympy.S.Zero for x in self.equations.states if x not in states}
        return tuple(rates[i].xreplace(absent) for i in present), states

    @cached_property
    def _term_sizes(self) -> Vectorised:
        return self._vectorised([term_size(formulas.accurate(rate)) for rate in self._rates])

    @cached_property
    def _powers(self) -> Vectorised:
        powers = sympy.Tuple(*self._rates).atoms(sympy.Pow, sympy.exp, sympy.sinh, sympy.cosh)
        return self._vectorised([p for p in powers if not (p.is_Pow and p.exp == -1)])

    @cached_property
    def _terms(self) -> SharedTerms:
        return SharedTerms(self.equations)

    @cached_property
    def _higher_derivatives(self) -> tuple[list[tuple[int, ...]], Vectorised]:
        """The second and third derivatives that are not zero, each as (row, *columns)."""
        states, rhs = self.equations.states, self.equations.rhs
        layer: dict[tuple[int, ...], sympy.Expr] = {(i,): f for i, f in enumerate(rhs)}
        entries = {}
        for order in 1, 2, 3:
            layer = {
                (*key, j): slope
                for key, expr in layer.items()
                for j in range(key[-1] if order > 1 else 0, len(states))
                if (slope := derivative(expr, states[j])) != 0
            }
            entries.update(layer if order > 1 else {})
        return list(entries), self._vectorised(list(entries.values()))


def is_named(name: str, element: str) -> bool:
    """Whether a name is that of an element, or of its whole family."""
    return name in (element, element.partition("[")[0])


def _specialised(equations: Equations, varied: Sequence[str]) -> Equations:
    """With numbers for all that is not varied, and symbols renamed to be safe in `lambdify`."""

    def renamed(symbol: sympy.Symbol, name: str) -> sympy.Symbol:
        return sympy.Symbol(name, **symbol.assumptions0)

    states = {x: renamed(x, f"x{i:02}_") for i, x in enumerate(equations.states)}
    free = {
        symbol: renamed(symbol, f"p{i}_")
        for i, name in enumerate(varied)
        for symbol in (*equations.states, *equations.parameters)
        if is_named(name, symbol.name)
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
