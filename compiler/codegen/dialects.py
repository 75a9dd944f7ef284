"""Printing statements as Cython, as C on vector lanes, and as Python with NumPy."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from popc.compiler import algebra
from popc.compiler.codegen.arithmetic import spelled_out
from popc.compiler.codegen.statements import (
    Assign,
    Declare,
    For,
    If,
    Local,
    MatrixProduct,
    Slot,
    Statement,
)
from popc.compiler.expr import Apply, Expr, Index, Number, Time

_SUM, _PRODUCT, _ATOM = range(3)
_INDENT = "    "
_BITWISE = {"and": " & ", "or": " | "}


class Dialect:
    """What the three languages share. Index arithmetic is in integers, all else in doubles."""

    comment, terminator, declarator = "#", "", ""
    for_head = "for {name} in range({start}, {stop}):"
    if_head = "if {condition}:"
    block_end: Sequence[str] = ()
    empty_block: Sequence[str] = ("pass",)
    index_as_real: str
    logic: ClassVar[Mapping[str, str]] = {"and": " and ", "or": " or "}
    integer_functions: ClassVar[Mapping[str, str]]

    def function(self, statements: Sequence[Statement]) -> str:
        """The body of a function, indented once."""
        return "\n".join(self._indented(statements))

    def call(self, op: str, args: Sequence[Expr]) -> str:
        raise NotImplementedError

    def real_as_integer(self, expr: Expr) -> str:
        raise NotImplementedError

    def matrix_product(self, product: MatrixProduct) -> str:
        return (
            f"matrix_product(w + {product.result}, c + {product.matrix}, w + {product.vector}, "
            f"{product.stride}, {product.columns})"
        )

    def _indented(self, statements: Sequence[Statement]) -> list[str]:
        lines = [line for statement in statements for line in self._statement(statement)]
        return [_INDENT + line for line in lines or self.empty_block]

    def _statement(self, statement: Statement) -> list[str]:
        match statement:
            case Declare(local, value):
                return [f"{self.declarator}{local.name} = {self.value(value)}{self.terminator}"]
            case Assign(target, value, op, note):
                line = self._assignment(self.real(target), op, self.value(value))
                return [f"{line}  {self.comment} {_ascii(note)}" if note else line]
            case MatrixProduct():
                return [self.matrix_product(statement) + self.terminator]
            case For(index):
                values = index.members.values
                head = self.for_head.format(name=index.name, start=values.start, stop=values.stop)
            case If(condition):
                head = self.if_head.format(condition=self.guard(condition))
        return [head, *self._indented(statement.body), *self.block_end]

    def _assignment(self, target: str, op: str, value: str) -> str:
        return f"{target} {op} {value}{self.terminator}"

    def value(self, expr: Expr) -> str:
        """An expression in a place that needs the dialect's own type of number."""
        return self.real(expr)

    def real(self, expr: Expr, at_least: int = _SUM) -> str:
        text, precedence = self._real(expr)
        return text if precedence >= at_least else f"({text})"

    def _real(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Number(value):
                return repr(float(value)), _ATOM if value >= 0 else _SUM
            case Time():
                return "t", _ATOM
            case Local(name):
                return name, _ATOM
            case Index(name):
                return self.index_as_real.format(name=name), _ATOM
            case Slot(array, position):
                return f"{array}[{self.integer(position)}]", _ATOM
            case Apply("+", (first, *terms)):
                return self.real(first) + "".join(map(self._added, terms)), _SUM
            case Apply("neg", (inner,)):
                return f"-{self.real(inner, _PRODUCT)}", _SUM
            case Apply("*" | "/" as op, (first, *factors)):
                rest = "".join(f" {op} {self.real(factor, _ATOM)}" for factor in factors)
                return self.real(first, _PRODUCT) + rest, _PRODUCT
            case Apply("pi"):
                return "3.141592653589793", _ATOM
        assert isinstance(expr, Apply)
        return self.call(expr.op, expr.args), _ATOM

    def _added(self, term: Expr) -> str:
        match term:
            case Apply("neg", (inner,)):
                return f" - {self.real(inner, _PRODUCT)}"
            case Number(value) if value < 0:
                return f" - {float(-value)!r}"
        return f" + {self.real(term, _PRODUCT)}"

    def integer(self, expr: Expr) -> str:
        if not self._is_integer(expr):
            return self.real_as_integer(spelled_out(expr))
        match expr:
            case Number(value):
                return str(value)
            case Index(name):
                return name
            case Apply("+", terms):
                ordered = sorted(terms, key=lambda term: isinstance(term, Number))
                return " + ".join(map(self.integer, ordered)).replace("+ -", "- ")
            case Apply("*", factors):
                return "*".join(
                    f"({self.integer(f)})" if len(algebra.operands("+", f)) > 1 else self.integer(f)
                    for f in factors
                )
        assert isinstance(expr, Apply)
        return f"{self.integer_functions[expr.op]}({', '.join(map(self.integer, expr.args))})"

    def _is_integer(self, expr: Expr) -> bool:
        match expr:
            case Number(value):
                return value.denominator == 1 and abs(value) < 2**31
            case Apply(op, args) if op in ("+", "*") or op in self.integer_functions:
                # A product of many indices could overflow.
                modest = op != "*" or (len(args) == 2 and isinstance(args[0], Number))
                return modest and all(map(self._is_integer, args))
        return isinstance(expr, Index)

    def guard(self, condition: Expr) -> str:
        """A static condition, as one truth value."""
        match condition:
            case Apply("and" | "or" as op, clauses) if clauses:
                return self.logic[op].join(f"({self.guard(clause)})" for clause in clauses)
            case Apply(op, args) if op in algebra.COMPARISONS and all(map(self._is_integer, args)):
                return f" {op} ".join(map(self.integer, args))
        return self.real_as_integer(spelled_out(algebra.when(condition, algebra.ONE, algebra.ZERO)))


def _ascii(note: str) -> str:
    return note.encode("ascii", "backslashreplace").decode().replace("\\", "%")


class Cython(Dialect):
    index_as_real = "(<double>{name})"
    integer_functions: ClassVar = {"min": "imin", "max": "imax", "mod": "imod", "abs": "iabs"}
    renamed: ClassVar = {"abs": "fabs", "min": "minimum", "max": "maximum"}

    def function(self, statements: Sequence[Statement]) -> str:
        nested = list(_nested(statements))
        kinds = {
            "Py_ssize_t": list(dict.fromkeys(s.index.name for s in nested if isinstance(s, For))),
            "double": [s.local.name for s in nested if isinstance(s, Declare)],
        }
        declarations = [
            f"{_INDENT}cdef {kind} {', '.join(names[k : k + 8])}\n"
            for kind, names in kinds.items()
            for k in range(0, len(names), 8)
        ]
        return "".join(declarations) + super().function(statements)

    def call(self, op: str, args: Sequence[Expr]) -> str:
        parts = [self.real(arg) for arg in args]
        if op == "if":
            return f"({parts[1]} if {parts[0]} else {parts[2]})"
        if op == "not":
            return f"(not {parts[0]})"
        if op in algebra.CONDITIONS:
            return f"({f' {op} '.join(parts)})" if parts else str(op == "and")
        return f"{self.renamed.get(op, op.removeprefix('exact_'))}({', '.join(parts)})"

    def real_as_integer(self, expr: Expr) -> str:
        return f"whole({self.real(expr)})"


def _nested(statements: Sequence[Statement]) -> Iterator[Statement]:
    for statement in statements:
        yield statement
        if isinstance(statement, For | If):
            yield from _nested(statement.body)


class Lanes(Dialect):
    """C in which a `real` holds one double for each lane; see lanes.h."""

    comment, terminator, declarator = "//", ";", "real "
    for_head = "for (ptrdiff_t {name} = {start}; {name} < {stop}; {name}++) {{"
    if_head = "if ({condition}) {{"
    block_end, empty_block = ("}",), ()
    index_as_real = "(double){name}"
    logic: ClassVar = {"and": " && ", "or": " || "}
    integer_functions: ClassVar = Cython.integer_functions
    renamed: ClassVar = {
        "<": "less",
        "<=": "at_most",
        "==": "equal",
        "!=": "unequal",
        "if": "pick",
    }

    def call(self, op: str, args: Sequence[Expr]) -> str:
        parts = [self.value(arg) for arg in args]
        if op == "not":
            return f"(~{parts[0]})"
        if op in ("and", "or"):
            constant = "EVERY_LANE" if op == "and" else "NO_LANE"
            return f"({_BITWISE[op].join(parts)})" if parts else constant
        return f"{self.renamed.get(op, f'v_{op}')}({', '.join(parts)})"

    def value(self, expr: Expr) -> str:
        scalar = expr.is_static and not algebra.is_condition(expr)
        return f"R({self.real(expr)})" if scalar else self.real(expr)

    def real_as_integer(self, expr: Expr) -> str:
        return f"whole(LANE({self.value(expr)}, 0))"


class NumPy(Dialect):
    """Python in which a value is a NumPy scalar, an array of cases, or an interval."""

    index_as_real = "np.float64({name})"
    integer_functions: ClassVar = {"min": "min", "max": "max", "mod": "np.mod", "abs": "abs"}
    renamed: ClassVar = {
        "<": "less",
        "<=": "less_equal",
        "==": "equal",
        "!=": "not_equal",
        "not": "logical_not",
        "if": "where",
        "min": "minimum",
        "max": "maximum",
    }

    def call(self, op: str, args: Sequence[Expr]) -> str:
        parts = [self.real(arg) for arg in args]
        if op in ("and", "or"):
            return f"({_BITWISE[op].join(parts)})" if parts else str(op == "and")
        if op == "factorial":
            return f"special.gamma({parts[0]} + 1.0)"
        library = "special" if op == "digamma" else "np"
        return f"{library}.{self.renamed.get(op, op.removeprefix('exact_'))}({', '.join(parts)})"

    def real_as_integer(self, expr: Expr) -> str:
        return f"round(float(np.nan_to_num({self.real(expr)})))"

    def matrix_product(self, product: MatrixProduct) -> str:
        stride, columns = product.stride, product.columns
        return (
            f"w[{product.result}:{product.result + stride}] = "
            f"w[{product.vector}:{product.vector + columns}] @ "
            f"c[{product.matrix}:{product.matrix + stride * columns}].reshape({columns}, {stride})"
        )

    def _assignment(self, target: str, op: str, value: str) -> str:
        # In-place arithmetic would change an array that another name holds too.
        return f"{target} = {value}" if op == "=" else f"{target} = {target} {op[0]} ({value})"
