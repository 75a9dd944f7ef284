"""Naming the bifurcations of equilibria from the eigenvalues that cross there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from popc.dynamics.bifurcation.crossings import TURN, Crossing, TracedBranch
from popc.dynamics.bifurcation.hopf import normal_form
from popc.dynamics.bifurcation.records import Point
from popc.dynamics.faces import Face
from popc.dynamics.field import Array
from popc.dynamics.tolerances import RANK, SAME_POINT


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """With what it takes to switch branches there. The type `abrupt` is a jump in stability."""

    point: Point
    face: Face
    crossings: tuple[Crossing, ...]

    @property
    def y(self) -> Array:
        return self.crossings[0].point.y


def bifurcations(branch: TracedBranch) -> Iterator[Bifurcation]:
    for group in _coinciding(branch):
        turns = [c for c in group if c.test == TURN]
        invasions = [c for c in group if c.invader is not None and not c.abrupt]
        residents = [c for c in group if c.test != TURN and c.invader is None]
        pairs = [c for c in residents if c.omega and not c.abrupt]
        real = [c for c in residents if not c.omega and not c.abrupt]
        if invasions:
            yield _transcritical(branch.face, invasions)
        if _net(pairs):
            yield _hopf(branch, pairs[0])
        # A path also turns at a pitchfork, but there the determinant keeps its sign.
        if _net(turns) and _net(residents) % 2:
            yield _named("fold", branch.face, turns)
        elif _net(turns) or _net(real):
            yield _named("branch", branch.face, real if _net(real) else turns)
        elif jumps := [c for c in group if c.abrupt and c.test != TURN]:
            yield _named("abrupt", branch.face, jumps)


def _net(crossings: Sequence[Crossing]) -> int:
    """Where two eigenvalues change places at zero, their crossings cancel."""
    return sum(1 if crossing.rising else -1 for crossing in crossings)


def _coinciding(branch: TracedBranch) -> list[list[Crossing]]:
    """The crossings that belong to one point.

    A test that crosses twice was clear of its noise in between, so that makes two points. Only
    where the path also turns, as at a pitchfork, are its points themselves too rough to tell.
    """
    distance, groups = branch.curve.distance, list[list[Crossing]]()
    turns = [c.point.y for c in branch.crossings if c.test == TURN]
    for crossing in branch.crossings:
        y, last = crossing.point.y, groups[-1] if groups else []
        repeats = any(c.test == crossing.test for c in last)
        is_apart = repeats and all(distance(turn, y) > SAME_POINT for turn in turns)
        near = RANK if crossing.invader is not None else SAME_POINT
        if last and distance(last[0].point.y, y) < near and not is_apart:
            last.append(crossing)
        else:
            groups.append([crossing])
    return groups


def _named(kind: str, face: Face, crossings: Sequence[Crossing], **more: Any) -> Bifurcation:
    y = crossings[0].point.y
    point = Point(kind, float(y[-1]) + 0.0, face.field.named(face.embed(y)), face.names, **more)
    return Bifurcation(point, face, tuple(crossings))


def _transcritical(face: Face, crossings: Sequence[Crossing]) -> Bifurcation:
    groups = [face.invaders[c.invader] for c in crossings if c.invader is not None]
    sides = {c.rising == (c.point.slope > 0) for c in crossings}
    invades = "either" if len(sides) > 1 else "above" if True in sides else "below"
    names = tuple(face.field.names[i] for i in sorted(chain(*groups)))
    return _named("transcritical", face, crossings, invaders=names, invades=invades)


def _hopf(branch: TracedBranch, crossing: Crossing) -> Bifurcation:
    face, y, omega = branch.face, crossing.point.y, crossing.omega
    l1, criticality = normal_form(face, y, omega, branch.curve.box.scale(y)[:-1])
    rates = face.by_species(crossing.spectrum.invasion_rates)
    details = {"omega": omega, "l1": l1, "criticality": criticality, "invasion_rates": rates}
    return _named("hopf", face, [crossing], **details)
