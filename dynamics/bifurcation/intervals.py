"""A diagram in brief: the intervals of the parameter over which the same things are stable."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Generic, TypeVar

import numpy as np

from popc.dynamics.bifurcation.records import Array, Branch, CycleBranch, EquilibriumCurves
from popc.results import Diagram

T = TypeVar("T")
Attractor = tuple[str, tuple[str, ...]]
"""Its kind (`equilibrium`, `curve`, `cycle` or `levels`), and the species that are present."""


@dataclass(frozen=True)
class Span(Generic[T]):
    low: float
    high: float
    what: T


def attractors(diagram: Diagram) -> list[Span[Counter[Attractor]]]:
    pieces = list(_stable_pieces(diagram))
    limits = sorted({*diagram.range, *(v for piece in pieces for v in (piece.low, piece.high))})
    spans: list[Span[Counter[Attractor]]] = []
    for low, high in pairwise(limits):
        # One point that two branches end in is never quite the same on both.
        if high - low > 1e-6 * max(-low, high) + 1e-12 * (limits[-1] - limits[0]):
            found = Counter(p.what for p in pieces if p.low < (low + high) / 2 < p.high)
            found.update({what: 1 - n for what, n in found.items() if what[0] == "levels"})
            start = spans.pop().low if spans and spans[-1].what == found else low
            spans.append(Span(start, high, found))
    return spans


def courses(curve: Branch | CycleBranch) -> Iterator[tuple[str, list[float]]]:
    """For each stretch, its stability and the values at which it starts, turns back and ends."""
    values = curve.values.copy()
    values[[0, -1]] = [end.value for end in curve.ends]
    parts = [(s.stability, values[s.first : s.last + 1]) for s in curve.stretches]
    if curve.ends[0].reason == "closed" and len(parts) > 1 and parts[0][0] == parts[-1][0]:
        parts[0] = parts[0][0], np.concatenate([parts.pop()[1], parts[0][1]])
    for stability, part in parts:
        yield stability, _corners(part)


def _corners(values: Array) -> list[float]:
    corners = [values[0]]
    for value in values[1:]:
        onward = len(corners) > 1 and (corners[-1] - corners[-2]) * (value - corners[-1]) > 0
        if onward:
            corners[-1] = value
        elif abs(value - corners[-1]) > 1e-6 * abs(value) + 1e-9 * np.abs(values).max():
            corners.append(value)
    return corners


def stability_across(diagram: Diagram, family: EquilibriumCurves) -> list[Span[frozenset[str]]]:
    """The stabilities that occur along a curve of equilibria.

    They are known at some values. Each span reaches on to the next bifurcation, if one is near.
    """
    sampled = [
        (value, frozenset(s.stability for segment in group for s in segment.stretches))
        for value, group in groupby(family.segments, key=lambda segment: segment.values[0])
    ]
    critical = [*diagram.range, *family.turns, *(point.value for point in diagram.points)]
    spacing = (diagram.range[1] - diagram.range[0]) / 30
    spans: list[Span[frozenset[str]]] = []
    for i, (value, kinds) in enumerate(sampled):
        before = max(sampled[i - 1][0] if i else -np.inf, value - spacing)
        after = min(sampled[i + 1][0] if i + 1 < len(sampled) else np.inf, value + spacing)
        low = _nearest(critical, value, before)
        if spans and spans[-1].what == kinds and before == sampled[i - 1][0]:
            low = spans.pop().low
        spans.append(Span(low, _nearest(critical, value, after), kinds))
    return spans


def _nearest(critical: Sequence[float], value: float, limit: float) -> float:
    between = [c for c in critical if min(value, limit) <= c <= max(value, limit)]
    return min(between, key=lambda c: abs(c - value), default=value)


def _stable_pieces(diagram: Diagram) -> Iterator[Span[Attractor]]:
    curves: list[tuple[str, Branch | CycleBranch]] = [("equilibrium", b) for b in diagram.branches]
    curves += [("cycle" if b.level is None else "levels", b) for b in diagram.cycles]
    for kind, curve in curves:
        for stability, corners in courses(curve):
            for ends in pairwise(corners) if stability == "stable" else ():
                yield Span(min(ends), max(ends), (kind, curve.present))
    for family in diagram.families:
        for span in stability_across(diagram, family):
            if "stable" in span.what:
                yield Span(span.low, span.high, ("curve", family.present))
