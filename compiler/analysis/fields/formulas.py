"""SymPy expressions as NumPy functions of many points at once, with exact derivatives."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
import sympy
from sympy.codegen.cfunctions import expm1

from popc.dynamics.bifurcation.records import Array


class Formulas:
    """Evaluates points of shape (..., symbols) to values of shape (..., expressions).

    Where an expression has no real value, the result is NaN or infinite, without a warning.
    """

    def __init__(self, exprs: Sequence[sympy.Expr], symbols: Sequence[sympy.Symbol]) -> None:
        self._count = len(exprs)
        self._constants = np.array([_constant(expr) for expr in exprs], dtype=float)
        self._varying = np.flatnonzero([bool(expr.free_symbols) for expr in exprs])
        self._function = _function([e for e in exprs if e.free_symbols], symbols, "scipy", "numpy")

    @np.errstate(all="ignore")
    def __call__(self, points: Array) -> Array:
        values = np.empty((*points.shape[:-1], self._count))
        values[...] = self._constants
        results = self._function(*points.T)
        if points.ndim == 1:
            values[self._varying] = results
            return values
        for column, value in zip(self._varying.tolist(), results, strict=True):
            values.T[column] = value
        return values


class Differentiable:
    """Evaluates points to values, and to their gradients of shape (..., expressions, symbols)."""

    def __init__(self, exprs: Sequence[sympy.Expr], symbols: Sequence[sympy.Symbol]) -> None:
        self.exprs = tuple(exprs)
        self._symbols = symbols

    def __len__(self) -> int:
        return len(self.exprs)

    @cached_property
    def _folded(self) -> list[sympy.Expr]:
        """With constants such as log(4) worked out once, and not at every call."""
        calls = sympy.Tuple(*self.exprs).atoms(sympy.Function)
        numbers = {call: call.evalf(20) for call in calls if call.is_number}
        return [expr.xreplace(numbers) for expr in self.exprs]

    @cached_property
    def _formulas(self) -> Formulas:
        gradients = [derivative(expr, symbol) for expr in self._folded for symbol in self._symbols]
        return Formulas([*self._folded, *gradients], self._symbols)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        flat = self._formulas(points)
        shape = *points.shape[:-1], len(self), len(self._symbols)
        return flat[..., : len(self)], flat[..., len(self) :].reshape(shape)

    @cached_property
    def _on_floats(self) -> Callable[..., list[float]]:
        return _function(self._folded, self._symbols, "math")

    def at(self, point: Array) -> Array:
        """The values at one point, several times faster. It raises as Python's floats do."""
        return np.array(self._on_floats(*point.tolist()), dtype=float)


def _function(
    exprs: Sequence[sympy.Expr], symbols: Sequence[sympy.Symbol], *modules: str
) -> Callable[..., list[float]]:
    function: Callable[..., list[float]] = sympy.lambdify(
        symbols,
        [_accurate(expr) for expr in exprs],
        modules=list(modules),
        cse=lambda parts: sympy.cse(parts, order="none"),
        docstring_limit=0,
    )
    return function


def derivative(expr: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """The derivative wherever the expression is smooth: steps count as flat.

    SymPy's own `diff` leaves `floor` and `Mod` unevaluated, takes `Abs` over the complex numbers,
    and is several times slower because it asks about the signs of the parts.
    """

    @cache
    def of(node: sympy.Expr) -> sympy.Expr:
        if node == symbol:
            return sympy.S.One
        if symbol not in node.free_symbols or isinstance(node, _STEPS):
            return sympy.S.Zero
        if isinstance(node, sympy.Piecewise):
            return sympy.Piecewise(*((of(part), condition) for part, condition in node.args))
        slopes = [(i, of(arg)) for i, arg in enumerate(node.args)]
        return sympy.Add(*(_partial(node, i) * slope for i, slope in slopes if slope != 0))

    return of(expr)


_STEPS = sympy.floor, sympy.ceiling, sympy.sign, sympy.Heaviside


def _partial(node: sympy.Expr, i: int) -> sympy.Expr:
    args = node.args
    if node.is_Add:
        return sympy.S.One
    if node.is_Mul:
        return sympy.Mul(*args[:i], *args[i + 1 :])
    if node.is_Pow and i == 0:
        return args[1] * args[0] ** (args[1] - 1)
    if node.is_Pow:  # x^q log(x) tends to 0 with x.
        return node * sympy.log(sympy.Abs(args[0]) + sympy.Float(1e-300))
    if isinstance(node, sympy.Abs):
        return sympy.sign(args[0])
    if isinstance(node, sympy.Mod):
        return -sympy.floor(args[0] / args[1]) if i else sympy.S.One
    return node.fdiff(i + 1)


def _constant(expr: sympy.Expr) -> float:
    return float(expr) if not expr.free_symbols and expr.is_extended_real else np.nan


def _accurate(expr: sympy.Expr) -> sympy.Expr:
    """Keep 1 - exp(-x) accurate for rare x, and numbers within what NumPy takes."""

    def without_cancellation(total: sympy.Add) -> sympy.Expr:
        constant, rest = total.as_coeff_Add()
        for term in sympy.Add.make_args(rest):
            coefficient, factor = term.as_coeff_Mul()
            if isinstance(factor, sympy.exp) and coefficient == -constant:
                return rest - term + coefficient * expm1(factor.args[0])
        return total

    if expr.has(sympy.exp):
        expr = expr.replace(lambda node: node.is_Add, without_cancellation)
    huge = {n: sympy.Float(n, 17) for n in expr.atoms(sympy.Integer) if abs(n.p) >= 2**62}
    return expr.xreplace({**huge, sympy.zoo: sympy.nan})
