"""SymPy expressions as NumPy functions of many points at once, with exact derivatives."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property

import numpy as np
import sympy
from sympy.codegen.cfunctions import expm1

from popc.compiler.analysis.algebra.floats import short_decimal
from popc.compiler.analysis.algebra.forms import summands
from popc.compiler.equations import Equations
from popc.dynamics.field import Array
from popc.dynamics.tolerances import DEEPEST, RESIDUAL, TINY


class Vectorised:
    """Takes points of shape (..., symbols) to values of shape (..., expressions).

    Where an expression has no real value, the result is NaN or infinite, without a warning.
    """

    def __init__(self, exprs: Sequence[sympy.Expr], symbols: Sequence[sympy.Symbol]) -> None:
        self._exprs, self._symbols = [accurate(expr) for expr in exprs], symbols
        self._constants = np.array([float(e) if e.is_number else np.nan for e in self._exprs])
        self._varying = [i for i, expr in enumerate(self._exprs) if not expr.is_number]

    @np.errstate(all="ignore")
    def __call__(self, points: Array) -> Array:
        # With the points along the fastest axis, NumPy's inner loops are long, here and later.
        values = np.empty((*points.shape[:-1], len(self._exprs)), order="F")
        values[...] = self._constants
        if not self._varying:
            return values
        if values.size == len(self._exprs):  # NumPy's scalars are quicker than arrays of one.
            values[..., self._varying] = self._on_arrays(*points.ravel())
            return values
        for column, value in zip(self._varying, self._on_arrays(*points.T), strict=True):
            values.T[column] = value
        return values

    def at(self, point: Array) -> Array:
        """At one point, several times faster. Without a value it raises, as `math` does."""
        return np.array(self._on_floats(*point.tolist()), dtype=float)

    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        """The values, and their gradients of shape (..., expressions, symbols)."""
        flat, count = self._differentiated(points), len(self._exprs)
        shape = *points.shape[:-1], count, len(self._symbols)
        return flat[..., :count], flat[..., count:].reshape(shape)

    @cached_property
    def _differentiated(self) -> "Vectorised":
        slopes = [
            derivative(expr, x) if x in used else sympy.S.Zero
            for expr, used in ((expr, expr.free_symbols) for expr in self._exprs)
            for x in self._symbols
        ]
        return Vectorised([*self._exprs, *slopes], self._symbols)

    @cached_property
    def _on_arrays(self) -> Callable[..., list[float]]:
        """`exp` is kept above zero, since a rate that underflows would pass for an equilibrium."""
        floored = {"exp": lambda x: np.exp(np.maximum(x, -DEEPEST))}
        return self._function([self._exprs[i] for i in self._varying], floored, "scipy", "numpy")

    @cached_property
    def _on_floats(self) -> Callable[..., list[float]]:
        return self._function(self._exprs, "math")

    def _function(self, exprs: list[sympy.Expr], *modules: object) -> Callable[..., list[float]]:
        function: Callable[..., list[float]] = sympy.lambdify(
            self._symbols,
            exprs,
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
        return node * sympy.log(sympy.Abs(args[0]) + sympy.Float(TINY))
    if isinstance(node, sympy.Abs):
        return sympy.sign(args[0])
    if isinstance(node, sympy.Mod):
        return -sympy.floor(args[0] / args[1]) if i else sympy.S.One
    return node.fdiff(i + 1)


def accurate(expr: sympy.Expr) -> sympy.Expr:
    """Keep 1 - exp(-x) accurate for small x, and numbers within what NumPy takes.

    Constants such as log(4) are worked out here, and not at every call.
    """
    if expr.is_Symbol or expr is sympy.S.Zero:
        return expr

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
    calls = {call: call.evalf(20) for call in expr.atoms(sympy.Function) if call.is_number}
    constants = (part for part in expr.atoms(sympy.Function, sympy.Pow) if part.is_number)
    unreal = [sympy.zoo, sympy.I, *(part for part in constants if part.is_extended_real is False)]
    return expr.xreplace({**huge, **calls, **dict.fromkeys(unreal, sympy.nan)})


def term_size(expr: sympy.Expr) -> sympy.Expr:
    """The expression with each term in absolute value: the scale of its rounding error."""
    if expr.is_Add or expr.is_Mul:
        return expr.func(*map(term_size, expr.args), evaluate=False)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return sympy.Pow(term_size(expr.base), expr.exp, evaluate=False)
    if isinstance(expr, sympy.Piecewise):
        return sympy.Piecewise(*((term_size(part), condition) for part, condition in expr.args))
    return abs(expr) if expr.is_Number else sympy.Abs(expr, evaluate=False)


def margin(condition: sympy.Basic) -> sympy.Expr:
    """A continuous function that is negative only where a condition fails by more than rounding."""
    condition = sympy.to_nnf(condition, simplify=False)
    if isinstance(condition, sympy.And | sympy.Or):
        combine = sympy.Min if isinstance(condition, sympy.And) else sympy.Max
        return combine(*map(margin, condition.args), evaluate=False)
    if isinstance(condition, sympy.Ne) or not condition.is_Relational:
        return sympy.S.NegativeOne if condition is sympy.false else sympy.S.One
    slack = RESIDUAL * (term_size(condition.lhs) + term_size(condition.rhs))
    if isinstance(condition, sympy.Eq):
        return slack - sympy.Abs(condition.lhs - condition.rhs)
    return condition.gts - condition.lts + slack


class SharedTerms:
    """The equations as a matrix of coefficients times the terms that they share.

    It implements `VectorField.terms`. A coefficient may use parameters, but no state.
    In K*x + x the second term is lost if K is huge and their coefficients are added. So unlike
    coefficients of one term get columns of their own.
    """

    def __init__(self, equations: Equations) -> None:
        states = equations.states
        found: dict[tuple[int, sympy.Expr], sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
        for row, rate in enumerate(equations.rhs):
            for summand in summands(accurate(rate)):
                coefficient, term = summand.as_independent(*states, as_Add=False)
                found[row, term] += coefficient
        mixed = {term for (_, term), coefficient in found.items() if coefficient.is_Add}
        entries = {
            (row, (term, part.as_coeff_Mul()[1] if term in mixed else None, rank)): piece
            for (row, term), coefficient in found.items()
            for part in sympy.Add.make_args(coefficient)
            for rank, piece in enumerate(_pieces(part))
        }
        columns = {column: k for k, column in enumerate(dict.fromkeys(c for _, c in entries))}
        symbols = (*states, *equations.parameters)
        self._shape = len(states), len(columns)
        self._rows, self._columns = [r for r, _ in entries], [columns[c] for _, c in entries]
        self._coefficients = Vectorised(list(entries.values()), symbols)
        self._terms = Vectorised([term for term, _, _ in columns], symbols)

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        matrix = np.zeros((*points.shape[:-1], *self._shape))
        matrix[..., self._rows, self._columns] = self._coefficients(points)
        return matrix, *self._terms.with_gradient(points)


def _pieces(coefficient: sympy.Expr) -> Iterator[sympy.Expr]:
    """A number such as 1e18 + 1 as its two parts, since a float would lose the smaller one."""
    rounded = short_decimal(coefficient, 6) if coefficient.is_Rational else None
    if rounded and 0 < abs(coefficient / rounded - 1) < RESIDUAL:
        yield from (rounded, coefficient - rounded)
    else:
        yield coefficient
