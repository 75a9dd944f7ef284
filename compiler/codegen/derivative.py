"""Exact derivatives of expressions, without writing their sums out."""

from collections.abc import Callable, Iterator, Mapping

from popc.compiler import algebra
from popc.compiler.algebra import MINUS_ONE, ONE, ZERO, add, call, div, mul, neg, number, power, sub
from popc.compiler.expr import Apply, Element, Expr, Index, Reduce, walk

_TWO, _MINUS_HALF = number(2), div(MINUS_ONE, number(2))


def _square(x: Expr) -> Expr:
    return power(x, _TWO)


_SLOPES: Mapping[str, Callable[[Expr], Expr]] = {
    "exp": lambda x: call("exp", x),
    "expm1": lambda x: call("exp", x),
    "log": lambda x: div(ONE, x),
    "log1p": lambda x: div(ONE, add(ONE, x)),
    "log2": lambda x: div(ONE, mul(x, call("log", _TWO))),
    "log10": lambda x: div(ONE, mul(x, call("log", number(10)))),
    "sin": lambda x: call("cos", x),
    "cos": lambda x: neg(call("sin", x)),
    "tan": lambda x: add(ONE, _square(call("tan", x))),
    "asin": lambda x: power(sub(ONE, _square(x)), _MINUS_HALF),
    "acos": lambda x: neg(power(sub(ONE, _square(x)), _MINUS_HALF)),
    "atan": lambda x: div(ONE, add(ONE, _square(x))),
    "sinh": lambda x: call("cosh", x),
    "cosh": lambda x: call("sinh", x),
    "tanh": lambda x: div(ONE, _square(call("cosh", x))),
    "asinh": lambda x: power(add(_square(x), ONE), _MINUS_HALF),
    "acosh": lambda x: power(sub(_square(x), ONE), _MINUS_HALF),
    "atanh": lambda x: div(ONE, sub(ONE, _square(x))),
    "abs": lambda x: call("sign", x),
    "roughly": lambda x: ONE,
    "factorial": lambda x: mul(call("factorial", x), call("digamma", add(x, ONE))),
    **dict.fromkeys(["sign", "floor", "ceil"], lambda x: ZERO),
}


def gradient(
    expr: Expr, indices: tuple[Index, ...]
) -> Iterator[tuple[Element, Expr, tuple[Index, ...]]]:
    """The parts (state, slope, indices) that add up to the gradient, each over its own indices.

    Two references such as x[i] and x[j] may be the same state. Their parts then land in the same
    entry, which is the product rule. A sum contributes the gradient of its body, over one more
    index.
    """
    for leaf in walk([expr], enter=lambda node: isinstance(node, Apply)):
        if not (leaf.uses_state and isinstance(leaf, Element | Reduce)):
            continue
        slope = partial(expr, leaf)
        if slope is ZERO:
            continue
        if isinstance(leaf, Element):
            yield leaf, slope, indices
            continue
        index = Index(f"{leaf.index.name}'{len(indices)}", leaf.index.members, leaf.index.serial)
        if leaf.op == "*":
            others = algebra.compare("!=", leaf.index, index)
            slope = mul(slope, algebra.reduce("*", [leaf.index], leaf.body, others))
        body = algebra.substitute(leaf.body, {leaf.index: index})
        for state, inner, inner_indices in gradient(body, (*indices, index)):
            yield state, _chain(inner, slope), inner_indices


def partial(expr: Expr, leaf: Expr) -> Expr:
    """The derivative with respect to one state or sum, with all others held fixed."""
    slopes: dict[Expr, Expr] = {leaf: ONE}
    for node in walk([expr], enter=lambda node: isinstance(node, Apply) and node.uses_state):
        if isinstance(node, Apply) and not algebra.is_condition(node):
            inner = [slopes.get(arg, ZERO) for arg in node.args]
            if any(slope is not ZERO for slope in inner):
                slopes[node] = _rule(node, inner)
    return slopes.get(expr, ZERO)


def _chain(inner: Expr, outer: Expr) -> Expr:
    """Their product, kept at zero where either is a branch that is not taken."""
    for first, second in (inner, outer), (outer, inner):
        match first:
            case Apply("if", (condition, then, otherwise)) if otherwise is ZERO:
                return algebra.when(condition, _chain(then, second), ZERO)
    return mul(outer, inner)


def _rule(node: Apply, slopes: list[Expr]) -> Expr:
    args = node.args
    match node.op:
        case "+":
            return add(*slopes)
        case "*":
            moving = [k for k, slope in enumerate(slopes) if slope is not ZERO]
            return add(*(mul(*args[:k], slopes[k], *args[k + 1 :]) for k in moving))
        case "^":
            base, exponent = args
            return add(
                mul(exponent, power(base, sub(exponent, ONE)), slopes[0]),
                mul(node, call("log", base), slopes[1]),
            )
        case "if":
            return algebra.when(args[0], slopes[1], slopes[2])
        case "min":
            return algebra.when(algebra.compare("<=", *args), *slopes)
        case "max":
            return algebra.when(algebra.compare(">=", *args), *slopes)
        case "mod":
            return sub(slopes[0], mul(call("floor", div(*args)), slopes[1]))
    return _chain(slopes[0], _SLOPES[node.op](args[0]))
