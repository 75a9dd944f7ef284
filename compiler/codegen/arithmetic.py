"""Spelling the IR's sums, products and powers as machine operations."""

from collections.abc import Callable
from fractions import Fraction

from popc.compiler import algebra
from popc.compiler.algebra import ONE, mul, number, operands, split_coefficient, split_exponent
from popc.compiler.expr import Apply, Expr, Number, Reduce

Lower = Callable[[Expr], Expr]
Test = Callable[[Expr], bool]

_LARGEST_UNROLLED = 16
"""Whole powers up to this are multiplications."""
_LONGEST_CHAIN = 12
"""Longer sums are split, since compilers parse them by recursion."""


def lower_operation(
    expr: Apply, lower: Lower, keep: Lower, exact: bool, reused: Test, hoist: bool
) -> Expr:
    """`lower` translates an operand, and `keep` puts a translated value into a local.

    When `exact`, nothing is regrouped, and powers and logarithms are the C library's: x/K must be 1
    at x = K, and floor(2^n) must be 2^n, where a comparison or a rounding depends on it.
    """
    if expr.op == "+":
        return _sum(expr.args, lower, keep, exact)
    if expr.op == "*" or split_exponent(expr)[1] < 0:
        return _product(expr, lower, exact, reused, hoist)
    args = tuple(map(lower, expr.args))
    result = _power(args[0], args[1], keep) if expr.op == "^" else Apply(expr.op, args)
    match result:
        case Apply("pow" | "log" as op, args) if exact:
            return Apply(f"exact_{op}", args)
    return result


def _sum(terms: tuple[Expr, ...], lower: Lower, keep: Lower, exact: bool) -> Expr:
    if not exact:
        # What takes longest comes last, so that the rest is ready when it arrives.
        terms = tuple(sorted(terms, key=_lateness))
    parts = [lower(term) for term in terms]
    while len(parts) > _LONGEST_CHAIN:
        groups = [parts[k : k + _LONGEST_CHAIN] for k in range(0, len(parts), _LONGEST_CHAIN)]
        parts = [keep(_chain("+", group)) for group in groups]
    return _chain("+", parts)


def _product(expr: Expr, lower: Lower, exact: bool, reused: Test, hoist: bool) -> Expr:
    """A quotient, in which a reciprocal that is `reused` elsewhere is a factor instead.

    With `hoist`, the factors that are fixed for a whole run are gathered into one.
    """
    coefficient, rest = split_coefficient(expr)
    size, factors = abs(coefficient), [f for f in operands("*", rest) if f is not ONE]
    fixed = [f for f in factors if is_constant(f) and not f.free_indices]
    above: list[Expr] = []
    below: list[Expr] = []
    if hoist and not exact and 0 < len(fixed) < len(factors):
        above.append(lower(mul(number(size), *fixed)))
        size, factors = Fraction(1), [factor for factor in factors if factor not in fixed]
    elif exact and size != Fraction(float(size)) and max(size.as_integer_ratio()) < 2**53:
        below.append(number(size.denominator))
        size = Fraction(size.numerator)
    if size != 1:
        above.append(number(size))
    for factor in factors if exact else sorted(factors, key=_lateness):
        base, exponent = split_exponent(factor)
        if exponent < 0 and (exact or factor is expr or not reused(factor)):
            below.append(lower(algebra.power(base, number(-exponent))))
        else:
            above.append(lower(factor))
    result = _chain("*", above or [ONE])
    if below:
        result = Apply("/", (result, _chain("*", below)))
    return Apply("neg", (result,)) if coefficient < 0 else result


def _power(base: Expr, exponent: Expr, keep: Lower) -> Expr:
    """Both are translated already, and a numeric exponent is positive."""
    if not isinstance(exponent, Number) or exponent.value > _LARGEST_UNROLLED:
        return Apply("pow", (base, exponent))
    whole, fraction = divmod(exponent.value, 1)
    if fraction not in (0, Fraction(1, 2)):
        return Apply("pow", (base, exponent))
    if whole:
        base = keep(base)
    factors: list[Expr] = [Apply("sqrt", (base,))] if fraction else []
    while whole > 3:
        factors += [base] * (whole % 2)
        base, whole = keep(Apply("*", (base, base))), whole // 2
    return _chain("*", factors + [base] * whole)


def _chain(op: str, parts: list[Expr]) -> Expr:
    return parts[0] if len(parts) == 1 else Apply(op, tuple(parts))


def is_constant(expr: Expr) -> bool:
    """Whether it keeps its value throughout a run."""
    return not (expr.uses_state or expr.uses_time)


def _lateness(expr: Expr) -> int:
    return expr.depth if expr.uses_state else 0


def spelled_out(static: Expr) -> Expr:
    """A subscript or a guard as one expression of machine operations, with no locals."""
    match static:
        case Apply():
            keep, reused = lambda value: value, lambda factor: False
            return lower_operation(
                static, spelled_out, keep, exact=True, reused=reused, hoist=False
            )
        case Reduce(op, index, body):
            parts = [algebra.substitute(body, {index: number(v)}) for v in index.members.values]
            return spelled_out(algebra.apply(op, parts))
    return static
