"""The solutions of a face's equations as functions of the parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy

from popc.compiler.analysis.algebra.branches import TriangularSystem
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import (
    evident_sign,
    factored,
    is_defined,
    length,
    vanishes,
)
from popc.compiler.analysis.algebra.polynomials import Ring, degree, pseudo_remainder
from popc.compiler.analysis.findings import Obstacle, Reason
from popc.compiler.analysis.in_general.radicals import by_radicals
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.faces import Piece, SymbolicFace, defined_pieces
from popc.compiler.analysis.structure.setting import FaceNames, Setting

Pair = tuple[sympy.Expr, sympy.Expr]

_MAX_LINK_LENGTH = 120
_MAX_TERMS = 500


@dataclass(frozen=True)
class Solution:
    piece: Piece
    branch: TriangularSystem | None = None
    """None if the equations could not be solved. It then stands for all their solutions."""
    coordinates: Mapping[sympy.Symbol, sympy.Expr] = field(default_factory=dict)
    """Of the unknowns that have a closed form, in the parameters and the free states."""
    free: tuple[sympy.Symbol, ...] = ()

    @property
    def implicit(self) -> tuple[sympy.Symbol, ...]:
        """The present states without a closed form."""
        unknowns = self.piece.frame.unknowns
        return tuple(x for x in unknowns if x not in self.coordinates and x not in self.free)

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """In the states. Those that make the coordinates real come first."""
        own = self.branch.constraints if self.branch else ()
        undone = self.branch.radicals if self.branch else {}
        explicit = {w: self.coordinates.get(w, radical) for w, radical in undone.items()}
        return (*(constraint.at(explicit) for constraint in own), *self.piece.constraints)

    @cached_property
    def definitions(self) -> tuple[Pair, ...]:
        """The two sides of equations that give the implicit states, in turn where that is short."""
        bare = [(e.xreplace(self.coordinates), sympy.S.Zero) for e in self.piece.equations]
        if self.branch is None:
            return tuple(bare)
        known = {**self.branch.radicals, **self.coordinates}
        links = [link for link in self.branch.links if link.unknown not in self.coordinates]
        roots = [(link.expr.xreplace(known), sympy.S.Zero) for link in links if link.is_root]
        others = [
            (link.unknown.xreplace(known), factored(link.expr.xreplace(known)))
            for link in links
            if not link.is_root
        ]
        if len(roots) > 1 or any(length(value) > _MAX_LINK_LENGTH for _, value in others):
            others = bare
        return tuple((a, b) for a, b in (*roots, *others) if not _is_identity(a - b))

    def is_zero(self, expr: sympy.Expr) -> bool:
        """Whether an expression in the states is proved to vanish all over the solution."""
        expr = expr.xreplace(self.coordinates)
        if self.branch is None or not self.implicit or evident_sign(expr):
            return _is_identity(expr)
        try:
            return _is_identity(_reduced(expr, self.branch))
        except Obstructed:
            return False


@dataclass(frozen=True)
class Solved:
    solutions: tuple[Solution, ...]
    obstacle: Obstacle | None = None
    """Why a solution has no branch."""


def solve_face(setting: Setting, face: FaceNames) -> Iterator[Solved]:
    """First the bare equations, in case the time runs out, and then their solutions."""
    smooth = defined_pieces(SymbolicFace(setting, face))
    yield Solved(tuple(map(Solution, smooth)), Obstacle.TIME)
    found: list[Solution] = []
    obstacle = None
    for piece in smooth:
        try:
            found += _solve_piece(piece)
        except Obstructed as stop:
            found += _uniform_and_rest(piece)
            obstacle = stop.obstacle
    yield Solved(tuple(found), obstacle)


def _solve_piece(piece: Piece) -> list[Solution]:
    return [solution for branch in piece.branches() for solution in _solutions(piece, branch)]


def _uniform_and_rest(piece: Piece) -> list[Solution]:
    """Identical patches may have short solutions in which all hold the same, among long ones."""
    first: dict[str, sympy.Symbol] = {}
    gaps = [x - first.setdefault(x.name.partition("[")[0], x) for x in piece.frame.unknowns]
    gaps = [gap for gap in gaps if gap != 0]
    with suppress(Obstructed):
        if gaps and (uniform := _solve_piece(replace(piece, equations=(*gaps, *piece.equations)))):
            uneven = Constraint(sympy.Add(*(gap**2 for gap in gaps)), Reason.UNEVEN)
            return [*uniform, Solution(replace(piece, constraints=(*piece.constraints, uneven)))]
    return [Solution(piece)]


def _solutions(piece: Piece, branch: TriangularSystem) -> Iterator[Solution]:
    for sheet in by_radicals(branch):
        solution = _solution(piece, sheet)
        if _is_excluded(solution, sheet):
            continue
        if not solution.implicit:
            _verify(solution)
        yield solution


def _solution(piece: Piece, branch: TriangularSystem) -> Solution:
    hidden = {link.unknown for link in branch.roots}
    for link in branch.links:
        if link.expr.has(*hidden):
            hidden.add(link.unknown)
    explicit = replace(branch, links=tuple(k for k in branch.links if k.unknown not in hidden))
    # If sqrt(x) is free, x is what a reader takes to be free.
    undone = {w: radical for w, radical in branch.radicals.items() if w in branch.free}
    values = {x: value.xreplace(undone) for x, value in explicit.coordinates.items()}
    free = tuple(x for x in piece.frame.unknowns if x in branch.free or values.get(x) == x)
    if len(free) != len(branch.free):
        raise Obstructed
    coordinates = {x: value for x, value in values.items() if x not in free}
    return Solution(piece, branch, coordinates, free)


def _is_excluded(solution: Solution, branch: TriangularSystem) -> bool:
    known = solution.coordinates
    return (
        any(c.at(known).evidently_fails for c in solution.constraints)
        or not all(map(is_defined, known.values()))
        or any(_is_identity(expr.xreplace(known)) for expr in branch.nonzero)
    )


def _verify(solution: Solution) -> None:
    """By substitution. Other than rational functions are checked at the examples."""
    for equation in solution.piece.equations:
        residual = equation.xreplace(solution.coordinates)
        if residual.is_rational_function() and not vanishes(residual):
            raise Obstructed(Obstacle.FAILED)


def _reduced(expr: sympy.Expr, branch: TriangularSystem) -> sympy.Expr:
    """The remainder by the equations of the roots."""
    for link in reversed(branch.links):
        ring = Ring([expr, link.expr], [link.unknown], _MAX_TERMS)
        poly, equation = ring.numerator(expr), ring.numerator(link.expr)
        if not link.is_root:
            expr = ring.expression(poly).xreplace({link.unknown: link.expr})
        elif degree(equation, 0) > 0:
            expr = ring.expression(pseudo_remainder(poly, equation, 0))
    return expr


def _is_identity(expr: sympy.Expr) -> bool:
    try:
        return vanishes(expr)
    except Obstructed:
        return False
