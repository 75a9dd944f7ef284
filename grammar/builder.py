"""Lark's transformer: it makes a node of the syntax tree for each rule of pop.lark."""

import re
import unicodedata
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from lark import Token, Transformer, v_args

from popc.grammar import tree
from popc.grammar.tree import Node, Span

_N = TypeVar("_N", bound=Node)

_OPERATORS = {"MINUS": "-", "TIMES": "*", "DIVIDE": "/"}
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "∅": "0", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}
)


class Malformed(Exception):
    """A statement fits the grammar, but not the language."""

    def __init__(self, message: str, span: Span, hint: str = "") -> None:
        self.message, self.span, self.hint = message, span, hint


class _Brackets(NamedTuple):
    span: Span
    items: tuple[Any, ...]
    are_round: bool


def span_of(first: Token | Node, last: Token | Node | None = None) -> Span:
    if last is not None:
        return span_of(first).to(span_of(last))
    if isinstance(first, Node):
        return first.span
    assert first.start_pos is not None
    return Span(first.start_pos, first.start_pos + len(first))


def name_of(token: Token) -> tree.Name:
    return tree.Name(span_of(token), unicodedata.normalize("NFC", token.value))


def _plain(token: Token) -> str:
    return _OPERATORS.get(token.type) or token.translate(_PLAIN)


def _at_most_one(kind: type[_N], clauses: tuple[Node, ...], what: str) -> _N | None:
    found = [clause for clause in clauses if isinstance(clause, kind)]
    if len(found) > 1:
        raise Malformed(f"there is a second {what} here", found[1].span, "keep one of the two")
    return found[0] if found else None


def _description(clauses: tuple[Node, ...]) -> str:
    text = _at_most_one(tree.Text, clauses, "description")
    return text.value if text else ""


def _differentiated(numerator: Node) -> Node | None:
    """The `x[i]` of `dx[i]` or `d(x[i])`."""
    match numerator:
        case tree.Name(span, text) if text.startswith("d") and len(text) > 1:
            return tree.Name(Span(span.start + 1, span.end), text[1:])
        case tree.Subscripted(_, name, subscripts):
            inner = _differentiated(name)
            if isinstance(inner, tree.Name):
                return tree.Subscripted(span_of(inner, numerator), inner, subscripts)
        case tree.Call(_, tree.Name(_, "d"), (tree.Name() | tree.Subscripted() as state,)):
            return state
    return None


def _without_dot(name: str) -> str:
    """The x of Newton's ẋ."""
    letters = unicodedata.normalize("NFD", name)
    return unicodedata.normalize("NFC", letters.replace("\u0307", ""))


def _not_a_derivative(node: Node) -> Malformed:
    hint = "an equation begins with `x' =` or `dx/dt =`"
    match node:
        case tree.Name(_, text) if (bare := _without_dot(text)) != text:
            hint = f"write `{bare}' =`"
        case tree.Name(_, text):
            hint = f"write `{text}' =` for an equation, or begin with `species`, `rate` or `let`"
        case tree.Call(_, name, (tree.Literal(_, "0"),)):
            hint = f"a start is given in the declaration: `species {name.text} = ...`"
        case tree.Call(_, name, args) if all(isinstance(arg, tree.Name) for arg in args):
            hint = (
                f"a function begins with `let {name.text}`, and an equation with `{name.text}' =`"
            )
    return Malformed("the left side is not a derivative", node.span, hint)


@v_args(inline=True)
class Builder(Transformer[Token, Any]):
    """A statement becomes a list of nodes, since `rate a = 1, b = 2` is two declarations."""

    def model(self, keyword: Token, name: tree.Name | None, title: tree.Text | None) -> list[Node]:
        span = span_of(keyword, title or name)
        return [tree.Model(span, name, title.value if title else "")]

    def declaration(self, keyword: Token, *declarators: tree.Declaration) -> list[Node]:
        return [replace(declarator, keyword=keyword.value) for declarator in declarators]

    def set(self, _: Token, *definitions: Node) -> list[Node]:
        return list(definitions)

    let = set

    def assume(self, _: Token, *parts: Any) -> list[Node]:
        *conditions, loop = parts
        return [tree.Assume(condition.span, condition, loop) for condition in conditions]

    def flow(
        self, label: tree.Name | None, left: Node, right: Node, rate: Node, loop: tree.Loop | None
    ) -> list[Node]:
        span = span_of(label or left, rate)
        return [tree.Flow(span, label.text if label else "", left, right, rate, loop)]

    def equation(
        self, state: Any, operator: Token, value: Node, loop: tree.Loop | None
    ) -> list[Node]:
        return [tree.Equation(span_of(state, value), state, _plain(operator), value, loop)]

    def declarator(
        self, name: tree.Name, subscripts: _Brackets | None, _: Token, value: Node, *clauses: Node
    ) -> Node:
        return tree.Declaration(
            name.span,
            "",
            name,
            subscripts.items if subscripts else (),
            value,
            _at_most_one(tree.Interval, clauses, "range"),
            _at_most_one(tree.Loop, clauses, "`for` clause"),
            _description(clauses),
        )

    def range(self, left: Token, low: Node, high: Node, right: Token) -> Node:
        return tree.Interval(span_of(left, right), low, high)

    def set_definition(self, name: tree.Name, _: Token, members: Any, text: Node | None) -> Node:
        return tree.Set(name.span, name, members)

    def labels(self, *parts: Any) -> Node:
        return tree.Labels(span_of(parts[0], parts[-1]), parts[1:-1])

    def definition(
        self, name: tree.Name, brackets: _Brackets | None, _: Token, body: Node, *clauses: Node
    ) -> Node:
        loop = _at_most_one(tree.Loop, clauses, "`for` clause")
        items = brackets.items if brackets else ()
        if not (brackets and brackets.are_round):
            return tree.Let(name.span, name, items, body, loop, _description(clauses))
        if loop is not None:
            hint = f"for one value for each member, write `let {name.text}[i] = ... for i in S`"
            raise Malformed("a function has no `for` clause", loop.span, hint)
        return tree.Function(name.span, name, items, body)

    def subscripts(self, *parts: Any) -> _Brackets:
        return _Brackets(span_of(parts[0], parts[-1]), parts[1:-1], parts[0] == "(")

    arguments = subscripts

    def primed(self, state: Node, _: Token, subscripts: _Brackets | None) -> Node:
        if isinstance(state, tree.Name) and subscripts:
            return self.subscripted(state, subscripts)
        if isinstance(state, tree.Name | tree.Subscripted) and not subscripts:
            return state
        raise _not_a_derivative(state)

    def quotient(self, node: Node) -> Node:
        match node:
            case tree.Chain(_, ("/",), (numerator, tree.Name(key="dt"))):
                if state := _differentiated(numerator):
                    return state
        raise _not_a_derivative(node)

    def loop(self, *parts: Any) -> Node:
        *binders, guard = parts
        return tree.Loop(span_of(binders[0], guard or binders[-1]), tuple(binders), guard)

    def binder(self, name: tree.Name, domain: Node) -> Node:
        return tree.Binder(span_of(name, domain), name, domain)

    def interval(self, low: Node, high: Node) -> Node:
        return tree.Interval(span_of(low, high), low, high)

    def conditional(self, then: Node, condition: Node, otherwise: Node) -> Node:
        return tree.Conditional(span_of(then, otherwise), then, condition, otherwise)

    def sum(self, *parts: Any) -> Node:
        return tree.Chain(span_of(parts[0], parts[-1]), tuple(map(_plain, parts[1::2])), parts[::2])

    product = comparison = conjunction = disjunction = sum

    def prefix(self, operator: Token, operand: Node) -> Node:
        return tree.Prefix(span_of(operator, operand), _plain(operator), operand)

    def power(self, base: Node, exponent: Node) -> Node:
        return tree.Chain(span_of(base, exponent), ("^",), (base, exponent))

    def raised(self, base: Node, superscript: Token) -> Node:
        digits = unicodedata.normalize("NFKC", superscript).translate(_PLAIN)
        return self.power(base, tree.Literal(span_of(superscript), digits))

    def literal(self, token: Token) -> Node:
        return tree.Literal(span_of(token), _plain(token))

    def subscripted(self, name: tree.Name, subscripts: _Brackets) -> Node:
        return tree.Subscripted(name.span.to(subscripts.span), name, subscripts.items)

    def call(self, name: tree.Name, *parts: Any) -> Node:
        return tree.Call(span_of(name, parts[-1]), name, parts[1:-1])

    def aggregate(self, name: tree.Name, _: Token, body: Node, loop: Any, right: Token) -> Node:
        return tree.Aggregate(span_of(name, right), name, body, loop)

    def group(self, left: Token, inner: Node, right: Token) -> Node:
        return replace(inner, span=span_of(left, right))

    def listing(self, *parts: Any) -> Node:
        return tree.Listing(span_of(parts[0], parts[-1]), parts[1:-1])

    def name(self, token: Token) -> Node:
        return name_of(token)

    def text(self, token: Token) -> Node:
        # Any other backslash is kept, so that LaTeX and Windows paths need no doubling.
        return tree.Text(span_of(token), re.sub(r'\\(["“”\\])', r"\1", token[1:-1]))
