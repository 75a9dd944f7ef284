"""How a rate depends on time: by steps, at which a run restarts, or by a factor that drifts."""

from popc.compiler import algebra
from popc.compiler.algebra import ONE, ZERO, mul, number, operands
from popc.compiler.codegen import simplify
from popc.compiler.codegen.per_capita import is_nonnegative
from popc.compiler.expr import Apply, Expr, Reduce, Time, walk
from popc.compiler.system import Flow

_STEPS = frozenset([*algebra.COMPARISONS, "floor", "ceil", "sign"])
_MOST_WRITTEN_OUT = 10_000


class Unsuitable(Exception):
    """The model is not a jump process that can be simulated exactly. The message says why."""


def separated(condition: Expr, rate: Expr, flow: Flow) -> tuple[Expr, Expr, Expr]:
    """`rate if condition else 0` as a condition, the factors smooth in time, and the rest."""
    if not (condition.uses_time or rate.uses_time):
        return condition, ONE, rate
    name = f"the flow `{flow.label}`" if flow.label else f"the flow on line {flow.line}"
    forcing, rate = _drifting_factors(rate)
    if forcing.uses_state or _drifts(condition):
        raise Unsuitable(
            f"the rate of {name} mixes `t` with the counts. To be simulated exactly, a rate must "
            f"be a function of time multiplied by a function of the counts, as `(1 + sin(t))*X` "
            f"is, or change only at set times, as `a if t < 5 else b` does. Write a sum of such "
            f"rates as one flow for each"
        )
    if forcing is not ONE:
        # The forcing need not be positive, nor even defined, while the flow is switched off.
        own = set(forcing.free_indices)
        clauses = operands("and", condition)
        switches = [c for c in clauses if not c.uses_state and own.issuperset(c.free_indices)]
        forcing = algebra.when(algebra.all_of(*switches), forcing, ZERO)
        condition = algebra.all_of(*(clause for clause in clauses if clause not in switches))
    return (
        _written_out(condition, name),
        _written_out(forcing, name, always=True),
        _written_out(rate, name),
    )


def _drifts(expr: Expr) -> bool:
    """Whether it changes with time other than by steps at times that are known beforehand."""

    def lets_time_through(node: Expr) -> bool:
        is_step = isinstance(node, Apply) and node.op in _STEPS and not node.uses_state
        return node.uses_time and not is_step

    return any(isinstance(node, Time) for node in walk([expr], enter=lets_time_through))


def _drifting_factors(rate: Expr) -> tuple[Expr, Expr]:
    if not _drifts(rate):
        return ONE, rate
    factors = [part for factor in operands("*", rate) for part in _factors(factor)]
    coefficient, rest = algebra.split_coefficient(mul(*(f for f in factors if not _drifts(f))))
    sign = -1 if coefficient < 0 and is_nonnegative(rest) else 1
    return mul(number(sign), *filter(_drifts, factors)), mul(number(sign * coefficient), rest)


def _factors(expr: Expr) -> tuple[Expr, ...]:
    """Take the counts out of a X + b sin(t) X, and time out of a sum over species."""
    if not (expr.uses_state and _drifts(expr)):
        return (expr,)
    return operands("*", simplify.factored(simplify.with_lean_sums(expr)))


def _written_out(expr: Expr, flow_name: str, always: bool = False) -> Expr:
    """Write out the sums that depend on time but on no state, such as a Fourier series.

    A forcing is compiled, and compiled shapes have no loops. Any other sum may stay a loop unless
    it has free indices, for which it would need a table at every time.
    """

    def rule(node: Expr) -> Expr:
        in_time = node.uses_time and not node.uses_state
        if not (isinstance(node, Reduce) and in_time and (always or node.free_indices)):
            return node
        if node.size > _MOST_WRITTEN_OUT:
            raise Unsuitable(
                f"in the rate of {flow_name}, a sum that depends on `t` has more than "
                f"{_MOST_WRITTEN_OUT:,} operations, which is too long for a jump process"
            )
        values = node.index.members.values
        terms = [algebra.substitute(node.body, {node.index: number(v)}) for v in values]
        return algebra.apply(node.op, terms)

    return algebra.rewrite(expr, rule)
