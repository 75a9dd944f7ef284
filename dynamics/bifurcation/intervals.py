"""Stretches of a curve with one stability, and intervals over which the same things are stable."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Generic, TypeVar

import numpy as np

from popc.dynamics.bifurcation.records import (
    Branch,
    CycleBranch,
    EquilibriumCurves,
    ScanResult,
    Stretch,
)
from popc.dynamics.field import Array
from popc.dynamics.tolerances import RANK, SAME_STATE

T = TypeVar("T")
Attractor = tuple[str, tuple[str, ...]]
"""Its kind (`equilibrium`, `curve`, `cycle` or `levels`), and the species that are present."""
BRIEF = 2e-3
"""Beside a bifurcation a growth rate is lost in its noise, and on a switch it has no value. Over
less than this length, that is no stretch of its own."""
_PRECEDENCE = "unstable", "stable", "undefined", "marginal"


def stretches_of(stabilities: Sequence[str | None], lengths: Array) -> tuple[Stretch, ...]:
    """From the stability of each sample (None at a bifurcation) and the steps between them."""
    steps = [next((s for s in _PRECEDENCE if s in pair), None) for pair in pairwise(stabilities)]
    labels: list[str | None] = []
    for stability, run in groupby(steps):
        count = len(list(run))
        is_brief = stability in _PRECEDENCE[2:] and lengths[len(labels) :][:count].sum() < BRIEF
        labels += [None if is_brief else stability] * count
    current = str(next(filter(None, [*labels, *stabilities]), "marginal"))
    stretches = [Stretch(0, 0, current)]
    for i, label in enumerate(labels):
        current = label or current
        first = stretches.pop().first if current == stretches[-1].stability else i
        stretches.append(Stretch(first, i + 1, current))
    return tuple(stretches)


@dataclass(frozen=True)
class Band(Generic[T]):
    low: float
    high: float
    what: T


def attractors(diagram: ScanResult) -> list[Band[Counter[Attractor]]]:
    """What is stable, from one end of the range to the other."""
    located = sorted({point.value for point in diagram.points if point.period is None})
    width = diagram.range[1] - diagram.range[0]

    def are_apart(low: float, high: float, share: float) -> bool:
        return abs(high - low) > share * (max(abs(low), abs(high)) + SAME_STATE * width)

    def snapped(value: float) -> float:
        """A branch stops just short of the bifurcation in which it ends."""
        nearest = min(located, key=lambda point: abs(point - value), default=value)
        return value if are_apart(value, nearest, SAME_STATE) else nearest

    pieces = [Band(snapped(p.low), snapped(p.high), p.what) for p in _stable_pieces(diagram)]
    limits = sorted({*diagram.range, *(v for piece in pieces for v in (piece.low, piece.high))})
    spans: list[Band[Counter[Attractor]]] = []
    for low, high in pairwise(limits):
        if are_apart(low, high, RANK if low in located and high in located else SAME_STATE):
            found = Counter(p.what for p in pieces if p.low < (low + high) / 2 < p.high)
            found.update({what: 1 - n for what, n in found.items() if what[0] == "levels"})
            start = spans.pop().low if spans and spans[-1].what == found else low
            spans.append(Band(start, high, found))
    return spans


def courses(curve: Branch | CycleBranch) -> Iterator[tuple[str, list[float]]]:
    """For each stretch, its stability and the values at which it starts, turns back and ends."""
    values = curve.values.copy()
    values[[0, -1]] = [end.value for end in curve.ends]
    parts = [(s.stability, values[s.first : s.last + 1]) for s in curve.stretches]
    if curve.ends[0].reason == "closed" and len(parts) > 1 and parts[0][0] == parts[-1][0]:
        parts[0] = parts[0][0], np.concatenate([parts.pop()[1], parts[0][1]])
    for stability, part in parts:
        corners = _corners(part)
        # A marginal stretch that is this narrow is a continuum at one value, blurred by rounding.
        is_narrow = len(corners) == 1 and abs(part[-1] - part[0]) > RANK * abs(part[0])
        yield stability, [part[0], part[-1]] if is_narrow and stability != "marginal" else corners


def _corners(values: Array) -> list[float]:
    corners = [values[0]]
    for value in values[1:]:
        onward = len(corners) > 1 and (corners[-1] - corners[-2]) * (value - corners[-1]) > 0
        if onward:
            corners[-1] = value
        elif abs(value - corners[-1]) > SAME_STATE * abs(value) + RANK * np.abs(values).max():
            corners.append(value)
    return corners


def stability_across(diagram: ScanResult, family: EquilibriumCurves) -> list[Band[frozenset[str]]]:
    """The stabilities that occur along a curve of equilibria.

    They are known at some values. Each span reaches on to the next bifurcation, if one is near.
    """
    sampled = [
        (value, frozenset(s.stability for segment in group for s in segment.stretches))
        for value, group in groupby(family.segments, key=lambda segment: segment.values[0])
    ]
    critical = [*diagram.range, *family.turns, *(point.value for point in diagram.points)]
    spacing = (diagram.range[1] - diagram.range[0]) / 30
    spans: list[Band[frozenset[str]]] = []
    for i, (value, kinds) in enumerate(sampled):
        before = max(sampled[i - 1][0] if i else -np.inf, value - spacing)
        after = min(sampled[i + 1][0] if i + 1 < len(sampled) else np.inf, value + spacing)
        low = _nearest(critical, value, before)
        if spans and spans[-1].what == kinds and before == sampled[i - 1][0]:
            low = spans.pop().low
        spans.append(Band(low, _nearest(critical, value, after), kinds))
    return spans


def _nearest(critical: Sequence[float], value: float, limit: float) -> float:
    between = [c for c in critical if min(value, limit) <= c <= max(value, limit)]
    return min(between, key=lambda c: abs(c - value), default=value)


def _stable_pieces(diagram: ScanResult) -> Iterator[Band[Attractor]]:
    curves: list[tuple[str, Branch | CycleBranch]] = [("equilibrium", b) for b in diagram.branches]
    curves += [("cycle" if b.level is None else "levels", b) for b in diagram.cycles]
    for kind, curve in curves:
        for stability, corners in courses(curve):
            for ends in pairwise(corners) if stability == "stable" else ():
                yield Band(min(ends), max(ends), (kind, curve.present))
    for family in diagram.families:
        for span in stability_across(diagram, family):
            if "stable" in span.what:
                yield Band(span.low, span.high, ("curve", family.present))
