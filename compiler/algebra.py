"""Building and rewriting expressions.

The constructors fold exact numbers, flatten sums and products and gather like terms. They keep
the author's order and never expand, so an expression still reads as it was written.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import product

from popc.compiler.expr import Apply, Element, Expr, Index, Number, Reduce, Time
from popc.runtime.errors import InputError

_LARGEST_CLEARED = 10**12

FUNCTIONS: Mapping[str, int] = {
    "pi": 0,
    **dict.fromkeys(["exp", "expm1", "log", "log1p", "log2", "log10"], 1),
    **dict.fromkeys(["sin", "cos", "tan", "asin", "acos", "atan"], 1),
    **dict.fromkeys(["sinh", "cosh", "tanh", "asinh", "acosh", "atanh"], 1),
    **dict.fromkeys(["abs", "sign", "floor", "ceil", "factorial"], 1),
    **dict.fromkeys(["min", "max", "mod", "choose"], 2),
}
"""The built-in functions and their numbers of arguments.

`mod` takes the sign of its divisor, `factorial(x)` is gamma(x + 1), and the second argument of
`choose` is a whole Number that is not negative.
"""

COMPARISONS: Mapping[str, Callable[[Fraction, Fraction], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
}
CONDITIONS = frozenset([*COMPARISONS, "and", "or", "not"])

MAX_BITS = 4096
"""The largest numerator or denominator of an exact number."""

EXACT_FUNCTIONS: Mapping[str, Callable[..., Fraction | int]] = {
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "floor": math.floor,
    "ceil": math.ceil,
    "min": min,
    "max": max,
    "mod": operator.mod,
}


class NumberTooLarge(InputError, ArithmeticError):
    def __str__(self) -> str:
        return f"an exact number in the model has more than {MAX_BITS} bits"


def number(value: Fraction | int) -> Number:
    exact = Fraction(value)
    if _bits(exact) > MAX_BITS:
        raise NumberTooLarge
    return Number(exact)


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


ZERO, ONE, MINUS_ONE = number(0), number(1), number(-1)
TRUE, FALSE = Apply("and", ()), Apply("or", ())
TIME = Time()


def is_condition(expr: Expr) -> bool:
    return isinstance(expr, Apply) and expr.op in CONDITIONS


def as_number(expr: Expr) -> Expr:
    """A condition counts as 1 or 0."""
    return when(expr, ONE, ZERO) if is_condition(expr) else expr


def operands(op: str, expr: Expr) -> tuple[Expr, ...]:
    """The terms (`+`), factors (`*`) or clauses (`and`, `or`) of an expression."""
    return expr.args if isinstance(expr, Apply) and expr.op == op else (expr,)


def split_coefficient(expr: Expr) -> tuple[Fraction, Expr]:
    match operands("*", expr):
        case (Number(value),):
            return value, ONE
        case (Number(value), rest):
            return value, rest
        case (Number(value), *others):
            return value, Apply("*", tuple(others))
    return Fraction(1), expr


def split_exponent(expr: Expr) -> tuple[Expr, Fraction]:
    match expr:
        case Apply("^", (base, Number(exponent))):
            return base, exponent
    return expr, Fraction(1)


def add(*terms: Expr) -> Expr:
    counts: dict[Expr, Fraction] = {}
    for term in terms:
        for part in operands("+", term):
            coefficient, rest = split_coefficient(part)
            counts[rest] = counts.get(rest, 0) + coefficient
    kept = [mul(number(count), rest) for rest, count in counts.items() if count]
    return _joined("+", [part for term in kept for part in operands("+", term)], ZERO)


def mul(*factors: Expr) -> Expr:
    coefficient = ONE
    exponents: dict[Expr, Fraction] = {}
    for factor in factors:
        for part in operands("*", factor):
            if isinstance(part, Number):
                coefficient = number(coefficient.value * part.value)
            else:
                base, exponent = split_exponent(part)
                exponents[base] = exponents.get(base, 0) + exponent
    if coefficient is ZERO and ZERO not in exponents:  # 0/0 stays, to be reported
        return ZERO
    kept = [power(base, number(exponent)) for base, exponent in exponents.items() if exponent]
    if any(isinstance(part, Number) or len(operands("*", part)) > 1 for part in kept):
        return mul(coefficient, *kept)  # as from sqrt(2)*sqrt(2)
    return _joined("*", kept if coefficient is ONE else [coefficient, *kept], ONE)


def _joined(op: str, parts: Sequence[Expr], empty: Expr) -> Expr:
    if len(parts) > 1:
        return Apply(op, tuple(parts))
    return parts[0] if parts else empty


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent is ZERO or base is ONE:
        return ONE
    if exponent is ONE:
        return base
    if isinstance(exponent, Number) and exponent.value.denominator == 1:
        match base:
            case Number(value) if value or exponent.value > 0:
                if value in (0, -1) or _bits(value) * abs(exponent.value) <= MAX_BITS:
                    return number(value ** int(exponent.value))
                magnitude = math.log2(abs(value.numerator)) - math.log2(value.denominator)
                if abs(Fraction(magnitude) * exponent.value) > MAX_BITS:
                    raise NumberTooLarge
                # Otherwise it is long but not large, like 0.95^1000, and stays a power.
            case Apply("*", factors):
                return mul(*(power(factor, exponent) for factor in factors))
            case Apply("^", (inner, Number() as first)) if inner is not ZERO:
                return power(inner, mul(first, exponent))
    return Apply("^", (base, exponent))


def neg(expr: Expr) -> Expr:
    return mul(MINUS_ONE, expr)


def sub(left: Expr, right: Expr) -> Expr:
    return add(left, neg(right))


def div(left: Expr, right: Expr) -> Expr:
    return mul(left, power(right, MINUS_ONE))


def call(name: str, *args: Expr) -> Expr:
    values = [arg.value for arg in args if isinstance(arg, Number)]
    is_exact = name in EXACT_FUNCTIONS and len(values) == len(args)
    if is_exact and not (name == "mod" and args[1] is ZERO):
        return number(EXACT_FUNCTIONS[name](*values))
    return Apply(name, args)


def extreme(name: str, *args: Expr) -> Expr:
    """`min` or `max`, as a balanced tree of binary calls: many arguments do not make it deep."""
    if len(args) == 1:
        return args[0]
    half = (len(args) + 1) // 2
    return call(name, extreme(name, *args[:half]), extreme(name, *args[half:]))


def compare(op: str, left: Expr, right: Expr) -> Expr:
    if op in (">", ">="):
        return compare(op.replace(">", "<"), right, left)
    if isinstance(left, Number) and isinstance(right, Number):
        return TRUE if COMPARISONS[op](left.value, right.value) else FALSE
    if left.is_static and right.is_static:
        # Clear the denominators, so that floating point decides i/10 <= 0.3 exactly.
        with suppress(InputError):
            denominator, sides = _over_one_denominator([left, right])
            if 1 < denominator <= _LARGEST_CLEARED:
                return Apply(op, tuple(sides))
    return Apply(op, (left, right))


def _over_one_denominator(exprs: Sequence[Expr]) -> tuple[int, list[Expr]]:
    parts = list(map(_as_fraction, exprs))
    common = math.lcm(*(below for _, below in parts))
    return common, [mul(number(common // below), above) for above, below in parts]


def _as_fraction(expr: Expr) -> tuple[Expr, int]:
    match expr:
        case Number(value):
            return number(value.numerator), value.denominator
        case Apply("+" | "abs" | "min" | "max" as op, args):
            common, numerators = _over_one_denominator(args)
            return apply(op, numerators), common
        case Apply("*", factors):
            above, below = zip(*map(_as_fraction, factors), strict=True)
            return mul(*above), math.prod(below)
        case Apply("^", (base, Number(n) as exponent)) if n in (2, 3, 4):
            numerator, denominator = _as_fraction(base)
            return power(numerator, exponent), denominator ** int(n)
    return expr, 1


def all_of(*conditions: Expr) -> Expr:
    clauses = dict.fromkeys(c for condition in conditions for c in operands("and", condition))
    return FALSE if FALSE in clauses else _joined("and", list(clauses), TRUE)


def any_of(*conditions: Expr) -> Expr:
    clauses = dict.fromkeys(c for condition in conditions for c in operands("or", condition))
    return TRUE if TRUE in clauses else _joined("or", list(clauses), FALSE)


def negation(condition: Expr) -> Expr:
    if condition in (TRUE, FALSE):
        return FALSE if condition is TRUE else TRUE
    return Apply("not", (condition,))


def when(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    if condition is TRUE or then is otherwise:
        return then
    return otherwise if condition is FALSE else Apply("if", (condition, then, otherwise))


def reduce(op: str, indices: Sequence[Index], body: Expr, guard: Expr = TRUE) -> Expr:
    """The sum (`+`) or product (`*`) of `body` over the indices for which `guard` holds."""
    neutral = ZERO if op == "+" else ONE
    result = when(guard, body, neutral)
    for index in reversed(indices):
        result = neutral if result is neutral else Reduce(op, index, result)
    return result


_CONSTRUCTORS: Mapping[str, Callable[..., Expr]] = {
    "+": add,
    "*": mul,
    "^": power,
    "and": all_of,
    "or": any_of,
    "not": negation,
    "if": when,
}


def apply(op: str, args: Sequence[Expr]) -> Expr:
    if op in _CONSTRUCTORS:
        return _CONSTRUCTORS[op](*args)
    return compare(op, *args) if op in COMPARISONS else call(op, *args)


def with_children(expr: Expr, children: Sequence[Expr]) -> Expr:
    if all(new is old for new, old in zip(children, expr.children, strict=True)):
        return expr
    match expr:
        case Element(symbol):
            return Element(symbol, tuple(children))
        case Reduce(op, index):
            return reduce(op, [index], children[0])
    assert isinstance(expr, Apply)
    return apply(expr.op, children)


def rewrite(expr: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """Apply `rule` to every node, children first."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node not in done:
            done[node] = rule(with_children(node, [visit(child) for child in node.children]))
        return done[node]

    return visit(expr)


def substitute(expr: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """Replace nodes, all at once. An index is not replaced inside the sum that binds it."""
    done = dict(replacements)

    def visit(node: Expr) -> Expr:
        if node not in done:
            if isinstance(node, Reduce) and node.index in replacements:
                rest = {old: new for old, new in replacements.items() if old is not node.index}
                done[node] = with_children(node, [substitute(node.body, rest)])
            else:
                done[node] = with_children(node, [visit(child) for child in node.children])
        return done[node]

    return visit(expr)


Binding = Mapping[Index, int]


def bindings(indices: Sequence[Index], guard: Expr = TRUE) -> Iterator[Binding]:
    """The values of a `for` clause's indices that pass its filter, the last index fastest."""
    for values in product(*(index.members.values for index in indices)):
        binding = dict(zip(indices, values, strict=True))
        if guard is TRUE or unroll(guard, binding) is TRUE:
            yield binding


def unroll(expr: Expr, binding: Binding | None = None) -> Expr:
    """Give the free indices their values and write out the sums, so that no index is left."""
    done: dict[tuple[Expr, tuple[int, ...]], Expr] = {}

    def visit(node: Expr, values: Binding) -> Expr:
        key = node, tuple(values[index] for index in node.free_indices)
        if key not in done:
            done[key] = expand(node, values)
        return done[key]

    def expand(node: Expr, values: Binding) -> Expr:
        match node:
            case Index():
                return number(values[node])
            case Reduce(op, index, body):
                return apply(op, [visit(body, {**values, index: v}) for v in index.members.values])
            case Apply("if", (condition, then, otherwise)):
                # The branch that is not taken may hold a subscript that is out of range.
                decided = visit(condition, values)
                if decided in (TRUE, FALSE):
                    return visit(then if decided is TRUE else otherwise, values)
        return with_children(node, [visit(child, values) for child in node.children])

    return visit(expr, binding or {})
