"""The solutions of a face's equations as functions of the parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import sympy

from popc.compiler.analysis.branches import Branch
from popc.compiler.analysis.constraints import Constraint
from popc.compiler.analysis.faces import Frame, Piece, pieces
from popc.compiler.analysis.findings import Obstacle
from popc.compiler.analysis.forms import evident_sign, length, vanishes
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.polynomials import Ring, degree, pseudo_remainder
from popc.compiler.analysis.setting import Face, Setting, is_defined
from popc.compiler.analysis.symbolic.radicals import by_radicals

Exprs = tuple[sympy.Expr, ...]

_MAX_LINK_LENGTH = 120
_MAX_TERMS = 500


@dataclass(frozen=True)
class Solution:
    piece: Piece
    branch: Branch | None = None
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

    @property
    def equations(self) -> Exprs:
        """What defines the implicit states, one after another where that is short."""
        if self.branch is None:
            return self.piece.equations
        known = {**self.branch.radicals, **self.coordinates}
        links = [link for link in self.branch.links if link.unknown not in self.coordinates]
        roots = [link.expr.xreplace(known) for link in links if link.is_root]
        others = [(k.unknown - k.expr).xreplace(known) for k in links if not k.is_root]
        if len(roots) > 1 or any(length(other) > _MAX_LINK_LENGTH for other in others):
            others = [equation.xreplace(self.coordinates) for equation in self.piece.equations]
        return tuple(e for e in dict.fromkeys((*roots, *others)) if not _is_identity(e))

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


def solve_face(setting: Setting, face: Face) -> Iterator[Solved]:
    """First the bare equations, in case the time runs out, and then their solutions."""
    try:
        smooth = list(pieces(Frame(setting, face)))
    except Obstructed as stop:
        if stop.obstacle is not Obstacle.UNDEFINED:
            raise
        smooth = []  # Where the equations have no value there is no equilibrium.
    yield Solved(tuple(map(Solution, smooth)), Obstacle.TIME)
    found: list[Solution] = []
    obstacle = None
    for piece in smooth:
        try:
            found += [s for branch in piece.branches() for s in _solutions(piece, branch)]
        except Obstructed as stop:
            found.append(Solution(piece))
            obstacle = stop.obstacle
    yield Solved(tuple(found), obstacle)


def _solutions(piece: Piece, branch: Branch) -> Iterator[Solution]:
    for sheet in by_radicals(branch):
        solution = _solution(piece, sheet)
        if _is_excluded(solution, sheet):
            continue
        if not solution.implicit:
            _verify(solution)
        yield solution


def _solution(piece: Piece, branch: Branch) -> Solution:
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


def _is_excluded(solution: Solution, branch: Branch) -> bool:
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


def _reduced(expr: sympy.Expr, branch: Branch) -> sympy.Expr:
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
