"""Sets, and the rules for the subscripts and `for` clauses that refer to them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from popc.compiler.expr import Expr, IndexSet, Number
from popc.compiler.frontend import limits
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Log, Mistake, counted
from popc.compiler.frontend.scope import Scope
from popc.compiler.frontend.spelling import did_you_mean
from popc.grammar import tree
from popc.grammar.tree import Span


def interval(node: tree.Interval, low: Expr, high: Expr) -> IndexSet:
    first, last = _bound(low, node.low.span), _bound(high, node.high.span)
    if last < first:
        hint = "a set counts upwards, and has at least one member"
        raise Mistake(Code.SET, f"the set {first}..{last} is empty", node.span, hint)
    _require_size(last - first + 1, node.span)
    return IndexSet(f"{first}..{last}", range(first, last + 1))


def _bound(expr: Expr, span: Span) -> int:
    if expr.free_indices:
        hint = "take the whole set and filter it: `for j in S if j < i`"
        raise Mistake(Code.SET, "the bounds of a set cannot depend on an index", span, hint)
    if not (isinstance(expr, Number) and expr.value.denominator == 1):
        hint = "write a number, or a name declared as in `let n = 4`"
        raise Mistake(Code.SET, "the bounds of a set are whole constants", span, hint)
    if abs(expr.value) > limits.SET_BOUND:
        message = f"the bounds of a set may be at most {limits.SET_BOUND:,} in size"
        raise Mistake(Code.EXPANDED_SIZE, message, span)
    return int(expr.value)


def _require_size(size: int, span: Span) -> None:
    if size > limits.SET_MEMBERS:
        message = f"this set has {size:,} members, and the limit is {limits.SET_MEMBERS:,}"
        raise Mistake(Code.EXPANDED_SIZE, message, span)


def named(name: tree.Name, members: IndexSet) -> IndexSet:
    return replace(members, name=name.text)


def labelled(name: tree.Name, node: tree.Labels) -> IndexSet:
    if len(node.names) > limits.LABELS:
        message = f"a set may have {limits.LABELS:,} labels"
        raise Mistake(Code.EXPANDED_SIZE, message, name.span, "use a set of numbers, `1..n`")
    return IndexSet(name.text, range(len(node.names)), tuple(label.text for label in node.names))


def undeclared(name: tree.Name, scope: Scope) -> Mistake:
    hint = did_you_mean(name.key, (node.name.text for node in scope.all(tree.Set)))
    hint = hint or f"declare it, as in `set {name.text} = 1..3`"
    return Mistake(Code.UNDECLARED, f"there is no set `{name.text}`", name.span, hint)


def not_a_set(node: tree.Node, log: Log) -> Mistake:
    hint = "name a set, or write `1..n`; a declaration gives all its elements their values at once"
    return Mistake(Code.SET, f"`{log.quote(node.span)}` is not a set", node.span, hint)


def unbound(name: tree.Name, members: IndexSet, indices: Iterable[str]) -> Mistake:
    hint = did_you_mean(name.key, [*indices, *members.labels])
    hint = hint or f"add `for {name.text} in {members.name}`"
    message = f"`{name.text}` is neither an index nor a member of {members.name}"
    return Mistake(Code.UNDECLARED, message, name.span, hint)


def require_subscripts(
    name: tree.Name, domains: Sequence[IndexSet], given: Sequence[tree.Node], span: Span
) -> None:
    if len(given) == len(domains):
        return
    if not domains:
        hint = "to multiply, write `*` and round brackets"
        raise Mistake(Code.SUBSCRIPT_COUNT, f"`{name.text}` has no subscripts", span, hint)
    message = f"`{name.text}` takes {counted(len(domains), 'subscript')}, not {len(given)}"
    hint = f"it is declared as `{name.text}[{', '.join(members.name for members in domains)}]`"
    raise Mistake(Code.SUBSCRIPT_COUNT, message, span, hint)


def require_few(nodes: Sequence[tree.Node]) -> None:
    if len(nodes) > limits.SUBSCRIPTS:
        message = f"there may be {limits.SUBSCRIPTS} subscripts, or indices in one `for` clause"
        raise Mistake(Code.EXPANDED_SIZE, message, nodes[limits.SUBSCRIPTS].span)


def binders_of(node: tree.Declaration | tree.Let, log: Log) -> list[int | None]:
    """For each subscript on the left, the place of its index in the `for` clause, if it has one."""
    binders = node.loop.binders if node.loop else ()
    require_few(node.subscripts)
    require_few(binders)
    if node.loop and node.loop.guard:
        message = "a filter would leave some elements without a value"
        hint = "write `a if condition else b` as the value"
        raise Mistake(Code.LOOP, message, node.loop.guard.span, hint)
    keys = [s.key if isinstance(s, tree.Name) else None for s in node.subscripts]
    for binder in binders:
        if keys.count(binder.name.key) != 1:
            index, name = binder.name.text, node.name.text
            message = f"`{index}` must be among the subscripts of `{name}`, once"
            hint = (
                f"write `{name}[{index}]`, or add up with `sum(... for {log.quote(binder.span)})`"
            )
            raise Mistake(Code.LOOP, message, binder.name.span, hint)
    places = {binder.name.key: place for place, binder in enumerate(binders)}
    return [places.get(key) if key else None for key in keys]
