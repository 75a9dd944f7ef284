"""Recognising identical patches joined by movement, from the equations alone.

States are of one kind if their derivatives agree whenever all states of each kind are equal. What
the derivatives are then is the local model. The rest is movement, if it adds up to zero.
"""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, permutations, product

import sympy

from popc.compiler.analysis.algebra.forms import factored, factored_within, is_defined, vanishes
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.equations import Equations

Group = tuple[sympy.Symbol, ...]

MAX_ARRANGEMENTS = 24
_MAX_TERMS = 200


@dataclass(frozen=True)
class PatchNetwork:
    """Near a uniform state, movement into patch i is -sum_j laplacian[i, j] * dispersal * u_j."""

    patches: tuple[Group, ...]
    tied: tuple[Group, ...]
    local: Equations
    laplacian: sympy.ImmutableMatrix
    dispersal: sympy.ImmutableMatrix


def find_network(equations: Equations) -> PatchNetwork | None:
    if equations.depends_on_time or not _has_inflow(equations):
        return None
    if network := _network(equations, ()):
        return network
    valued = (p for p in equations.parameters if p in equations.values)
    tied = [g for g in _grouped(valued, lambda p: (_stem(p), equations.values[p])) if len(g) > 1]
    if not tied or (network := _network(equations, tied)) is None:
        return None
    for group in tied:  # Some values may be equal by chance.
        network = _network(equations, [g for g in network.tied if g != group]) or network
    return network


def _has_inflow(equations: Equations) -> bool:
    """Movement fills an empty patch, which sets it apart from competition between equals."""
    pairs = zip(equations.states, equations.rhs, strict=True)
    return any(f.xreplace({x: sympy.S.Zero}).has(*equations.states) for x, f in pairs)


def _stem(symbol: sympy.Symbol) -> str:
    """`r` for `r[1]`, `r2` and `r_north`."""
    return re.sub(r"(?<=.)(\[.*|\d+|_[^_]*)$", "", symbol.name)


def _grouped(symbols: Iterable[sympy.Symbol], key: Callable[..., Hashable]) -> list[Group]:
    groups: dict[Hashable, list[sympy.Symbol]] = {}
    for symbol in symbols:
        groups.setdefault(key(symbol), []).append(symbol)
    return list(map(tuple, groups.values()))


def _merged(groups: Iterable[Group]) -> dict[sympy.Symbol, sympy.Symbol]:
    return {symbol: group[0] for group in groups for symbol in group}


def _network(equations: Equations, tied: Sequence[Group]) -> PatchNetwork | None:
    alike = _merged(tied)
    rhs = {x: f.xreplace(alike) for x, f in zip(equations.states, equations.rhs, strict=True)}
    # Two species that behave alike would merge into one kind, unless their names part them.
    for seed in (lambda x: x.is_nonnegative, _stem):
        kinds = _kinds(rhs, _grouped(rhs, seed))
        if len(kinds[0]) < 2 or any(len(kind) != len(kinds[0]) for kind in kinds):
            continue
        for arranged in islice(_arrangements(kinds, rhs), MAX_ARRANGEMENTS):
            patches = tuple(zip(*arranged, strict=True))
            local = [rhs[x].xreplace(_merged(arranged)) for x in patches[0]]
            if (movement := _movement(rhs, patches, local)) is not None:
                single = _single_patch(equations, arranged, local, alike)
                return PatchNetwork(patches, tuple(tied), single, *_linearised(movement, patches))
    return None


def _kinds(rhs: dict[sympy.Symbol, sympy.Expr], kinds: list[Group]) -> list[Group]:
    """The coarsest refinement in which the states of each kind stay equal if they start so."""
    merged = _merged(kinds)

    def behaviour(x: sympy.Symbol) -> Hashable:
        f = rhs[x].xreplace(merged)
        canonical = factored_within(f, _MAX_TERMS) if is_defined(f) else None
        return merged[x], f if canonical is None else canonical

    finer = _grouped(rhs, behaviour)
    is_settled = len(finer) == len(kinds) or min(map(len, finer)) == 1
    return finer if is_settled else _kinds(rhs, finer)


def _arrangements(
    kinds: list[Group], rhs: dict[sympy.Symbol, sympy.Expr]
) -> Iterator[tuple[Group, ...]]:
    """The kinds, each ordered so that its i-th state may be in patch i. The likeliest first."""
    placed, orders = [kinds[0]], []
    for kind in kinds[1:]:
        matched = next(filter(None, (_partners(known, kind, rhs) for known in placed)), None)
        placed += [matched] if matched else []
        orders.append([matched] if matched else list(islice(permutations(kind), MAX_ARRANGEMENTS)))
    return product([kinds[0]], *orders)


def _partners(known: Group, kind: Group, rhs: dict[sympy.Symbol, sympy.Expr]) -> Group | None:
    """The states of a kind, if each acts on just one known state, or is acted on by just one."""
    for linked in (lambda x, y: rhs[x].has(y), lambda x, y: rhs[y].has(x)):
        found = [[y for y in kind if linked(x, y)] for x in known]
        if all(len(ys) == 1 for ys in found) and len({ys[0] for ys in found}) == len(kind):
            return tuple(ys[0] for ys in found)
    return None


def _movement(
    rhs: dict[sympy.Symbol, sympy.Expr], patches: Sequence[Group], local: Sequence[sympy.Expr]
) -> list[list[sympy.Expr]] | None:
    """By patch and kind, what the local model leaves over, if it only moves individuals."""
    rest = []
    for patch in patches:
        here = dict(zip(patches[0], patch, strict=True))
        rest.append([rhs[x] - f.xreplace(here) for x, f in zip(patch, local, strict=True)])
    if not all(map(is_defined, local)) or all(map(vanishes, rest[0])):
        return None
    return rest if all(vanishes(sympy.Add(*kind)) for kind in zip(*rest, strict=True)) else None


def _linearised(
    movement: list[list[sympy.Expr]], patches: Sequence[Group]
) -> tuple[sympy.ImmutableMatrix, sympy.ImmutableMatrix]:
    """The Laplacian and the dispersal matrix, if all species share one undirected network."""
    uniform = _merged(zip(*patches, strict=True))

    def block(i: int, j: int) -> sympy.ImmutableMatrix:
        slopes = [[f.diff(x) if f.has(x) else f * 0 for x in patches[j]] for f in movement[i]]
        return sympy.ImmutableMatrix(slopes).xreplace(uniform).applyfunc(factored)

    size = len(patches)
    blocks = {(i, j): block(i, j) for i in range(size) for j in range(size) if i != j}
    links = {pair: slopes for pair, slopes in blocks.items() if any(slopes)}
    if not links:
        raise Obstructed
    dispersal = next(iter(links.values()))
    pivot = next(k for k, entry in enumerate(dispersal) if entry != 0)
    laplacian = sympy.zeros(size)
    for (i, j), slopes in links.items():
        weight = factored(slopes[pivot] / dispersal[pivot])
        if not (
            weight.is_Rational and weight > 0 and all(map(vanishes, slopes - weight * dispersal))
        ):
            raise Obstructed
        laplacian[i, j] -= weight
        laplacian[i, i] += weight
    if not laplacian.is_symmetric():
        raise Obstructed
    return laplacian.as_immutable(), dispersal


def _single_patch(
    equations: Equations,
    kinds: Sequence[Group],
    local: Sequence[sympy.Expr],
    alike: dict[sympy.Symbol, sympy.Symbol],
) -> Equations:
    """It starts at the mean of the patches, and so has its share of each conserved total."""
    merged = {**_merged(kinds), **alike}
    started = [kind for kind in kinds if all(x in equations.starts for x in kind)]
    assumptions = (assumption.xreplace(merged) for assumption in equations.assumptions)
    return replace(
        equations,
        states=tuple(kind[0] for kind in kinds),
        rhs=tuple(local),
        starts={kind[0]: sum(equations.starts[x] for x in kind) / len(kind) for kind in started},
        assumptions=tuple(dict.fromkeys(a for a in assumptions if a is not sympy.true)),
        definitions={},
    )
