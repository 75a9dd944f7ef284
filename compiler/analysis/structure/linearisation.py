"""The Jacobian on a face, within the conserved totals and cut into diagonal blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy

from popc.compiler.analysis.algebra.forms import (
    evident_sign,
    factored,
    factored_within,
    length,
    vanishes,
)
from popc.compiler.analysis.findings import Obstacle
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.faces import Piece, SymbolicFace

Matrix = tuple[tuple[sympy.Expr, ...], ...]
Rows = list[list[sympy.Expr]]

_MAX_ENTRY_TERMS = 40


@dataclass(frozen=True)
class JacobianBlock:
    """States that feed back on one another. The eigenvalues of all blocks are the Jacobian's."""

    species: tuple[str, ...]
    matrix: Matrix
    invades: bool
    """Whether they are all absent. The largest eigenvalue is then their invasion rate."""


@dataclass(frozen=True)
class Linearisation:
    blocks: tuple[JacobianBlock, ...]
    seams: tuple[sympy.Expr, ...]
    """On a switch the Jacobian exists only where all of these vanish, so that the sides agree."""
    stairs: tuple[sympy.Expr, ...] = ()
    """What `floor` and `ceil` are taken of. There is no Jacobian where one is a whole number."""


def linearise(piece: Piece, *, tidy: bool = False) -> Linearisation | None:
    """None where there is no Jacobian. The `tidy` one is shorter, and valid only at equilibria."""
    frame = piece.frame
    try:
        sides = [_jacobian(frame, rhs) for rhs in piece.sides]
        values = [frame.restrict(f) for rhs in piece.sides for f in rhs if piece.on_switch]
        stairs = tuple(map(frame.restrict, _stairs(piece)))
    except Obstructed as stop:
        if stop.obstacle is Obstacle.UNDEFINED:
            return None
        raise
    entries = [[entry for row in side for entry in row] for side in sides]
    kinks = [a - b for other in entries[1:] for a, b in zip(entries[0], other, strict=True)]
    rows = _tidied(frame, piece.sides[0], sides[0]) if tidy else sides[0]
    names, rows = _within_totals(frame, rows)
    if tidy:
        rows = [[_shortest(entry) for entry in row] for row in rows]
    seams = tuple(dict.fromkeys(seam for seam in (*values, *kinks) if seam != 0))
    return Linearisation(_blocks(frame, names, rows), seams, stairs)


def _stairs(piece: Piece) -> list[sympy.Expr]:
    jumps = {j for rhs in piece.sides for f in rhs for j in f.atoms(sympy.floor, sympy.ceiling)}
    return [j.args[0] for j in sympy.ordered(jumps) if j.has(*piece.frame.setting.states)]


@lru_cache(maxsize=4096)
def _derivative(expr: sympy.Expr, state: sympy.Symbol) -> sympy.Expr:
    """Between its jumps, `floor` is a constant."""
    jumps = {jump: sympy.Dummy() for jump in expr.atoms(sympy.floor, sympy.ceiling)}
    return expr.xreplace(jumps).diff(state).xreplace({v: jump for jump, v in jumps.items()})


def _jacobian(frame: SymbolicFace, rhs: Sequence[sympy.Expr]) -> Rows:
    """Each derivative must have a limit on the face. That of y sqrt(x) has none at the origin."""
    return [[frame.restrict(_derivative(f, x)) for x in frame.setting.states] for f in rhs]


def _tidied(frame: SymbolicFace, rhs: Sequence[sympy.Expr], rows: Rows) -> Rows:
    """At an equilibrium x g(x) has the slope x g'(x), without the term g(x)."""
    rows = [list(row) for row in rows]
    for i, state in enumerate(frame.setting.states):
        if state in frame.twins and state.is_nonnegative:
            x, f = frame.twins[state], frame.restrict(rhs[i])
            per_capita = sympy.Add(*(term / x for term in sympy.Add.make_args(f)))
            options = _shortest(x * _derivative(per_capita, x)), _shortest(rows[i][i])
            rows[i][i] = min(options, key=lambda e: (evident_sign(e) is None, length(e)))
    return rows


def _shortest(entry: sympy.Expr) -> sympy.Expr:
    product = factored_within(entry, _MAX_ENTRY_TERMS)
    return entry if product is None or length(product) > length(entry) else product


def _within_totals(frame: SymbolicFace, rows: Rows) -> tuple[list[str], Rows]:
    """Each conserved total gives one state, a present one if it can, in terms of the others."""
    states = frame.setting.states
    kept = list(range(len(states)))
    laws = [[total.diff(x) for x in states] for total, _ in frame.setting.totals]
    while laws:
        law = laws.pop()
        weighted = [i for i in kept if not vanishes(law[i])]
        pivot = max(weighted, key=lambda i: (states[i] in frame.twins, i))
        shares = [factored(weight / law[pivot]) for weight in law]
        rows, laws = (
            [[a - row[pivot] * share for a, share in zip(row, shares, strict=True)] for row in part]
            for part in (rows, laws)
        )
        kept.remove(pivot)
    return [states[i].name for i in kept], [[rows[i][j] for j in kept] for i in kept]


def _blocks(frame: SymbolicFace, names: Sequence[str], rows: Rows) -> tuple[JacobianBlock, ...]:
    reach = [{i, *(j for j, entry in enumerate(row) if entry != 0)} for i, row in enumerate(rows)]
    for via in range(len(rows)):
        reach = [found | reach[via] if via in found else found for found in reach]
    groups = [tuple(j for j in sorted(found) if i in reach[j]) for i, found in enumerate(reach)]
    return tuple(
        JacobianBlock(
            tuple(names[i] for i in group),
            tuple(tuple(rows[i][j] for j in group) for i in group),
            invades=not any(names[i] in frame.face for i in group),
        )
        for group in dict.fromkeys(groups)
    )
