"""All branches of equilibria in a scan: from seeds at many values, and from one another."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from popc.dynamics.bifurcation.points import Special, special_points
from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.bifurcation.stretches import finished, vanishing
from popc.dynamics.continuation.crossings import SAME_POINT, Survey, survey
from popc.dynamics.continuation.implicit import Curve, Path, follow
from popc.dynamics.equilibria import converge, find_equilibria
from popc.dynamics.faces import Face
from popc.dynamics.integration import Flow, time_scale
from popc.dynamics.stability import spectrum_at
from popc.runtime.errors import ComputationError

MAX_FACES = 128
BUDGET, FACE_BUDGET = 50_000, 10_000
"""In steps along a branch of a small model: for the whole scan, and for any one face."""
FEWEST_SEEDS, MOST_SEEDS = 24, 64
"""The number of values at which each face is searched: more where there are few faces."""
SWITCH_STEP = 2e-3


@dataclass(frozen=True, eq=False)
class Atlas:
    surveys: tuple[Survey, ...]
    specials: tuple[Special, ...]
    continua: dict[Face, int]
    """The faces that hold a continuum over an interval of values, with its dimension."""
    every_face: bool
    """If not, there were too many, and only the communities that are stable somewhere are in."""
    unfinished: tuple[Face, ...]
    """Those on which the limit on work was reached."""


def chart(scan: Scan, progress: Callable[[int, int], None]) -> Atlas:
    faces = scan.faces.listed(MAX_FACES)
    explorer = _Explorer(scan, every_face=faces is not None)
    count = FEWEST_SEEDS if faces is None or len(faces) > 16 else MOST_SEEDS
    values = scan.seed_values(count)[:, None]
    if faces is None:
        explorer.plant([point for value in values[::3] for point in _settled(scan, value)])
        faces = [scan.faces.holding(range(scan.field.size))]
    for done, face in enumerate(faces):
        progress(done, 3 * len(faces))
        roots = find_equilibria(face, values)
        explorer.plant(list(face.embed(roots.coordinates[roots.dimensions == 0])), face)
        # A continuum at one value alone is a branch like any other, only upright.
        if len(np.unique(roots.rows[roots.dimensions > 0])) > 1:
            explorer.continua[face] = int(np.median(roots.dimensions[roots.dimensions > 0]))
    return explorer.explore(lambda share: progress(int(100 + 100 * share), 300))


def _settled(scan: Scan, value: Array) -> Iterator[Array]:
    """The equilibrium of the species that persist in a run, if they have one."""
    start = scan.field.guessed_start(value)
    end = 5000 * time_scale(scan.field, np.append(start, value))
    try:
        path = Flow(scan.faces, value)(start, np.linspace(0, end, 201))
    except ComputationError:
        return
    centre = path[100:].mean(axis=0)
    face = scan.faces.of(np.abs(centre) > 1e-6 * np.abs(path).max(axis=0))
    roots = converge(face, np.append(centre[face.present], value)[None])
    yield from face.embed(roots.coordinates[roots.dimensions == 0])


class _Explorer:
    def __init__(self, scan: Scan, every_face: bool) -> None:
        self.scan, self.every_face = scan, every_face
        self.continua: dict[Face, int] = {}
        self._known: defaultdict[Face, list[Array]] = defaultdict(list)
        self._seeds: deque[tuple[Face, Array]] = deque()
        self._curves: dict[Face, Curve] = {}
        self._surveys: list[Survey] = []
        self._specials: list[Special] = []
        self._work: Counter[Face] = Counter()
        self._unfinished: dict[Face, None] = {}

    def plant(self, points: list[Array], face: Face | None = None) -> None:
        field = self.scan.field
        # Should the work run out, it has gone to the states nearest to the start.
        for point in sorted(points, key=lambda p: np.abs(p[:-1] / field.magnitudes).sum()):
            home = face or self.scan.faces.of(point)
            self._known[home].append(point)
            self._seeds.append((home, point[home.columns]))

    def explore(self, progress: Callable[[float], None]) -> Atlas:
        taken = 0
        while self._seeds:
            progress(taken / (taken + len(self._seeds)))
            taken += 1
            self._grow(*self._seeds.popleft())
        surveys = [self._explained(found) for found in self._surveys]
        surveys.sort(key=lambda found: (len(found.face.present), *found.face.present))
        specials, unfinished = tuple(self._specials), tuple(self._unfinished)
        return Atlas(tuple(surveys), specials, self.continua, self.every_face, unfinished)

    def _explained(self, found: Survey) -> Survey:
        """Where symmetry makes many branches meet, a path stalls just short of the meeting."""
        path, reasons = found.path, list(found.path.reasons)
        meetings = [s.y for s in self._specials if (s.face, s.point.type) == (found.face, "branch")]
        for end in 0, -1:
            met = any(path.curve.frame.distance(y, path.points[end]) < 1e-4 for y in meetings)
            reasons[end] = "branch" if met and reasons[end] == "stalled" else reasons[end]
        return replace(found, path=replace(path, reasons=(reasons[0], reasons[1])))

    def _curve(self, face: Face) -> Curve:
        if face not in self._curves:
            known = self._known[face] or [p for points in self._known.values() for p in points]
            if not self._known[face]:
                known.append(np.append(self.scan.field.magnitudes, 0.0))
            self._curves[face] = self.scan.curve(face, known)
        return self._curves[face]

    def _grow(self, face: Face, seed: Array) -> None:
        curve = self._curve(face)
        if not curve.admits(seed) or self._on_continuum(face, seed):
            return
        if any(known.face is face and known.path.passes(seed) for known in self._surveys):
            return
        if self._work[face] > FACE_BUDGET or self._work.total() > BUDGET:
            self._unfinished[face] = None
            return
        if (path := follow(curve, seed)) is None:
            return
        if (sinking := _sinking(path)).any():
            self._curves[face] = curve = _in_decades(curve, sinking)
            path = follow(curve, seed) or path
        found = survey(face, path)
        steps = 50 + len(found.points) + 15 * len(found.crossings)
        self._work[face] += steps * (1 + self.scan.field.size**2 // 200)
        self._surveys.append(found)
        for special in special_points(found):
            if self._is_trusted(special, path) and self._is_new(special):
                self._specials.append(special)
                self._switch(special)
        for end, reason in zip((0, -1), path.reasons, strict=True):
            y, reason = finished(self.scan, face, path, path.points[end], reason)
            if reason == "extinction" and self._matters(face, path.points[end]):
                self._descend(face, y)

    def _on_continuum(self, face: Face, seed: Array) -> bool:
        curve = self._curve(face)
        linear = curve.normalised(seed, curve.frame.scale(seed))
        if face not in self.continua or linear is None:
            return False
        return bool(np.linalg.matrix_rank(linear[1], tol=1e-9) < len(face.present))

    def _is_trusted(self, special: Special, path: Path) -> bool:
        """Not where the equations are all but singular anyway, as at some ends of a path."""
        ends = zip(path.points[[0, -1]], path.reasons, strict=True)
        distances = [path.curve.frame.distance(y, special.y) for y, why in ends if why == "stalled"]
        near_zero = special.point.value == self.scan.low != self.scan.allowed[0]
        # An eigenvalue vanishes with a species. That point belongs to the smaller face.
        leaving = special.point.type == "branch" and vanishing(path, special.y).any()
        return min(distances, default=1.0) > 1e-4 and not (near_zero or leaving)

    def _is_new(self, special: Special) -> bool:
        distance = self._curve(special.face).frame.distance
        return not any(
            (known.face, known.point.type) == (special.face, special.point.type)
            and known.point.invaders == special.point.invaders
            and distance(known.y, special.y) < SAME_POINT
            for known in self._specials
        )

    def _matters(self, face: Face, y: Array) -> bool:
        """With too many faces, only the neighbours of stable equilibria are visited."""
        return self.every_face or not _grows(face, y)

    def _switch(self, special: Special) -> None:
        if special.point.type == "branch":
            self._cross(special.face, special.y, special.crossings[0].station.tangent)
        for crossing in special.crossings:
            if crossing.invader is not None and self._matters(special.face, special.y):
                self._ascend(special.face, special.y, crossing.invader)

    def _cross(self, face: Face, y: Array, tangent: Array) -> None:
        """The other branches leave along the rest of the kernel. Symmetry can make it large."""
        curve = self._curve(face)
        scale = curve.frame.scale(y)
        if (linear := curve.normalised(y + 1e-7 * tangent, scale)) is None:
            return
        _, sizes, directions = np.linalg.svd(np.vstack([linear[1], tangent / scale]))
        kernel = directions[-max(1, int((sizes < 1e-5).sum())) :]
        if len(y) == 2:
            kernel = np.array([[-tangent[1] / scale[1], tangent[0] / scale[0]]])
        mixtures = np.random.default_rng(0).normal(size=(12 * len(kernel) - 11, len(kernel)))
        for direction in np.vstack([mixtures, -mixtures]) @ kernel:
            move = SWITCH_STEP * scale * direction / np.linalg.norm(direction)
            if (seed := curve.correct(y + move, move)) is not None:
                self._seeds.append((face, seed))

    def _ascend(self, face: Face, y: Array, group: int) -> None:
        """Into the face that has the invaders too, in the proportions in which they grow."""
        invaders = face.invaders[group]
        larger = self.scan.faces.holding([*face.members, *invaders])
        curve = self._curve(larger)
        point = face.embed(y)
        block = face.field.linearised(point)[1][invaders[:, None], invaders]
        rates, modes = np.linalg.eig(np.nan_to_num(block))
        move = np.zeros(len(point))
        move[invaders] = np.abs(modes[:, rates.real.argmax()])
        start, move = point[larger.columns], move[larger.columns]
        move *= SWITCH_STEP / curve.frame.distance(start, start + move)
        if (seed := curve.correct(start + move, move)) is not None:
            self._seeds.append((larger, seed))

    def _descend(self, face: Face, y: Array) -> None:
        point = face.embed(y)
        smaller = self.scan.faces.of(point)
        if smaller is not face:
            roots = converge(smaller, point[None, smaller.columns])
            self._seeds.extend((smaller, seed) for seed in roots.coordinates)


def _sinking(path: Path) -> Mask:
    """The species that end the path ever rarer, but not at zero: the parameter is still moving."""
    frame = path.curve.frame
    sinking = np.zeros(len(frame.lower), dtype=bool)
    for end in path.stations[0], path.stations[-1]:
        per_decade = np.abs(end.tangent[-1] * end.y / end.tangent) / frame.scale(end.y)[-1]
        rare = (frame.lower > 0) & (end.y < 1e-3 * frame.finest)
        # A species that is rare but not on the move has a slope beyond all bounds.
        sinking |= rare & (per_decade > 1e-4) & (per_decade < 1)
    sinking[-1] = False
    return sinking


def _in_decades(curve: Curve, species: Mask) -> Curve:
    """With steps that stay in proportion to these species, however rare they become."""
    frame = curve.frame
    lower, finest, gain = np.where(
        species, [[1e-290], [1e-280], [6.0]], [frame.lower, frame.finest, frame.gain]
    )
    return replace(curve, frame=replace(frame, lower=lower, finest=finest, gain=gain))


def _grows(face: Face, y: Array) -> bool:
    spectrum = spectrum_at(face, y)
    return bool((spectrum.growth_rates > 1e4 * spectrum.noise).any())
