"""Flows, equations and assumptions."""

from collections.abc import Sequence

from popc.compiler import algebra
from popc.compiler.algebra import ONE, TRUE, ZERO
from popc.compiler.expr import Element, Expr, Number
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Abandoned, Mistake
from popc.compiler.frontend.environment import Env
from popc.compiler.frontend.lowering import Lowering
from popc.compiler.frontend.obligations import Holds, NonNegative
from popc.compiler.system import Assumption, Flow, Loop, Share, Term
from popc.grammar import tree

_SIDE = "a side is a sum such as `x + 2*y`, or `0` for nothing"


def flow(node: tree.Flow, lowering: Lowering) -> Flow:
    with lowering.loop_scope(node.loop) as bound:
        rate = None
        with lowering.log.recovering():
            rate = lowering.number(node.rate, bound.env)
        sides = [node.reactants, node.products]
        reactants, products = lowering.each(lambda n: _side(n, lowering, bound.env), sides)
    lowering.check_pending()
    if rate is None:
        raise Abandoned
    rate = algebra.when(bound.switch, rate, ZERO)
    line = lowering.log.line_of(node.span)
    result = Flow(node.label, reactants, products, rate, bound.loop, line)
    changes = result.changes()
    for change in changes.values():
        lowering.budget.admit(algebra.mul(change, rate), node.span)
    if reactants and not changes:
        hint = "the right side is all that is left afterwards: a birth is `x -> 2*x`"
        lowering.log.add(Code.IDLE_FLOW, "this flow changes nothing", node.span, hint)
    if len(reactants) > 1 and rate is not ZERO and not rate.uses_state:
        hint = "no mass action is implied: write `A + B -> ... @ k*A*B`"
        lowering.log.add(Code.BARE_RATE, "this rate uses neither species", node.rate.span, hint)
    states = [share.state for share in (*reactants, *products)]
    _warn_of_idle_indices(node.loop, bound.loop, [rate, *states, *changes.values()], lowering)
    return result


def _side(node: tree.Node, lowering: Lowering, env: Env) -> tuple[Share, ...]:
    coefficients: dict[Element, Expr] = {}
    for shares in lowering.each(lambda term: _shares(term, lowering, env), _terms(node)):
        for coefficient, state in shares:
            coefficients[state] = algebra.add(coefficients.get(state, ZERO), coefficient)
    return tuple(Share(count, state) for state, count in coefficients.items() if count is not ZERO)


def _terms(node: tree.Node) -> Sequence[tree.Node]:
    if not (isinstance(node, tree.Chain) and node.operators[0] in ("+", "-")):
        return [node]
    if "-" in node.operators:
        term = node.operands[node.operators.index("-") + 1]
        hint = "what a flow takes away stands on the left of `->`"
        raise Mistake(Code.FLOW_SIDE, "a side of a flow cannot subtract", term.span, hint)
    return node.operands


def _shares(term: tree.Node, lowering: Lowering, env: Env) -> list[tuple[Expr, Element]]:
    """A term is a coefficient times a state, or times a side in brackets."""
    whole = lowering.number(term, env)
    if whole is ZERO:
        return []
    if not whole.uses_state:
        raise Mistake(Code.FLOW_SIDE, "there is no species in this term", term.span, _SIDE)
    if isinstance(whole, Element) and _names_state(term, lowering):
        return [(ONE, whole)]
    if len(_terms(term)) > 1:
        return [(share.coefficient, share.state) for share in _side(term, lowering, env)]
    if not (isinstance(term, tree.Chain) and term.operators[0] in ("*", "/")):
        raise Mistake(Code.FLOW_SIDE, "this is not a species", term.span, _SIDE)
    factors = [lowering.number(operand, env) for operand in term.operands]
    divides = [False, *(operator == "/" for operator in term.operators)]
    carrier, *others = [place for place, factor in enumerate(factors) if factor.uses_state]
    if others or divides[carrier] or whole.uses_time:
        message = f"a coefficient cannot depend on {'`t`' if whole.uses_time else 'a state'}"
        hint = "put that factor in the rate, after `@`; several species are joined by `+`"
        raise Mistake(Code.FLOW_SIDE, message, term.span, hint)
    scale: Expr = ONE
    for place, factor in enumerate(factors):
        if place != carrier:
            scale = (algebra.div if divides[place] else algebra.mul)(scale, factor)
    if scale.is_static and not (isinstance(scale, Number) and scale.value > 0):
        lowering.pending.append(NonNegative(scale, term.span))
    inner = _shares(term.operands[carrier], lowering, env)
    return [(algebra.mul(scale, coefficient), state) for coefficient, state in inner]


def _names_state(node: tree.Node, lowering: Lowering) -> bool:
    name = node.name if isinstance(node, tree.Subscripted) else node
    declarer = lowering.names.scope.values.get(name.key) if isinstance(name, tree.Name) else None
    return isinstance(declarer, tree.Declaration) and declarer.keyword in ("species", "variable")


def equation(node: tree.Equation, lowering: Lowering) -> Term:
    with lowering.loop_scope(node.loop) as bound:
        state, value = lowering.each(lowering.number, [node.state, node.value], [bound.env] * 2)
    if not (isinstance(state, Element) and _names_state(node.state, lowering)):
        message = f"`{lowering.log.quote(node.state.span)}` is not a state, so it has no derivative"
        hint = "declare it as a `species` or a `variable`"
        raise Mistake(Code.NOT_A_STATE, message, node.state.span, hint)
    lowering.check_pending()
    value = algebra.when(bound.switch, algebra.neg(value) if node.operator == "-=" else value, ZERO)
    lowering.budget.admit(value, node.span)
    _warn_of_idle_indices(node.loop, bound.loop, [state, value], lowering)
    return Term(state, value, bound.loop, lowering.log.line_of(node.span))


def assumption(node: tree.Assume, lowering: Lowering) -> Assumption:
    with lowering.loop_scope(node.loop) as bound:
        condition = lowering.condition(node.condition, bound.env)
        if bound.switch is not TRUE:
            condition = algebra.any_of(algebra.negation(bound.switch), condition)
        if condition.is_static:
            lowering.pending.append(Holds(condition, node.span))
    lowering.budget.admit(condition, node.span)
    lines = lowering.log.text[node.span.start : node.span.end].splitlines()
    text = " ".join(word for line in lines for word in line.partition("#")[0].split())
    return Assumption(condition, text, bound.loop, lowering.log.line_of(node.span))


def _warn_of_idle_indices(
    node: tree.Loop | None, loop: Loop, exprs: Sequence[Expr], lowering: Lowering
) -> None:
    used = {index for expr in (*exprs, loop.guard) for index in expr.free_indices}
    for binder, index in zip(node.binders if node else (), loop.indices, strict=True):
        if index not in used and len(index.members) > 1 and not lowering.log.has_errors:
            hint = f"as written, the statement counts {len(index.members):,} times"
            lowering.log.add(Code.UNUSED, f"`{index.name}` is never used", binder.name.span, hint)
