"""The order in which arguments are tried: the classical and cheap before the fitted."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import sympy

from popc.compiler.analysis.certificates.arguments import Lyapunov
from popc.compiler.analysis.certificates.checker.facts import Fact
from popc.compiler.analysis.certificates.checker.knowledge import Refused
from popc.compiler.analysis.certificates.search import (
    comparisons,
    dulac,
    invasion,
    quadratic,
    volterra,
)
from popc.compiler.analysis.certificates.search.coordinates import with_symbols
from popc.compiler.analysis.certificates.search.draft import Draft, Target
from popc.compiler.analysis.findings import Obstructed

Move = Callable[[Draft], Draft | None]
IsDone = Callable[[Draft], bool]

_MAX_MOVES = 40


def _repeat(draft: Draft, moves: Sequence[Move], is_done: IsDone) -> Draft:
    """After each move that succeeds, the cheaper ones are tried again."""

    def tried(move: Move) -> Draft | None:
        with suppress(Obstructed, Refused):
            return move(draft)
        return None

    for _ in range(_MAX_MOVES if has_limit_set(draft) else 0):
        better = None if is_done(draft) else next(filter(None, map(tried, moves)), None)
        if better is None:
            break
        draft = better
    return draft


def has_limit_set(draft: Draft) -> bool:
    with suppress(Refused):
        draft.known.require_limit_set()
        return True
    return False


def _once(move: Callable[[Draft], Draft]) -> Move:
    """For a move that is worth repeating only after another state has become constant."""
    seen: set[int] = set()

    def limited(draft: Draft) -> Draft | None:
        if len(draft.free) in seen:
            return None
        seen.add(len(draft.free))
        better = move(draft)
        return better if better.arguments != draft.arguments else None

    return limited


def permanence(draft: Draft, inner: Target | None, fitting: bool) -> Draft:
    """States that settle by themselves are pinned at the `inner` equilibrium, if there is one."""
    moves = [*_persistence(draft.known.species, False), _once(comparisons.with_converging_totals)]
    moves.insert(
        0, lambda draft: comparisons.pinned(draft, inner.point) if inner and inner.point else None
    )
    if fitting:
        moves += [_once(comparisons.tightened), *_persistence(draft.known.species, True)]
    return _repeat(draft, moves, lambda draft: draft.known.is_permanent)


def _persistence(species: Sequence[sympy.Symbol], fitting: bool) -> list[Move]:
    def on_boundary(inner: Draft, target: Target) -> Draft:
        inner = _approach(inner, target, False, lambda draft: not draft.free)
        return comparisons.tightened(inner) if fitting else inner

    return [
        lambda draft: invasion.fed(draft, species),
        lambda draft: invasion.persisting(draft, species, on_boundary, fitting),
    ]


def by_lyapunov_function(draft: Draft, target: Target, is_done: IsDone) -> Draft:
    """By one Lyapunov function that falls all along each run. It may just bound the runs."""
    if (named := with_symbols(best := draft, target)) is None:
        return draft
    draft, target = named
    point = target.point
    assert point is not None
    with suppress(Obstructed):
        for argument in _functions(draft, target, everywhere=True):
            if (better := draft.attempt(argument)) is not None:
                better = _repeat(better, [lambda d: comparisons.pinned(d, point)], is_done)
                if is_done(better):
                    return better
                best = max(best, better, key=lambda each: len(each.known.bounded))
    return best


def _functions(draft: Draft, target: Target, everywhere: bool) -> Iterator[Lyapunov]:
    known = draft.known
    for x in known.species if everywhere else ():  # A compartment that only fills, or only empties
        for sign in 1, -1:
            if known.rate(x) != 0 and known.inside.evidently(Fact(-sign * known.rate(x), ">=")):
                yield Lyapunov(sign * x, (-sign * known.rate(x),), everywhere=True)
    roots = sympy.Tuple(*(target.point or {}).values()).atoms(sympy.Pow)
    if target.point is not None and all(root.exp.is_Integer for root in roots):
        yield from quadratic.diagonal(draft, target.point, everywhere)
        yield from volterra.balanced(draft, target.point, everywhere)


def attraction(draft: Draft, target: Target, fitting: bool, is_done: IsDone) -> Draft:
    """Add arguments that shrink the limit set, until only the target is left."""
    draft = _approach(draft, target, fitting, is_done, with_functions=not draft.is_general)
    if is_done(draft) or fitting or not has_limit_set(draft):
        return draft
    named = with_symbols(draft, target)
    if named is None or (named[1] == target and not draft.is_general):
        return draft
    better = _approach(*named, False, is_done)
    return better if is_done(better) else draft


def _approach(
    draft: Draft, target: Target, fitting: bool, is_done: IsDone, with_functions: bool = True
) -> Draft:
    point, is_run = target.point, not draft.known.recurrent

    def shrinks(draft: Draft) -> Callable[[Draft], bool]:
        return lambda other: len(other.free) < len(draft.free) or is_done(other)

    moves: list[Move] = [lambda d: comparisons.compared(d, point)] if point else []
    if is_run:
        moves += [
            lambda d: invasion.excluded(d, target, invasion.by_decline),
            *_persistence(target.present, False),
            lambda d: invasion.excluded(d, target, invasion.by_ratio),
        ]
    moves.append(_once(comparisons.with_converging_totals))
    if with_functions and (is_run or {*target.present} <= draft.known.limit.positive):
        moves.append(lambda d: d.first(_functions(d, target, False), shrinks(d)))
    moves.append(lambda d: d.first(dulac.planes(d, target, False)))
    if fitting:
        moves += [
            _once(comparisons.tightened),
            lambda d: invasion.excluded(d, target, invasion.by_fit),
            *_persistence(target.present, True),
            lambda d: d.first(dulac.planes(d, target, True)),
            lambda d: d.first(quadratic.fitted(d, point), shrinks(d)) if point else None,
            # Upper bounds give lower ones, and these tighten the upper ones.
            _once(lambda d: comparisons.tightened(d, (1, -1, 1)) if len(d.free) <= 2 else d),
        ]
    return _repeat(draft, moves, is_done)
