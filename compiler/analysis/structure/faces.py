"""The equations and inequalities that an equilibrium on a face must meet.

A *face* is a set of species that are present, with the others at zero.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from popc.compiler.analysis.algebra import Exprs, Values
from popc.compiler.analysis.algebra.back_substitution import (
    RealSolutions,
    back_substitute,
    satisfies,
)
from popc.compiler.analysis.algebra.constraints import Constraint, margin_of
from popc.compiler.analysis.algebra.forms import evident_sign, vanishes
from popc.compiler.analysis.algebra.limits import at_zero, value_on_face
from popc.compiler.analysis.algebra.points import ExactPoint
from popc.compiler.analysis.algebra.triangular import TriangularSystem, solve
from popc.compiler.analysis.findings import Obstacle, Obstructed, Reason
from popc.compiler.analysis.structure.problem import EquilibriumProblem, FaceNames
from popc.compiler.analysis.structure.switches import Region, regions


@dataclass(frozen=True)
class SymbolicFace:
    """On a face each present species is a positive symbol, of which SymPy can prove more."""

    problem: EquilibriumProblem
    present: FaceNames

    @cached_property
    def absent(self) -> tuple[sympy.Symbol, ...]:
        return tuple(x for x in self.problem.states if x.name not in self.present)

    @cached_property
    def unknown_of(self) -> Values:
        """For each present state, the symbol that stands for it on the face."""
        present = (x for x in self.problem.states if x.name in self.present)
        return {x: sympy.Symbol(x.name, positive=True) if x.is_nonnegative else x for x in present}

    @property
    def unknowns(self) -> tuple[sympy.Symbol, ...]:
        return tuple(self.unknown_of.values())

    @property
    def state(self) -> dict[str, sympy.Expr]:
        return {x.name: self.unknown_of.get(x, sympy.S.Zero) for x in self.problem.states}

    def at(self, point: ExactPoint) -> dict[str, float]:
        return {name: point.approximate(x) for name, x in self.state.items()}

    def restrict(self, expr: sympy.Expr) -> sympy.Expr:
        """Its value on the face, or else its limit."""
        if (value := at_zero(expr, self.absent)) is not None:
            return value.xreplace(self.unknown_of)
        expr = expr.xreplace(self.unknown_of)
        if (limit := value_on_face(expr, self.absent, self.problem.on_parameters)) is None:
            raise Obstructed(Obstacle.UNDEFINED)
        return limit


@dataclass(frozen=True)
class Piece:
    """A part of a face on which the model has one smooth formula."""

    face: SymbolicFace
    equations: Exprs
    constraints: tuple[Constraint, ...]
    sides: tuple[Exprs, ...]
    """The right-hand sides that hold around it. Only on a switch is there more than one set."""
    on_switch: bool = False

    def solve(self) -> list[TriangularSystem]:
        jumps = (atom for e in self.equations for atom in e.atoms(sympy.floor, sympy.ceiling))
        if any(jump.has(*self.face.unknowns) for jump in jumps):
            raise Obstructed
        return list(solve(self.equations, self.face.unknowns))

    def points(self, system: TriangularSystem, values: Values) -> RealSolutions:
        """The feasible solutions of one of its systems, at values of what is free in it."""
        system = system.subject_to(self.constraints)
        points, complete = back_substitute(system, ExactPoint.at(values))
        return RealSolutions([p for p in points if satisfies(p, system.constraints)], complete)


def pieces(face: SymbolicFace) -> Iterator[Piece]:
    problem = face.problem
    equalities = [a.lhs - a.rhs for a in problem.on_states if isinstance(a, sympy.Eq)]
    assumed = [_constraint(a) for a in problem.on_states if not isinstance(a, sympy.Eq)]
    rhs = [f.rewrite(sympy.Mod, sympy.floor) if f.has(sympy.Mod) else f for f in problem.rhs]
    exprs = (*rhs, *equalities, *(constraint.margin for constraint in assumed))
    found = list(regions(exprs, lambda switch: _possible_signs(face, switch)))
    undefined = 0
    for region in found:
        try:
            if (piece := _piece(face, region, assumed)) is not None:
                yield piece
        except Obstructed as stop:
            undefined += 1
            if stop.obstacle is not Obstacle.UNDEFINED or undefined == len(found):
                raise


def defined_pieces(face: SymbolicFace) -> list[Piece]:
    """Where the equations have no value there is no equilibrium, and so no piece."""
    try:
        return list(pieces(face))
    except Obstructed as stop:
        if stop.obstacle is not Obstacle.UNDEFINED:
            raise
        return []


def _piece(face: SymbolicFace, region: Region, assumed: Sequence[Constraint]) -> Piece | None:
    count = len(region.exprs) - len(assumed)
    switches = [switch for switch, sign in region.signs.items() if not sign]
    totals = [total - value for total, value in face.problem.totals]
    equations = []
    for expr in (*totals, *switches, *region.exprs[:count]):
        equations.append(face.restrict(expr))
        if evident_sign(equations[-1]):
            return None
    constraints = [*_real_if(equations), *positivity(face.unknowns)]
    for margin, constraint in zip(region.exprs[count:], assumed, strict=True):
        constraints.append(replace(constraint, margin=face.restrict(margin)))
    signs = ((switch, sign) for switch, sign in region.signs.items() if sign)
    constraints += [Constraint(sign * face.restrict(s), Reason.REGION) for s, sign in signs]
    if any(constraint.evidently_fails for constraint in constraints):
        return None
    sides = tuple(dict.fromkeys(side[: len(face.problem.states)] for side in region.sides))
    nontrivial = tuple(equation for equation in equations if equation != 0)
    return Piece(face, nontrivial, tuple(constraints), sides, on_switch=bool(switches))


def positivity(unknowns: Iterable[sympy.Symbol]) -> list[Constraint]:
    return [Constraint(x, Reason.POSITIVE, (x.name,)) for x in unknowns if x.is_positive]


def _constraint(assumption: sympy.Basic) -> Constraint:
    margin, strict = margin_of(assumption) or (sympy.Piecewise((1, assumption), (-1, True)), True)
    return Constraint(margin, Reason.ASSUMED, strict=strict)


def _possible_signs(face: SymbolicFace, switch: sympy.Expr) -> tuple[int, ...]:
    try:
        switch = face.restrict(switch)
    except Obstructed:
        raise Obstructed from None  # The model may have a value here, though the switch has none.
    if vanishes(switch):
        return (0,)
    sign = evident_sign(switch)
    return (0, -1, 1) if sign is None else (sign,)


def _real_if(equations: Sequence[sympy.Expr]) -> Iterator[Constraint]:
    """What stands under a root or in a logarithm must not be negative."""
    atoms = {atom for equation in equations for atom in equation.atoms(sympy.log, sympy.Pow)}
    for atom in sorted(atoms, key=sympy.default_sort_key):
        if not (atom.is_Pow and atom.exp.is_Integer) and not atom.args[0].is_positive:
            yield Constraint(atom.args[0], Reason.EXISTS, strict=not atom.is_Pow)
