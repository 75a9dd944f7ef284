"""Ordering a function's writes into statements, so that nothing is computed twice.

A value is computed in the outermost place that has what it needs: once for a set of parameters
(the array `c`), once for a call (a local), in a table over its own indices (the array `w`), or in
a loop. Writes with the same loop share it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

from popc.compiler import algebra
from popc.compiler.algebra import ONE, TRUE, ZERO, add, mul, operands
from popc.compiler.codegen.arithmetic import is_constant, lower_operation
from popc.compiler.codegen.layout import box_position, box_size, position_of, scaled
from popc.compiler.codegen.simplify import unguarded
from popc.compiler.codegen.statements import (
    Assign,
    Declare,
    For,
    If,
    Local,
    MatrixProduct,
    Slot,
    Statement,
    Write,
)
from popc.compiler.expr import Apply, Element, Expr, Index, Number, Reduce, walk
from popc.compiler.system import Loop

VECTOR = 8
"""Doubles in the widest vector. Matrices are aligned and padded to it."""
_SMALLEST_MATRIX = 400
_DEEPEST_LINE = 10
_DISCONTINUOUS = frozenset([*algebra.COMPARISONS, "floor", "ceil", "mod", "sign"])
_LONGEST_NAME = 24


class Storage:
    """The arrays `c` and `w`, which the functions of one module share."""

    def __init__(self) -> None:
        self.constants: list[Write] = []
        """Fills `c`. Schedule these last, without hoisting."""
        self.sizes = {"c": 0, "w": 0}
        self.has_matrix = False
        self._offsets: dict[tuple[Expr, int], int] = {}

    def reserve(self, array: str, size: int) -> int:
        offset = self.sizes[array] + (-self.sizes[array] % VECTOR if size >= VECTOR else 0)
        self.sizes[array] = offset + size
        return offset

    def constant(self, value: Expr) -> Slot:
        indices = value.free_indices
        table, own = _renamed(value, indices)
        if (table, 0) not in self._offsets:
            offset = self._offsets[table, 0] = self.reserve("c", box_size(own))
            self.constants.append(Write("c", box_position(offset, own), table, Loop(own)))
        return Slot("c", box_position(self._offsets[table, 0], indices))

    def matrix(self, entry: Expr, row: Index, column: Index, stride: int) -> int:
        table, (j, i) = _renamed(entry, (column, row))
        if (table, stride) not in self._offsets:
            offset = self._offsets[table, stride] = self.reserve("c", stride * len(j.members))
            position = add(scaled(box_position(0, [j]), stride), box_position(offset, [i]))
            self.constants.append(Write("c", position, table, Loop((j, i))))
        self.has_matrix = True
        return self._offsets[table, stride]


def schedule(
    writes: Sequence[Write], storage: Storage, *, hoist: bool = True, exact: bool = False
) -> list[Statement]:
    """Without `hoist` the code reads no `c`. When `exact`, it divides where the spec divides."""
    nests: dict[tuple[bool, Loop], list[Write]] = {}
    for write in sorted(writes, key=lambda write: write.accumulate):
        indices = _canonical(write.loop.indices)
        position, value, guard = (
            _renamed(part, write.loop.indices)[0]
            for part in (write.position, write.value, write.loop.guard)
        )
        renamed = replace(write, position=position, value=value)
        nests.setdefault((write.accumulate, Loop(indices, guard)), []).append(renamed)
    scheduler = _Scheduler(storage, hoist, exact)
    scheduler.count_uses([write.value for nest in nests.values() for write in nest])
    for (_, loop), nest in nests.items():
        scheduler.write(loop, nest)
    return scheduler.statements()


def _canonical(indices: Sequence[Index]) -> tuple[Index, ...]:
    """Loop variables are named by their depth, so that loops over the same sets are equal."""
    return tuple(
        Index("ijkl"[depth] if depth < 4 else f"i{depth}", index.members, -1)
        for depth, index in enumerate(indices)
    )


def _renamed(expr: Expr, indices: Sequence[Index]) -> tuple[Expr, tuple[Index, ...]]:
    own = _canonical(indices)
    return algebra.substitute(expr, dict(zip(indices, own, strict=True))), own


@dataclass
class _Scope:
    index: Index | None = None
    body: list[Statement] = field(default_factory=list)
    known: dict[tuple[Expr, bool], Expr] = field(default_factory=dict)


class _Scheduler:
    def __init__(self, storage: Storage, hoist: bool, exact: bool) -> None:
        self._storage, self._hoist, self._exact = storage, hoist, exact
        self._scopes = [_Scope()]
        self._inputs: dict[Element, Declare] = {}
        self._tables: dict[tuple[Expr, bool], int] = {}
        self._reused: set[Expr] = set()
        self._serials = count()

    def statements(self) -> list[Statement]:
        inputs = sorted(self._inputs, key=lambda e: (not e.uses_state, e.position))
        return [*(self._inputs[element] for element in inputs), *self._scopes[0].body]

    def count_uses(self, roots: Sequence[Expr]) -> None:
        uses = Counter([*roots, *(child for node in walk(roots) for child in node.children)])
        self._reused.update(node for node, times in uses.items() if times > 1)

    def write(self, loop: Loop, writes: Sequence[Write]) -> None:
        with self._loops(loop.indices, loop.guard):
            for write in writes:
                value = self._lower(write.value, self._exact)
                op = "+=" if write.accumulate else "="
                self._emit(Assign(Slot(write.array, write.position), value, op, write.note))

    def _emit(self, statement: Statement) -> None:
        self._scopes[-1].body.append(statement)

    @contextmanager
    def _loops(self, indices: Sequence[Index], guard: Expr = TRUE) -> Iterator[None]:
        self._scopes += [_Scope(index) for index in indices]
        yield
        for index in reversed(indices):
            body = tuple(self._scopes.pop().body)
            if index is indices[-1] and guard is not TRUE:
                body = (If(guard, body),)
            self._emit(For(index, body))

    @contextmanager
    def _back_at(self, depth: int) -> Iterator[None]:
        """Emit into an enclosing scope, ahead of the loops that are open inside it."""
        inner = self._scopes[depth + 1 :]
        del self._scopes[depth + 1 :]
        yield
        self._scopes += inner

    def _lower(self, expr: Expr, exact: bool) -> Expr:
        if isinstance(expr, Element):
            return self._element(expr)
        if not expr.children:
            return expr
        if isinstance(expr, Apply) and expr.op == "roughly":  # in a comparison that is not sharp
            return self._lower(expr.args[0], self._exact)
        if algebra.is_condition(expr):
            return self._operation(expr, exact)
        depths = [k for k, scope in enumerate(self._scopes) if scope.index in expr.free_indices]
        depth = max(depths, default=0)
        known = self._scopes[depth].known
        if (expr, exact) not in known:
            invariant = depth < len(self._scopes) - 1
            with self._back_at(depth):
                value = self._compute(expr, exact, repeated=len(depths) < depth)
                if invariant or expr in self._reused or value.depth > _DEEPEST_LINE:
                    value = self._keep(value)
            known[expr, exact] = value
        return known[expr, exact]

    def _compute(self, expr: Expr, exact: bool, repeated: bool) -> Expr:
        """`repeated`: an enclosing loop runs over an index that the expression does not use."""
        if self._hoist and not exact and _is_worth_hoisting(expr):
            return self._storage.constant(expr)
        if expr.free_indices and (isinstance(expr, Reduce) or (repeated and _is_costly(expr))):
            return Slot("w", box_position(self._table(expr, exact), expr.free_indices))
        return self._operation(expr, exact)

    def _keep(self, value: Expr) -> Expr:
        match value:
            case Apply("neg", (inner,)):
                return Apply("neg", (self._keep(inner),))
            case Apply():
                local = Local(f"a{next(self._serials)}")
                self._emit(Declare(local, value))
                return local
        return value

    def _element(self, element: Element) -> Expr:
        array, name = "y" if element.uses_state else "p", element.symbol.name
        slot = Slot(array, position_of(element))
        if element.subscripts or not (name.isascii() and len(name) <= _LONGEST_NAME):
            return slot
        # The prefix keeps every name apart from those of C, Cython and Python.
        return self._inputs.setdefault(element, Declare(Local(f"{array}_{name}"), slot)).local

    def _operation(self, expr: Expr, exact: bool) -> Expr:
        if isinstance(expr, Reduce):
            return self._reduction(expr, exact)
        assert isinstance(expr, Apply)
        exact = exact or expr.op in _DISCONTINUOUS
        lower = partial(self._lower, exact=exact)
        return lower_operation(expr, lower, self._keep, exact, self._is_reused, self._hoist)

    def _is_reused(self, expr: Expr) -> bool:
        """Whether it is computed apart from this place, and so costs nothing here."""
        innermost = self._scopes[-1].index
        invariant = innermost is not None and innermost not in expr.free_indices
        return expr in self._reused or invariant or (self._hoist and _is_worth_hoisting(expr))

    def _reduction(self, expr: Reduce, exact: bool) -> Expr:
        open_indices = [scope.index for scope in self._scopes if scope.index is not None]
        index = _canonical([*open_indices, expr.index])[-1]
        body = algebra.substitute(expr.body, {expr.index: index})
        guard, body = unguarded(body) if expr.op == "+" else (TRUE, body)
        self.count_uses([body])
        total = Local(f"{'sum' if expr.op == '+' else 'product'}{next(self._serials)}")
        self._emit(Declare(total, ZERO if expr.op == "+" else ONE))
        with self._loops([index], guard):
            self._emit(Assign(total, self._lower(body, exact), f"{expr.op}="))
        return total

    def _table(self, expr: Expr, exact: bool) -> int:
        """Where in `w` the expression stands, for every value of its indices."""
        table, indices = _renamed(expr, expr.free_indices)
        if (table, exact) not in self._tables:
            self.count_uses([table])
            with self._back_at(0):
                offset = self._matrix_product(table) if self._hoist and not exact else None
                if offset is None:
                    offset = self._storage.reserve("w", box_size(indices))
                    with self._loops(indices):
                        value = self._operation(table, exact) if table.children else table
                        self._emit(Assign(Slot("w", box_position(offset, indices)), value))
            self._tables[table, exact] = offset
        return self._tables[table, exact]

    def _matrix_product(self, expr: Expr) -> int | None:
        """Recognise a large sum of fixed(i, j) * changing(j) over j."""
        if not (isinstance(expr, Reduce) and expr.op == "+" and len(expr.free_indices) == 1):
            return None
        row, column = expr.free_indices[0], expr.index
        guard, body = unguarded(expr.body)
        changing = mul(*(f for f in operands("*", body) if not is_constant(f)))
        if changing.free_indices != (column,) or box_size([row, column]) < _SMALLEST_MATRIX:
            return None
        entry = algebra.when(guard, mul(*filter(is_constant, operands("*", body))), ZERO)
        stride = len(row.members) + -len(row.members) % VECTOR
        matrix = self._storage.matrix(entry, row, column, stride)
        vector = self._storage.reserve("w", len(column.members))
        changing, own = _renamed(changing, [column])
        self.write(Loop(own), [Write("w", box_position(vector, own), changing)])
        result = self._storage.reserve("w", stride)
        self._emit(MatrixProduct(result, matrix, vector, stride, len(column.members)))
        return result


def _is_costly(expr: Expr) -> bool:
    return isinstance(expr, Reduce) or (isinstance(expr, Apply) and expr.op not in ("+", "*", "if"))


def _is_worth_hoisting(expr: Expr) -> bool:
    """A table is worth its memory only for a costly value, and a negation is free."""
    if not is_constant(expr):
        return False
    if expr.free_indices:
        return _is_costly(expr)
    coefficient, rest = algebra.split_coefficient(expr)
    return coefficient > 0 and not isinstance(rest, Number)
