"""Cutting a curve into stretches of one stability, and naming its ends."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from popc.dynamics.bifurcation.crossings import TracedBranch
from popc.dynamics.bifurcation.records import Branch, Stretch
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.continuation.implicit import ImplicitCurve
from popc.dynamics.field import Array, Mask
from popc.dynamics.tolerances import NEGLIGIBLE

BRIEF = 2e-3
"""Beside a bifurcation a growth rate is lost in its noise, and on a switch it has no value. Over
less than this length, that is no stretch of its own."""
CONTINUOUS = 1e-2
"""A branch is extended to a rate of exactly 0 if that moves it by less than this."""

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


def branch_of(scan: Scan, traced: TracedBranch) -> Branch:
    face, samples = traced.face, traced.samples.copy()
    steps = np.diff(samples, axis=0) / traced.curve.box.scale(samples[:-1])
    (samples[0], first), (samples[-1], last) = end_of(scan, traced, 0), end_of(scan, traced, -1)
    return Branch(
        species=scan.field.names,
        present=face.names,
        values=samples[:, -1],
        states=face.embed(samples)[:, :-1].T + 0.0,
        stretches=stretches_of(traced.stabilities, np.linalg.norm(steps, axis=1)),
        ends=(scan.end(first, samples[0, -1]), scan.end(last, samples[-1, -1])),
    )


def vanishing(curve: ImplicitCurve, y: Array) -> Mask:
    """The species that are as good as zero."""
    return np.append(((curve.box.lower > 0) & (y < NEGLIGIBLE * curve.box.finest))[:-1], False)


def end_of(scan: Scan, traced: TracedBranch, end: int) -> tuple[Array, str]:
    """An end of a path, put on the limit that it stopped just short of, and the reason for it."""
    curve, y, reason = traced.curve, traced.samples[end], traced.path.reasons[end]
    lost = vanishing(curve, y)
    if reason == "limit" and y[-1] in (scan.low, scan.high):
        if y[-1] == scan.low != scan.allowed[0]:
            exact = curve.correct(np.append(y[:-1], 0.0), np.eye(len(y))[-1])
            if exact is not None and curve.distance(y, exact) < CONTINUOUS:
                y = np.append(np.where(traced.face.signed, exact[:-1], exact[:-1].clip(0)), 0.0)
        return y, "range"
    if reason == "limit" and (np.abs(y) >= curve.box.upper)[:-1].any():
        return y, "infinity"
    if reason == "limit" or (reason == "stalled" and lost.any()):
        return np.where(lost, 0.0, y), "extinction"
    return y, reason
