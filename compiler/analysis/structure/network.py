"""Recognising identical patches joined by movement, from the equations alone.

States form a *class*, such as the prey of all patches, if their derivatives agree whenever the
states in each class are equal. What the derivatives are then is the local model. The rest is
movement, if it adds up to zero and each term from another patch has its like there.
"""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, permutations, product

import sympy

from popc.compiler.analysis.algebra import Exprs, Values
from popc.compiler.analysis.algebra.forms import (
    factored,
    factored_within,
    is_defined,
    summands,
    vanishes,
)
from popc.compiler.analysis.findings import Obstructed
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
    return list(map(tuple, sympy.sift(symbols, key).values()))


def _merged(groups: Iterable[Group]) -> Values:
    """The substitution that puts the first of each group in the place of the others."""
    return {symbol: group[0] for group in groups for symbol in group}


def _network(equations: Equations, tied: Sequence[Group]) -> PatchNetwork | None:
    alike = _merged(tied)
    rhs = {x: f.xreplace(alike) for x, f in zip(equations.states, equations.rhs, strict=True)}
    # Two species that behave alike would merge into one class, unless their names part them.
    for seed in (lambda x: x.is_nonnegative, _stem):
        classes = _refined(rhs, _grouped(rhs, seed))
        if len(classes[0]) < 2 or any(len(members) != len(classes[0]) for members in classes):
            continue
        for arranged in islice(_arrangements(classes, rhs), MAX_ARRANGEMENTS):
            patches = tuple(zip(*arranged, strict=True))
            local = tuple(rhs[x].xreplace(_merged(arranged)) for x in patches[0])
            movement = _movement(rhs, patches, local)
            if movement is not None and _is_exchange(rhs, patches):
                single = _single_patch(equations, arranged, local, alike)
                return PatchNetwork(patches, tuple(tied), single, *_linearised(movement, patches))
    return None


def _refined(rhs: Values, classes: list[Group]) -> list[Group]:
    """The coarsest refinement in which the states of each class stay equal if they start so."""
    merged = _merged(classes)

    def behaviour(x: sympy.Symbol) -> Hashable:
        f = rhs[x].xreplace(merged)
        canonical = factored_within(f, _MAX_TERMS) if is_defined(f) else None
        return merged[x], f if canonical is None else canonical

    finer = _grouped(rhs, behaviour)
    is_final = len(finer) == len(classes) or min(map(len, finer)) == 1
    return finer if is_final else _refined(rhs, finer)


def _arrangements(classes: list[Group], rhs: Values) -> Iterator[tuple[Group, ...]]:
    """The classes, each ordered so that its i-th state may be in patch i. The likeliest first."""
    placed, orders = [classes[0]], []
    for group in classes[1:]:
        match = next(filter(None, (_partners(known, group, rhs) for known in placed)), None)
        placed += [match] if match else []
        orders.append([match] if match else list(islice(permutations(group), MAX_ARRANGEMENTS)))
    return product([classes[0]], *orders)


def _partners(known: Group, members: Group, rhs: Values) -> Group | None:
    """The states of a class, if each acts on just one known state, or is acted on by just one."""
    for linked in (lambda x, y: rhs[x].has(y), lambda x, y: rhs[y].has(x)):
        found = [[y for y in members if linked(x, y)] for x in known]
        if all(len(ys) == 1 for ys in found) and len({ys[0] for ys in found}) == len(members):
            return tuple(ys[0] for ys in found)
    return None


def _movement(rhs: Values, patches: Sequence[Group], local: Exprs) -> list[Exprs] | None:
    """By patch and class, what the local model leaves over, if it only moves individuals."""
    rest = []
    for patch in patches:
        here = dict(zip(patches[0], patch, strict=True))
        rest.append(tuple(rhs[x] - f.xreplace(here) for x, f in zip(patch, local, strict=True)))
    if not is_defined(*local) or all(map(vanishes, rest[0])):
        return None
    return rest if all(vanishes(sympy.Add(*terms)) for terms in zip(*rest, strict=True)) else None


def _is_exchange(rhs: Values, patches: Sequence[Group]) -> bool:
    """Whether each term that involves another patch is also in another equation of the same class.

    The terms f(v) in u' and f(u) in v' also leave a rest that adds up to zero. But without a term
    in f(v) in v', it is only that each acts on the other, as in a toggle switch. The coefficients
    may differ, since migrants may die, and since a loss may have been added to the growth.
    """
    classes = list(zip(*patches, strict=True))
    uniform = _merged(classes)
    for members in classes:
        rows = [_gains(rhs[x], list(uniform)) for x in members]
        for patch, row in zip(patches, rows, strict=True):
            for term, is_gain in row.items():
                partners = [other[term] for other in rows if other is not row and term in other]
                partners += [False] * (term in members)  # Its growth may have cancelled the loss.
                is_matched = bool(partners) and (is_gain or any(partners))
                is_local = (term.free_symbols & uniform.keys()) <= set(patch)
                if not (is_local or is_matched or vanishes(term.xreplace(uniform))):
                    return False
    return True


def _gains(rate: sympy.Expr, states: Sequence[sympy.Symbol]) -> dict[sympy.Expr, bool]:
    """The terms of a rate without their coefficients, and whether each is added anywhere."""
    found: dict[sympy.Expr, bool] = {}
    for summand in summands(rate):
        coefficient, term = summand.as_independent(*states, as_Add=False)
        found[term] = found.get(term, False) or bool(coefficient.as_coeff_Mul()[0] > 0)
    return found


def _linearised(movement: list[Exprs], patches: Sequence[Group]) -> tuple[sympy.Matrix, ...]:
    """The Laplacian and the dispersal matrix, if all species share one undirected network."""
    uniform = _merged(zip(*patches, strict=True))

    def block(i: int, j: int) -> sympy.ImmutableMatrix:
        slopes = [[f.diff(x) if f.has(x) else f * 0 for x in patches[j]] for f in movement[i]]
        return sympy.ImmutableMatrix(slopes).xreplace(uniform).applyfunc(factored)

    pairs = permutations(range(len(patches)), 2)
    edges = {pair: slopes for pair in pairs if any(slopes := block(*pair))}
    if not edges:
        raise Obstructed
    dispersal = next(iter(edges.values()))
    pivot = next(k for k, entry in enumerate(dispersal) if entry != 0)
    laplacian = sympy.zeros(len(patches))
    for (i, j), slopes in edges.items():
        weight = factored(slopes[pivot] / dispersal[pivot])
        is_positive = weight.is_Rational and weight > 0
        if not (is_positive and all(map(vanishes, slopes - weight * dispersal))):
            raise Obstructed
        laplacian[i, j] -= weight
        laplacian[i, i] += weight
    if not laplacian.is_symmetric():
        raise Obstructed
    return laplacian.as_immutable(), dispersal


def _single_patch(
    equations: Equations, classes: Sequence[Group], local: Exprs, alike: Values
) -> Equations:
    """It starts at the mean of the patches, and so has its share of each conserved total."""
    merged = {**_merged(classes), **alike}
    started = [group for group in classes if all(x in equations.starts for x in group)]
    assumptions = (assumption.xreplace(merged) for assumption in equations.assumptions)
    return replace(
        equations,
        states=tuple(group[0] for group in classes),
        rhs=local,
        starts={g[0]: sum(equations.starts[x] for x in g) / len(g) for g in started},
        assumptions=tuple(dict.fromkeys(a for a in assumptions if a is not sympy.true)),
        definitions={},
    )
