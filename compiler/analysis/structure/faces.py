"""What it takes to be an equilibrium with given species present and the others absent."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy

from popc.compiler.analysis.algebra.branches import TriangularSystem, solve
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import evident_sign, vanishes
from popc.compiler.analysis.algebra.limits import at_zero, value_on_face
from popc.compiler.analysis.findings import Obstacle, Reason
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.setting import FaceNames, Setting
from popc.compiler.analysis.structure.switches import Region, regions

Exprs = tuple[sympy.Expr, ...]


@dataclass(frozen=True)
class SymbolicFace:
    """A face. On it each present species is a positive symbol, of which SymPy knows more."""

    setting: Setting
    face: FaceNames

    @cached_property
    def absent(self) -> tuple[sympy.Symbol, ...]:
        return tuple(x for x in self.setting.states if x.name not in self.face)

    @cached_property
    def twins(self) -> Mapping[sympy.Symbol, sympy.Symbol]:
        return {
            x: sympy.Symbol(x.name, positive=True) if x.is_nonnegative else x
            for x in self.setting.states
            if x.name in self.face
        }

    @property
    def unknowns(self) -> tuple[sympy.Symbol, ...]:
        return tuple(self.twins.values())

    @property
    def state(self) -> dict[str, sympy.Expr]:
        return {x.name: self.twins.get(x, sympy.S.Zero) for x in self.setting.states}

    def restrict(self, expr: sympy.Expr) -> sympy.Expr:
        if (value := at_zero(expr, self.absent)) is not None:
            return value.xreplace(self.twins)
        limit = value_on_face(expr.xreplace(self.twins), self.absent, self.setting.on_parameters)
        if limit is None:
            raise Obstructed(Obstacle.UNDEFINED)
        return limit


@dataclass(frozen=True)
class Piece:
    """A part of a face on which the model has one smooth formula."""

    frame: SymbolicFace
    equations: Exprs
    constraints: tuple[Constraint, ...]
    sides: tuple[Exprs, ...]
    """The derivatives around it. There are several formulas only on a switch."""
    on_switch: bool = False

    def branches(self) -> list[TriangularSystem]:
        jumps = (atom for e in self.equations for atom in e.atoms(sympy.floor, sympy.ceiling))
        if any(jump.has(*self.frame.unknowns) for jump in jumps):
            raise Obstructed
        return solve(self.equations, self.frame.unknowns)


def pieces(frame: SymbolicFace) -> Iterator[Piece]:
    setting = frame.setting
    equalities = [a.lhs - a.rhs for a in setting.on_states if isinstance(a, sympy.Eq)]
    assumed = [_constraint(a) for a in setting.on_states if not isinstance(a, sympy.Eq)]
    rhs = [f.rewrite(sympy.Mod, sympy.floor) if f.has(sympy.Mod) else f for f in setting.rhs]
    exprs = (*rhs, *equalities, *(constraint.margin for constraint in assumed))
    found = list(regions(exprs, lambda switch: _possible_signs(frame, switch)))
    undefined = 0
    for region in found:
        try:
            if (piece := _piece(frame, region, assumed)) is not None:
                yield piece
        except Obstructed as stop:
            undefined += 1
            if stop.obstacle is not Obstacle.UNDEFINED or undefined == len(found):
                raise


def defined_pieces(frame: SymbolicFace) -> list[Piece]:
    """Where the equations have no value there is no equilibrium, and so no piece."""
    try:
        return list(pieces(frame))
    except Obstructed as stop:
        if stop.obstacle is not Obstacle.UNDEFINED:
            raise
        return []


def _piece(frame: SymbolicFace, region: Region, assumed: Sequence[Constraint]) -> Piece | None:
    count = len(region.exprs) - len(assumed)
    switches = [switch for switch, sign in region.signs.items() if not sign]
    totals = [total - value for total, value in frame.setting.totals]
    equations = []
    for expr in (*totals, *switches, *region.exprs[:count]):
        equations.append(frame.restrict(expr))
        if evident_sign(equations[-1]):
            return None
    constraints = [
        *_domain(equations),
        *(Constraint(x, Reason.POSITIVE, (x.name,)) for x in frame.unknowns if x.is_positive),
        *(
            Constraint(frame.restrict(margin), Reason.ASSUMED, strict=constraint.strict)
            for margin, constraint in zip(region.exprs[count:], assumed, strict=True)
        ),
        *(
            Constraint(sign * frame.restrict(switch), Reason.REGION)
            for switch, sign in region.signs.items()
            if sign
        ),
    ]
    if any(constraint.evidently_fails for constraint in constraints):
        return None
    sides = tuple(dict.fromkeys(side[: len(frame.setting.states)] for side in region.sides))
    nontrivial = tuple(equation for equation in equations if equation != 0)
    return Piece(frame, nontrivial, tuple(constraints), sides, on_switch=bool(switches))


def _constraint(assumption: sympy.Basic) -> Constraint:
    if isinstance(assumption, sympy.Lt | sympy.Le | sympy.Gt | sympy.Ge):
        strict = isinstance(assumption, sympy.Lt | sympy.Gt)
        return Constraint(assumption.gts - assumption.lts, Reason.ASSUMED, strict=strict)
    return Constraint(sympy.Piecewise((1, assumption), (-1, True)), Reason.ASSUMED)


def _possible_signs(frame: SymbolicFace, switch: sympy.Expr) -> tuple[int, ...]:
    try:
        switch = frame.restrict(switch)
    except Obstructed:
        raise Obstructed from None  # The model may have a value here, though the switch has none.
    if vanishes(switch):
        return (0,)
    sign = evident_sign(switch)
    return (0, -1, 1) if sign is None else (sign,)


def _domain(equations: Sequence[sympy.Expr]) -> Iterator[Constraint]:
    atoms = {atom for equation in equations for atom in equation.atoms(sympy.log, sympy.Pow)}
    for atom in sorted(atoms, key=sympy.default_sort_key):
        if not (atom.is_Pow and atom.exp.is_Integer) and not atom.args[0].is_positive:
            yield Constraint(atom.args[0], Reason.EXISTS, strict=not atom.is_Pow)
