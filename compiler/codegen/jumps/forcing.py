"""How a rate depends on time: by steps, at which a run restarts, or by a factor that drifts."""

from popc.compiler import algebra
from popc.compiler.algebra import ONE, mul, number, operands
from popc.compiler.codegen import simplify
from popc.compiler.codegen.per_capita import is_nonnegative
from popc.compiler.expr import Apply, Expr, Reduce, Time, walk

_STEPS = frozenset([*algebra.COMPARISONS, "floor", "ceil", "sign"])


def drifts(expr: Expr) -> bool:
    """Whether it changes with time other than by steps at times that are known beforehand."""

    def lets_time_through(node: Expr) -> bool:
        is_step = isinstance(node, Apply) and node.op in _STEPS and not node.uses_state
        return node.uses_time and not is_step

    return any(isinstance(node, Time) for node in walk([expr], enter=lets_time_through))


def separated(rate: Expr) -> tuple[Expr, Expr]:
    """The factors that drift, and the others."""
    if not drifts(rate):
        return ONE, rate
    factors = [part for factor in operands("*", rate) for part in _factors(factor)]
    coefficient, rest = algebra.split_coefficient(mul(*(f for f in factors if not drifts(f))))
    sign = -1 if coefficient < 0 and is_nonnegative(rest) else 1
    return mul(number(sign), *filter(drifts, factors)), mul(number(sign * coefficient), rest)


def _factors(expr: Expr) -> tuple[Expr, ...]:
    """Take the counts out of a X + b sin(t) X, and time out of a sum over species."""
    if not (expr.uses_state and drifts(expr)):
        return (expr,)
    return operands("*", simplify.factored(simplify.with_lean_sums(expr)))


def written_out(expr: Expr) -> Expr:
    """Write out the sums that depend on time but on no state, such as a Fourier series."""

    def rule(node: Expr) -> Expr:
        if not (isinstance(node, Reduce) and node.uses_time and not node.uses_state):
            return node
        values = node.index.members.values
        terms = [algebra.substitute(node.body, {node.index: number(v)}) for v in values]
        return algebra.apply(node.op, terms)

    return algebra.rewrite(expr, rule) if expr.uses_time else expr
