"""The records of what reduces a model: a symmetry, or a solution in closed form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import sympy


@dataclass(frozen=True)
class Symmetry:
    """A renaming that leaves the model as it is, and turns one community into another."""

    present: tuple[str, ...]
    original: tuple[str, ...]
    renaming: Mapping[str, str]
    """For each state and parameter of the original that changes, what takes its place."""


@dataclass(frozen=True)
class ExplicitSolution:
    """One state as a function of the time `t`, for as long as it stays finite and feasible."""

    state: str
    start: sympy.Symbol
    """Stands for its value at t = 0."""
    formula: sympy.Expr
    valid_if: tuple[sympy.Basic, ...]
    others: Mapping[str, sympy.Expr]
    """The states that conserved totals give in terms of this one."""
