"""The three types of value (number, condition and label), and the conversions between them."""

from collections.abc import Sequence

from popc.compiler import algebra
from popc.compiler.expr import Expr, Index, IndexSet
from popc.compiler.frontend import labels, obligations, static
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Mistake
from popc.compiler.frontend.labels import Member
from popc.compiler.frontend.obligations import Obligation
from popc.compiler.prose import shortened
from popc.grammar import tree
from popc.grammar.tree import Span

Value = Expr | Member


def of_index(index: Index) -> Value:
    return Member(index, labels.keys_of(index.members)) if index.members.labels else index


def as_number(value: Value, span: Span) -> Expr:
    if isinstance(value, Member):
        hint = "a label can be a subscript, or be compared with `==`; to count, use a set `1..n`"
        raise Mistake(Code.WRONG_KIND, "this is a label, not a number", span, hint)
    return algebra.as_number(value)


def as_condition(value: Value, span: Span) -> Expr:
    if isinstance(value, Member) or not algebra.is_condition(value):
        message = f"this is a {'label' if isinstance(value, Member) else 'number'}, not a condition"
        raise Mistake(Code.WRONG_KIND, message, span, "compare it, as in `x > 0`")
    return value


def as_subscript(value: Value, members: IndexSet, span: Span, pending: list[Obligation]) -> Expr:
    if members.labels:
        return _position(value, members, span)
    if isinstance(value, Member):
        raise Mistake(Code.SUBSCRIPT, f"this is a label, but {members.name} holds numbers", span)
    subscript = as_number(value, span)
    if not static.is_exact(subscript):
        message = "a subscript must be made of whole numbers and indices"
        raise Mistake(Code.SUBSCRIPT, message, span, "a constant for it is declared with `let`")
    pending += obligations.in_set(subscript, members, span)
    return subscript


def _position(value: Value, members: IndexSet, span: Span) -> Expr:
    keys = labels.keys_of(members)
    if isinstance(value, Member) and not value.missing_from(keys):
        if not static.is_exact(value.position):
            message = "a subscript cannot be chosen by a state, a parameter or time"
            raise Mistake(Code.SUBSCRIPT, message, span, "write `x[a] if condition else x[b]`")
        return value.position_in(keys)
    culprit = f"`{value.missing_from(keys)[0]}`" if isinstance(value, Member) else "a number"
    hint = f"its members are {shortened(', '.join(members.labels))}"
    raise Mistake(Code.SUBSCRIPT, f"{culprit} is not a member of {members.name}", span, hint)


def compare(operator: str, left: Value, right: Value, spans: Sequence[Span]) -> Expr:
    if not (isinstance(left, Member) and isinstance(right, Member)):
        return algebra.compare(operator, as_number(left, spans[0]), as_number(right, spans[1]))
    both = labels.union(left, right)
    sizes = len(left.labels), len(right.labels)
    is_equality = operator in ("==", "!=")
    if (len(both) == sum(sizes) > 2) if is_equality else (len(both) > max(sizes)):
        raise Mistake(Code.WRONG_KIND, "these labels are of different sets", spans[0].to(spans[1]))
    return algebra.compare(operator, left.position_in(both), right.position_in(both))


def choice(condition: Expr, then: Value, otherwise: Value, spans: Sequence[Span]) -> Value:
    if isinstance(then, Member) and isinstance(otherwise, Member):
        both = labels.union(then, otherwise)
        position = algebra.when(condition, then.position_in(both), otherwise.position_in(both))
        return Member(position, both)
    return algebra.when(condition, as_number(then, spans[0]), as_number(otherwise, spans[1]))


def split_guard(condition: Expr) -> tuple[Expr, Expr]:
    """The clauses that are decided when compiling, and those that are left for the run."""
    clauses = {clause: static.is_exact(clause) for clause in algebra.operands("and", condition)}
    return (
        algebra.all_of(*(clause for clause, exact in clauses.items() if exact)),
        algebra.all_of(*(clause for clause, exact in clauses.items() if not exact)),
    )


def static_bounds(condition: Expr) -> tuple[Expr, Expr]:
    """Two conditions that are decided when compiling: a necessary one, and a sufficient one."""
    exact = filter(static.is_exact, algebra.operands("or", condition))
    return split_guard(condition)[0], algebra.any_of(*exact)


def only_where(guard: Expr, condition: Expr) -> Expr:
    """Both conditions, in a form that never evaluates the second where the first fails."""
    flag = algebra.when(guard, algebra.as_number(condition), algebra.ZERO)
    return algebra.compare("!=", flag, algebra.ZERO)


def misplaced(node: tree.Node) -> Mistake:
    match node:
        case tree.Listing(_, (_,)):
            what, hint = "a list", "group with round brackets"
        case tree.Listing():
            what = "a list"
            hint = "a list is the value of a declaration, as in `rate k[S] = [1, 2]`"
        case tree.Text():
            what, hint = "text", "a description comes after the value, without `=`"
        case _:
            what, hint = "a set", "take its members with `for i in ...`"
    return Mistake(Code.WRONG_KIND, f"this is {what}, not a number", node.span, hint)
