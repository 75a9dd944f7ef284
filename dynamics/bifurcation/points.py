"""Naming the bifurcations of equilibria that a survey has located."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from popc.dynamics.bifurcation.hopf import normal_form
from popc.dynamics.bifurcation.records import Array, Point
from popc.dynamics.continuation.crossings import SAME_POINT, TURN, Crossing, Survey
from popc.dynamics.faces import Face
from popc.dynamics.stability import invasion_rates


@dataclass(frozen=True, eq=False)
class Special:
    """A bifurcation with what it takes to go on from it. Type `abrupt` is a jump."""

    point: Point
    face: Face
    crossings: tuple[Crossing, ...]

    @property
    def y(self) -> Array:
        return self.crossings[0].station.y


def special_points(survey: Survey) -> Iterator[Special]:
    for group in _coinciding(survey):
        turns = [c for c in group if c.test == TURN]
        invasions = [c for c in group if c.invader is not None and not c.abrupt]
        residents = [c for c in group if c.test != TURN and c.invader is None]
        pairs = [c for c in residents if c.omega and not c.abrupt]
        real = [c for c in residents if not c.omega and not c.abrupt]
        if invasions:
            yield _transcritical(survey.face, invasions)
        if _net(pairs):
            yield _hopf(survey, pairs[0])
        # A path also turns at a pitchfork, but there the determinant keeps its sign.
        if _net(turns) and _net(residents) % 2:
            yield _special("fold", survey.face, turns)
        elif _net(turns) or _net(real):
            yield _special("branch", survey.face, real if _net(real) else turns)
        elif jumps := [c for c in group if c.abrupt and c.test != TURN]:
            yield _special("abrupt", survey.face, jumps)


def _net(crossings: Sequence[Crossing]) -> int:
    """Where a test only touches zero, rounding can make it cross and cross back."""
    return sum(1 if crossing.rising else -1 for crossing in crossings)


def _coinciding(survey: Survey) -> list[list[Crossing]]:
    distance = survey.path.curve.frame.distance
    groups: list[list[Crossing]] = []
    for crossing in survey.crossings:
        near = 1e-9 if crossing.invader is not None else SAME_POINT
        if groups and distance(groups[-1][0].station.y, crossing.station.y) < near:
            groups[-1].append(crossing)
        else:
            groups.append([crossing])
    return groups


def _special(kind: str, face: Face, crossings: Sequence[Crossing]) -> Special:
    y = crossings[0].station.y
    point = Point(kind, float(y[-1]) + 0.0, face.field.named(face.embed(y)), face.names)
    return Special(point, face, tuple(crossings))


def _transcritical(face: Face, crossings: Sequence[Crossing]) -> Special:
    special = _special("transcritical", face, crossings)
    invaders = sorted(
        i for c in crossings if c.invader is not None for i in face.invaders[c.invader]
    )
    sides = {c.rising == (c.station.tangent[-1] > 0) for c in crossings}
    point = replace(
        special.point,
        invaders=tuple(face.field.names[i] for i in invaders),
        invades="either" if len(sides) > 1 else "above" if True in sides else "below",
    )
    return replace(special, point=point)


def _hopf(survey: Survey, crossing: Crossing) -> Special:
    face, y = survey.face, crossing.station.y
    special = _special("hopf", face, [crossing])
    form = normal_form(face, y, crossing.omega, survey.path.curve.frame.scale(y)[:-1])
    rates = crossing.spectrum.invasion_rates.copy()
    rates[abs(rates) <= crossing.spectrum.noise] = 0
    point = replace(
        special.point,
        omega=crossing.omega,
        l1=form.l1,
        criticality=form.criticality,
        invasion_rates=invasion_rates(face, rates),
    )
    return replace(special, point=point)
