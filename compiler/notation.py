"""Expressions as .pop text, which parses back to the same value."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from fractions import Fraction
from itertools import count

from popc.compiler import algebra, number_text
from popc.compiler.algebra import FALSE, ONE, TRUE, ZERO
from popc.compiler.expr import Apply, Element, Expr, Index, IndexSet, Number, Reduce, Time, walk
from popc.compiler.prose import one_line
from popc.compiler.system import Loop


class Level(IntEnum):
    """The precedence of an operator: how tightly it binds."""

    CHOICE = LIST = 0
    OR = 1
    AND = 2
    NOT = 3
    RELATION = 4
    SUM = 5
    PRODUCT = 6
    POWER = 7
    ATOM = 8


_Piece = tuple[str, Level]
_MIRRORED = {"<": ">", "<=": ">=", "==": "==", "!=": "!="}


def write(expr: Expr) -> str:
    return StatementWriter([expr], Loop()).write(expr)


def write_text(text: str) -> str:
    """A title or a description in quotes, on one line. Nothing if there is none."""
    return text and '"' + one_line(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


class StatementWriter:
    """Writes the expressions of one statement.

    An index, or the constant `pi`, is spelled so that it differs from every name in them, and from
    the names that are `declared` elsewhere in the spec.
    """

    def __init__(self, exprs: Sequence[Expr], loop: Loop, declared: Iterable[str] = ()) -> None:
        nodes = list(walk([*loop.indices, loop.guard, *exprs]))
        self._loop = loop
        self._taken = {*declared, *(n.symbol.name for n in nodes if isinstance(n, Element))}
        for node in nodes:
            for members in _sets_of(node):
                self._taken.update([members.name, *members.labels])
        self._names: dict[Index, str] = {}
        for index in (*loop.indices, *(index for expr in exprs for index in expr.free_indices)):
            self._bind(index)

    def write(self, expr: Expr) -> str:
        return self._text(expr, Level.CHOICE)

    def terms(self, expr: Expr) -> list[str]:
        """The text in pieces: the first term, then each other one with its sign."""
        parts = algebra.operands("+", expr)
        level = Level.PRODUCT if len(parts) > 1 else Level.CHOICE
        first, *rest = (self._text(part, level) for part in parts)
        return [first, *(f"- {text[1:]}" if text[0] == "-" else f"+ {text}" for text in rest)]

    def clause(self) -> str:
        """The statement's `for` clause with a space before it, or nothing."""
        return self._for(self._loop.indices, self._loop.guard) if self._loop.indices else ""

    def _bind(self, index: Index) -> None:
        if index not in self._names:
            names = (f"{index.name}{serial if serial > 1 else ''}" for serial in count(1))
            bound = set(self._names.values())
            self._names[index] = next(n for n in names if n not in self._taken and n not in bound)

    def _for(self, indices: Sequence[Index], guard: Expr) -> str:
        binders = ", ".join(f"{self._names[index]} in {index.members.name}" for index in indices)
        return f" for {binders}" + ("" if guard is TRUE else f" if {self._text(guard, Level.OR)}")

    def _text(self, expr: Expr, level: int) -> str:
        text, own = self._piece(expr)
        return text if own >= level else f"({text})"

    def _piece(self, expr: Expr) -> _Piece:
        match expr:
            case Number(value):
                text = number_text.exact(value)
                return text, Level.PRODUCT if "/" in text or value < 0 else Level.ATOM
            case Time():
                return "t", Level.ATOM
            case Index(members=IndexSet(labels=labels)) if labels:
                tests = [f"{k}*({self._names[expr]} == {label})" for k, label in enumerate(labels)]
                return " + ".join(tests), Level.SUM
            case Index():
                return self._names[expr], Level.ATOM
            case Element(symbol, subscripts):
                inside = ",".join(map(self._subscript, subscripts, symbol.sets))
                return f"{symbol.name}[{inside}]" if inside else symbol.name, Level.ATOM
            case Reduce():
                return self._reduction(expr), Level.ATOM
        assert isinstance(expr, Apply)
        return self._condition(expr) if algebra.is_condition(expr) else self._operation(expr)

    def _operation(self, expr: Apply) -> _Piece:
        match expr.op, expr.args:
            case "+", _:
                return " ".join(self.terms(expr)), Level.SUM
            case "^", (base, Number(exponent)) if exponent == Fraction(1, 2):
                return f"sqrt({self.write(base)})", Level.ATOM
            case "^", (base, exponent) if algebra.split_exponent(expr)[1] > 0:
                texts = self._text(base, Level.ATOM), self._text(exponent, Level.ATOM)
                return "^".join(texts), Level.POWER
            case "*" | "^", _:
                return self._product(expr), Level.PRODUCT
            case "if", (condition, then, otherwise):
                head = f"{self._text(then, Level.OR)} if {self._text(condition, Level.OR)}"
                return f"{head} else {self.write(otherwise)}", Level.CHOICE
            case "pi", ():
                return "pi()" if "pi" in self._taken else "pi", Level.ATOM
        return f"{expr.op}({', '.join(map(self.write, expr.args))})", Level.ATOM

    def _product(self, expr: Expr) -> str:
        coefficient, rest = algebra.split_coefficient(expr)
        above, below = [], []
        for factor in algebra.operands("*", rest):
            base, exponent = algebra.split_exponent(factor)
            if exponent > 0:
                above.append(self._text(factor, Level.POWER))
            else:
                inverse = base if exponent == -1 else Apply("^", (base, Number(-exponent)))
                below.append(self._text(inverse, Level.POWER))
        size = abs(coefficient)
        top, _, bottom = number_text.exact(size).partition("/")
        if size.numerator == 1 and 1 < size.denominator < 10:
            top, bottom = "1", str(size.denominator)
        above = above if top == "1" and above else [top, *above]
        below = [bottom, *below] if bottom else below
        text = "-" * (coefficient < 0) + "*".join(above)
        if len(below) > 1:
            return f"{text}/({'*'.join(below)})"
        return f"{text}/{below[0]}" if below else text

    def _condition(self, expr: Apply) -> _Piece:
        if expr in (TRUE, FALSE):
            return "0 == 0" if expr is TRUE else "0 != 0", Level.RELATION
        if expr.op == "not":
            return f"not {self._text(expr.args[0], Level.NOT)}", Level.NOT
        if expr.op in ("and", "or"):
            level = Level[expr.op.upper()]
            return f" {expr.op} ".join(self._text(arg, level + 1) for arg in expr.args), level
        operator, (left, right) = expr.op, expr.args
        if isinstance(left, Number):
            operator, left, right = _MIRRORED[operator], right, left
        texts = [self._text(side, Level.SUM) for side in (left, right)]
        if isinstance(left, Index) and left.members.labels:
            label = self._label(right, left.members)
            texts = [self._names[left], label] if label else texts
        return f" {operator} ".join(texts), Level.RELATION

    def _label(self, position: Expr, members: IndexSet) -> str | None:
        """The label or the index that stands for a position in a set of labels, if one does."""
        match position, position.free_indices:
            case Number(value), _ if value.denominator == 1 and int(value) in members.values:
                return members.label(int(value))
            case _, (index,) if index.members.labels and position.is_static:
                places = {label: Number(Fraction(k)) for k, label in enumerate(members.labels)}
                if (position is index and index.members == members) or all(
                    algebra.unroll(position, {index: own}) is places.get(label)
                    for own, label in enumerate(index.members.labels)
                ):
                    return self._names[index]
        return None

    def _subscript(self, subscript: Expr, members: IndexSet) -> str:
        if not members.labels:
            return self.write(subscript)
        if label := self._label(subscript, members):
            return label
        match subscript:
            case Apply("if", (condition, Number() as then, otherwise)):
                head = f"{self._subscript(then, members)} if {self._text(condition, Level.OR)}"
                return f"{head} else {self._subscript(otherwise, members)}"
        position = self._text(subscript, Level.SUM)
        tests = [f"{label} if {position} == {k} else " for k, label in enumerate(members.labels)]
        return "".join(tests[:-1]) + members.labels[-1]

    def _reduction(self, expr: Reduce) -> str:
        outer = dict(self._names)
        indices: list[Index] = []
        body: Expr = expr
        guard: Expr = TRUE
        while isinstance(body, Reduce) and body.op == expr.op:
            indices.append(body.index)
            self._bind(body.index)
            body = body.body
        name, neutral = ("sum", ZERO) if expr.op == "+" else ("prod", ONE)
        if isinstance(body, Apply) and body.op == "if" and body.args[2] is neutral:
            guard, body = body.args[:2]
        text = f"{name}({self.write(body)}{self._for(indices, guard)})"
        self._names = outer
        return text


def _sets_of(node: Expr) -> Sequence[IndexSet]:
    match node:
        case Element(symbol):
            return symbol.sets
        case Index(members=members) | Reduce(index=Index(members=members)):
            return [members]
    return []
