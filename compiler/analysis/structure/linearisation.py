"""The Jacobian on a face, within the conserved totals and cut into diagonal blocks."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy.utilities.iterables import strongly_connected_components

from popc.compiler.analysis.algebra import Exprs, Values
from popc.compiler.analysis.algebra.forms import (
    evident_sign,
    factored,
    factored_within,
    length,
    vanishes,
)
from popc.compiler.analysis.findings import Obstacle, Obstructed
from popc.compiler.analysis.structure.faces import Piece, SymbolicFace

Matrix = tuple[Exprs, ...]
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
    mismatches: Exprs = ()
    """On a switch the Jacobian exists only where all of these vanish, so that the sides agree."""
    floor_arguments: Exprs = ()
    """What `floor` and `ceil` are taken of. There is no Jacobian where one is a whole number."""


def linearise(piece: Piece, *, tidy: bool = False) -> Linearisation | None:
    """None where there is no Jacobian. The `tidy` one is shorter, and valid only at equilibria."""
    face = piece.face
    try:
        sides = [_jacobian(face, rhs) for rhs in piece.sides]
        values = [face.restrict(f) for rhs in piece.sides for f in rhs if piece.on_switch]
        floor_arguments = tuple(map(face.restrict, _floor_arguments(piece)))
    except Obstructed as stop:
        if stop.obstacle is Obstacle.UNDEFINED:
            return None
        raise
    entries = [[entry for row in side for entry in row] for side in sides]
    kinks = [a - b for other in entries[1:] for a, b in zip(entries[0], other, strict=True)]
    rows = _tidied(face, piece.sides[0], sides[0]) if tidy else sides[0]
    names, rows = _within_totals(face, rows)
    if tidy:
        rows = [[_shortest(entry) for entry in row] for row in rows]
    mismatches = tuple(dict.fromkeys(gap for gap in (*values, *kinks) if gap != 0))
    return Linearisation(tuple(_blocks(face, names, rows)), mismatches, floor_arguments)


def jacobian_at(piece: Piece, coordinates: Values) -> Matrix:
    """Of all states, at an equilibrium. An entry keeps the states where that is shorter."""
    face, rhs = piece.face, piece.sides[0]
    states = {unknown: state for state, unknown in face.unknown_of.items()}

    def short(*forms: sympy.Expr) -> sympy.Expr:
        closed = (_shortest(form.xreplace(coordinates)) for form in forms)
        return min(*closed, *map(_shortest, forms), key=length).xreplace(states)

    plain = _jacobian(face, rhs)
    rows = zip(_tidied(face, rhs, plain), plain, strict=True)
    return tuple(tuple(map(short, *pair)) for pair in rows)


def given_by_totals(face: SymbolicFace, kept: Collection[str]) -> Values:
    """The present states that are not `kept`, in terms of those that are."""
    others = [x for x in face.unknowns if x.name not in kept]
    held = [face.restrict(total) - value for total, value in face.problem.totals]
    found = list(sympy.linsolve(held, others)) if others else [()]
    if not found or any(value.has(*others) for value in found[0]):
        raise Obstructed
    return dict(zip(others, found[0], strict=True))


def _floor_arguments(piece: Piece) -> list[sympy.Expr]:
    jumps = {j for rhs in piece.sides for f in rhs for j in f.atoms(sympy.floor, sympy.ceiling)}
    return [j.args[0] for j in sympy.ordered(jumps) if j.has(*piece.face.problem.states)]


@lru_cache(maxsize=4096)
def _derivative(expr: sympy.Expr, state: sympy.Symbol) -> sympy.Expr:
    """Between its jumps, `floor` is a constant."""
    jumps = {jump: sympy.Dummy() for jump in expr.atoms(sympy.floor, sympy.ceiling)}
    return expr.xreplace(jumps).diff(state).xreplace({v: jump for jump, v in jumps.items()})


def _jacobian(face: SymbolicFace, rhs: Sequence[sympy.Expr]) -> Rows:
    """Each derivative must have a limit on the face. That of y sqrt(x) has none at the origin."""
    return [[face.restrict(_derivative(f, x)) for x in face.problem.states] for f in rhs]


def _tidied(face: SymbolicFace, rhs: Sequence[sympy.Expr], rows: Rows) -> Rows:
    """At an equilibrium x g(x) has the slope x g'(x), without the term g(x)."""
    rows = [list(row) for row in rows]
    for i, state in enumerate(face.problem.states):
        if state in face.unknown_of and state.is_nonnegative:
            x, f = face.unknown_of[state], face.restrict(rhs[i])
            per_capita = sympy.Add(*(term / x for term in sympy.Add.make_args(f)))
            options = _shortest(x * _derivative(per_capita, x)), _shortest(rows[i][i])
            rows[i][i] = min(options, key=lambda e: (evident_sign(e) is None, length(e)))
    return rows


def _shortest(entry: sympy.Expr) -> sympy.Expr:
    product = factored_within(entry, _MAX_ENTRY_TERMS)
    return entry if product is None or length(product) > length(entry) else product


def _within_totals(face: SymbolicFace, rows: Rows) -> tuple[list[str], Rows]:
    """Each conserved total gives one state, a present one if it can, in terms of the others."""
    states = face.problem.states
    kept = list(range(len(states)))
    laws = [[total.diff(x) for x in states] for total, _ in face.problem.totals]
    while laws:
        law = laws.pop()
        weighted = [i for i in kept if not vanishes(law[i])]
        pivot = max(weighted, key=lambda i: (states[i] in face.unknown_of, i))
        shares = [factored(weight / law[pivot]) for weight in law]
        rows, laws = (
            [[a - row[pivot] * share for a, share in zip(row, shares, strict=True)] for row in part]
            for part in (rows, laws)
        )
        kept.remove(pivot)
    return [states[i].name for i in kept], [[rows[i][j] for j in kept] for i in kept]


def _blocks(face: SymbolicFace, names: Sequence[str], rows: Rows) -> Iterator[JacobianBlock]:
    """The strongly connected components of the Jacobian's graph."""
    edges = [(i, j) for i, row in enumerate(rows) for j, entry in enumerate(row) if entry != 0]
    for group in sorted(map(sorted, strongly_connected_components((range(len(rows)), edges)))):
        species = tuple(names[i] for i in group)
        matrix = tuple(tuple(rows[i][j] for j in group) for i in group)
        yield JacobianBlock(species, matrix, invades=set(species).isdisjoint(face.present))
