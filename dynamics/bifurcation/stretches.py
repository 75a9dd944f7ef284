"""Cutting a curve into stretches of one stability."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from popc.dynamics.bifurcation.records import Array, Branch, Mask, Stretch
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.continuation.implicit import Path
from popc.dynamics.faces import Face

_TELLING = "unstable", "stable", "undefined", "marginal"


def stretches_of(stabilities: Sequence[str | None], lengths: Array) -> tuple[Stretch, ...]:
    """From the stability of each sample (None at a bifurcation) and the steps between them."""
    steps = [next((s for s in _TELLING if s in pair), None) for pair in pairwise(stabilities)]
    # Close to a bifurcation a rate is lost in the noise, and on a switch it has no value.
    # That is no stretch of its own.
    labels: list[str | None] = []
    for stability, run in groupby(steps):
        count = len(list(run))
        brief = (
            stability in ("marginal", "undefined") and lengths[len(labels) :][:count].sum() < 2e-3
        )
        labels += [None if brief else stability] * count
    current = next(filter(None, [*labels, *stabilities]), "marginal")
    stretches = [Stretch(0, 0, current)]
    for i, label in enumerate(labels):
        current = label or current
        first = stretches.pop().first if current == stretches[-1].stability else i
        stretches.append(Stretch(first, i + 1, current))
    return tuple(stretches)


def branch_of(
    scan: Scan, face: Face, path: Path, points: Array, stabilities: Sequence[str | None]
) -> Branch:
    """The record of a path that was sampled at `points`."""
    frame = path.curve.frame
    lengths = np.linalg.norm(np.diff(points, axis=0) / frame.scale(points[:-1]), axis=1)
    points = points.copy()
    ends = []
    for end, reason in zip((0, -1), path.reasons, strict=True):
        points[end], reason = finished(scan, face, path, points[end], reason)
        ends.append(scan.end(reason, points[end, -1]))
    return Branch(
        species=scan.field.names,
        present=face.names,
        values=points[:, -1],
        states=face.embed(points)[:, :-1].T + 0.0,
        stretches=stretches_of(stabilities, lengths),
        ends=(ends[0], ends[1]),
    )


def vanishing(path: Path, y: Array) -> Mask:
    """The species that are as good as zero."""
    frame = path.curve.frame
    return np.append(((frame.lower > 0) & (y < 1e-6 * frame.finest))[:-1], False)


def finished(scan: Scan, face: Face, path: Path, y: Array, reason: str) -> tuple[Array, str]:
    """An end of a path, put on the wall that it stopped just short of, and that wall's name."""
    frame, y = path.curve.frame, y.copy()
    species = np.append(~scan.field.signed[face.present], False)
    lost = vanishing(path, y)
    if reason == "box" and y[-1] in (scan.low, scan.high):
        if y[-1] == scan.low != scan.allowed[0]:
            exact = path.curve.correct(np.append(y[:-1], 0.0), np.eye(len(y))[-1])
            if exact is not None and frame.distance(y, exact) < 1e-2:
                y = np.append(np.where(species, np.maximum(exact, 0), exact)[:-1], 0.0)
        return y, "range"
    if reason == "box" and (np.abs(y) >= frame.upper)[:-1].any():
        return y, "infinity"
    if reason == "box" or (reason == "stalled" and lost.any()):
        return np.where(lost, 0.0, y), "extinction"
    return y, reason
