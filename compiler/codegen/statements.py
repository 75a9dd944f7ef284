"""What a generated function is asked to compute, and the statements that compute it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from popc.compiler.expr import Expr, Index
from popc.compiler.system import Loop


@dataclass(frozen=True)
class Write:
    """`array[position] = value`, or `+=`, for each instance of the loop."""

    array: str
    position: Expr
    value: Expr
    loop: Loop = field(default_factory=Loop)
    accumulate: bool = False
    note: str = ""
    """A comment, which holds no text of the user's but names."""


@dataclass(frozen=True, eq=False)
class Stored(Expr):
    """A number that is known only when the code runs."""

    @cached_property
    def uses_parameter(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Local(Stored):
    name: str


@dataclass(frozen=True, eq=False)
class Slot(Stored):
    array: str
    position: Expr


@dataclass(frozen=True)
class Declare:
    local: Local
    value: Expr


@dataclass(frozen=True)
class Assign:
    target: Local | Slot
    value: Expr
    op: str = "="
    note: str = ""


@dataclass(frozen=True)
class For:
    index: Index
    body: tuple[Statement, ...]


@dataclass(frozen=True)
class If:
    condition: Expr
    body: tuple[Statement, ...]


@dataclass(frozen=True)
class MatrixProduct:
    """w[result + i] = sum over j of c[matrix + stride*j + i] * w[vector + j].

    The matrix is stored by columns, each padded with zeros to `stride`, a whole number of vectors.
    """

    result: int
    matrix: int
    vector: int
    stride: int
    columns: int


Statement = Declare | Assign | For | If | MatrixProduct
"""Their expressions use `+`, `*`, `/`, `neg`, `pow` and `sqrt` in place of the IR's `^`."""
