"""All branches of equilibria in a scan: from seeds at many values, and by branch switching."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from popc.dynamics.bifurcation.crossings import TracedBranch, with_crossings
from popc.dynamics.bifurcation.points import Bifurcation, bifurcations
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.bifurcation.stretches import end_of, vanishing
from popc.dynamics.continuation.curves import Path
from popc.dynamics.continuation.implicit import NEARLY_SINGULAR, ImplicitCurve, ImplicitPoint
from popc.dynamics.equilibria import solve
from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Mask, Progress
from popc.dynamics.integration import Integrator, time_scale_at
from popc.dynamics.search import find_equilibria
from popc.dynamics.stability import spectrum_at
from popc.dynamics.tolerances import NEGLIGIBLE, RANK, RESIDUAL, SAME_POINT, UNDERFLOW
from popc.runtime.errors import ComputationError

MAX_FACES = 128
BUDGET, FACE_BUDGET = 50_000, 10_000
"""In steps along a branch of a small model: for the whole scan, and for any one face."""
FEWEST_SEEDS, MOST_SEEDS = 24, 64
"""The number of values at which each face is searched: more where there are few faces."""
MOST_AT_A_VALUE = 100
SWITCH_STEP = 2e-3
"""From a bifurcation onto the branch that leaves it."""
NEAR_A_STALL = 10 * SAME_POINT
RARE = 1e-3
"""A species below this share of its finest scale is followed in decades, if need be."""


@dataclass(frozen=True, eq=False)
class Branches:
    traced: tuple[TracedBranch, ...]
    bifurcations: tuple[Bifurcation, ...]
    continua: dict[Face, int]
    """The faces that hold a continuum over an interval of values, with its dimension."""
    every_face: bool
    """If not, there were too many, and only the communities that are stable somewhere are in."""
    unfinished: tuple[Face, ...]
    """Those on which the limit on work was reached."""


def follow_equilibria(scan: Scan, progress: Progress) -> Branches:
    faces = scan.faces.listed(MAX_FACES)
    tracer = _BranchTracer(scan, every_face=faces is not None)
    count = FEWEST_SEEDS if faces is None or len(faces) > 16 else MOST_SEEDS
    values = scan.seed_values(count)[:, None]
    if faces is None:
        tracer.add_seeds([point for value in values[::3] for point in _persisting(scan, value)])
        faces = [scan.faces.interior]
    for done, face in enumerate(faces):
        progress(done, 3 * len(faces))
        found, is_incomplete = find_equilibria(face, values, most=MOST_AT_A_VALUE)
        tracer.add_seeds(list(face.embed(found.coordinates[found.dimensions == 0])), face)
        if is_incomplete.any():
            tracer.unfinished[face] = None
        # A continuum at one value alone is a branch like any other, only upright.
        if len(np.unique(found.rows[found.dimensions > 0])) > 1:
            tracer.continua[face] = int(np.median(found.dimensions[found.dimensions > 0]))
    return tracer.follow_all(lambda share: progress(int(100 + 100 * share), 300))


def _persisting(scan: Scan, value: Array) -> Iterator[Array]:
    """The equilibrium of the species that persist in a run, if they have one."""
    start = scan.field.start_points(value)
    times = np.linspace(0, 5000 * time_scale_at(scan.field, start), 201)
    try:
        path = Integrator(scan.faces, value)(start[:-1], times)
    except ComputationError:
        return
    centre = path[100:].mean(axis=0)
    face = scan.faces.of(np.abs(centre) > NEGLIGIBLE * np.abs(path).max(axis=0))
    found = solve(face, np.append(centre[face.present], value)[None])
    yield from face.embed(found.coordinates[found.dimensions == 0])


class _BranchTracer:
    """Follows the branch through each seed. Its bifurcations and its ends give further seeds."""

    def __init__(self, scan: Scan, every_face: bool) -> None:
        self.scan, self.every_face = scan, every_face
        self.continua: dict[Face, int] = {}
        self.unfinished: dict[Face, None] = {}
        self._known: defaultdict[Face, list[Array]] = defaultdict(list)
        self._seeds: deque[tuple[Face, Array]] = deque()
        self._curves: dict[Face, ImplicitCurve] = {}
        self._traced: list[TracedBranch] = []
        self._bifurcations: list[Bifurcation] = []
        self._work: Counter[Face] = Counter()

    def add_seeds(self, points: list[Array], face: Face | None = None) -> None:
        field = self.scan.field
        # Should the work run out, it has gone to the states nearest to the start.
        for point in sorted(points, key=lambda p: np.abs(p[:-1] / field.magnitudes).sum()):
            home = face or self.scan.faces.of(point)
            self._known[home].append(point)
            self._seeds.append((home, point[home.columns]))

    def follow_all(self, progress: Callable[[float], None]) -> Branches:
        taken = 0
        while self._seeds:
            progress(taken / (taken + len(self._seeds)))
            taken += 1
            self._follow(*self._seeds.popleft())
        traced = [self._explained(branch) for branch in self._traced]
        traced.sort(key=lambda branch: (branch.face.size, *branch.face.present))
        found, unfinished = tuple(self._bifurcations), tuple(self.unfinished)
        return Branches(tuple(traced), found, self.continua, self.every_face, unfinished)

    def _explained(self, traced: TracedBranch) -> TracedBranch:
        """Where symmetry makes many branches meet, a path stalls just short of the meeting."""
        reasons = list(traced.path.reasons)
        kind, distance = (traced.face, "branch"), traced.curve.distance
        meetings = [b.y for b in self._bifurcations if (b.face, b.point.type) == kind]
        for end in 0, -1:
            met = any(distance(y, traced.samples[end]) < NEAR_A_STALL for y in meetings)
            reasons[end] = "branch" if met and reasons[end] == "stalled" else reasons[end]
        return replace(traced, path=replace(traced.path, reasons=(reasons[0], reasons[1])))

    def _curve(self, face: Face) -> ImplicitCurve:
        if face not in self._curves:
            known = self._known[face]
            if not known:  # The other faces show how large its species are where they are present.
                others = [p for points in self._known.values() for p in points]
                known = [np.where(p == 0, np.nan, p) for p in others]
                known.append(np.append(self.scan.field.magnitudes, 0.0))
            self._curves[face] = self.scan.curve(face, known)
        return self._curves[face]

    def _follow(self, face: Face, seed: Array) -> None:
        curve = self._curve(face)
        if not curve.admits(seed) or self._on_continuum(face, seed):
            return
        if any(known.face is face and known.passes(seed) for known in self._traced):
            return
        if self._work[face] > FACE_BUDGET or self._work.total() > BUDGET:
            self.unfinished[face] = None
            return
        if (path := curve.through(seed)) is None:
            return
        if (fading := _fading(curve, path)).any():
            self._curves[face] = curve = _in_decades(curve, fading)
            path = curve.through(seed) or path
        traced = with_crossings(face, curve, path)
        steps = 50 + len(traced.samples) + 15 * len(traced.crossings)
        self._work[face] += steps * (1 + self.scan.field.size**2 // 200)
        self._traced.append(traced)
        earlier = len(self._bifurcations)
        for found in bifurcations(traced):
            if self._is_trusted(found, traced) and self._is_new(found, earlier):
                self._bifurcations.append(found)
                self._switch(found)
        for end in 0, -1:
            y, reason = end_of(self.scan, traced, end)
            if reason == "extinction" and self._matters(face, traced.samples[end]):
                self._seed_smaller_face(face, y)

    def _on_continuum(self, face: Face, seed: Array) -> bool:
        curve = self._curve(face)
        if face not in self.continua or not (linear := curve.normalised(seed)):
            return False
        return bool(np.linalg.matrix_rank(linear[1], tol=RANK) < face.size)

    def _is_trusted(self, found: Bifurcation, traced: TracedBranch) -> bool:
        """Not where the equations are all but singular anyway, as at some ends of a path."""
        ends = zip(traced.samples[[0, -1]], traced.path.reasons, strict=True)
        distances = [traced.curve.distance(y, found.y) for y, why in ends if why == "stalled"]
        near_zero = found.point.value == self.scan.low != self.scan.allowed[0]
        # An eigenvalue vanishes with a species. That point belongs to the smaller face.
        leaving = found.point.type == "branch" and vanishing(traced.curve, found.y).any()
        return min(distances, default=1.0) > NEAR_A_STALL and not (near_zero or leaving)

    def _is_new(self, found: Bifurcation, earlier: int) -> bool:
        """The first `earlier` lie on other branches, and so were located apart from this one."""
        distance = self._curve(found.face).distance
        return not any(
            (known.face, known.point.type) == (found.face, found.point.type)
            and known.point.invaders == found.point.invaders
            and distance(known.y, found.y)
            < (SAME_POINT if i < earlier or known.point.type == "branch" else RANK)
            for i, known in enumerate(self._bifurcations)
        )

    def _matters(self, face: Face, y: Array) -> bool:
        """With too many faces, only the neighbours of stable equilibria are visited."""
        if self.every_face:
            return True
        spectrum = spectrum_at(face, y)
        return not ((spectrum.growth_rates > 0) & ~spectrum.is_critical).any()

    def _switch(self, found: Bifurcation) -> None:
        if found.point.type == "branch":
            self._seed_other_branches(found.face, found.y, found.crossings[0].point.tangent)
        for crossing in found.crossings if found.point.type == "transcritical" else ():
            if crossing.invader is not None and self._matters(found.face, found.y):
                self._seed_larger_face(found.face, found.y, crossing.invader)

    def _seed_other_branches(self, face: Face, y: Array, tangent: Array) -> None:
        """They leave along the rest of the kernel. Symmetry can make it large."""
        curve = self._curve(face)
        scale = curve.box.scale(y)
        if (linear := curve.normalised(y + NEARLY_SINGULAR * tangent, scale)) is None:
            return
        _, sizes, directions = np.linalg.svd(np.vstack([linear[1], tangent / scale]))
        kernel = directions[-max(1, int((sizes < SAME_POINT).sum())) :]
        if len(y) == 2:
            kernel = np.array([[-tangent[1] / scale[1], tangent[0] / scale[0]]])
        mixtures = np.random.default_rng(0).normal(size=(12 * len(kernel) - 11, len(kernel)))
        for direction in np.vstack([mixtures, -mixtures]) @ kernel:
            self._seed_beside(face, y, scale * direction)

    def _seed_larger_face(self, face: Face, y: Array, group: int) -> None:
        """With the invaders too, in the proportions in which they grow."""
        invaders, point = face.invaders[group], face.embed(y)
        larger = self.scan.faces.holding([*face.members, *invaders])
        block = face.field.linearised(point)[1][invaders[:, None], invaders]
        rates, modes = np.linalg.eig(np.nan_to_num(block))
        direction = np.zeros(len(point))
        direction[invaders] = np.abs(modes[:, rates.real.argmax()])
        for shrinking in 1, 1e-2, 1e-4, 1e-6:  # They may persist over a narrow window, and be rare.
            if self._seed_beside(
                larger, point[larger.columns], direction[larger.columns], shrinking
            ):
                break

    def _seed_beside(self, face: Face, y: Array, direction: Array, share: float = 1.0) -> bool:
        curve = self._curve(face)
        move = share * SWITCH_STEP * direction / curve.length(y, direction)
        if (seed := curve.correct(y + move, move)) is not None:
            self._seeds.append((face, seed))
        return seed is not None

    def _seed_smaller_face(self, face: Face, y: Array) -> None:
        point = face.embed(y)
        if (smaller := self.scan.faces.of(point)) is not face:
            found = solve(smaller, point[None, smaller.columns])
            self._seeds.extend((smaller, seed) for seed in found.coordinates)


def _fading(curve: ImplicitCurve, path: Path[ImplicitPoint]) -> Mask:
    """Species that tend to zero at an end of the branch without reaching it."""
    box, fading = curve.box, np.zeros(len(curve.box.lower), dtype=bool)
    for end in path.points[0], path.points[-1]:
        # How far the parameter moves while a species falls by a factor e. That is next to nothing
        # for one that reaches zero, and beyond all bounds for one that is rare but steady.
        per_fold = np.abs(end.slope * end.y / end.tangent)
        is_rare = (box.lower > 0) & (end.y < RARE * box.finest)
        fading |= is_rare & (per_fold > RARE / 10) & (per_fold < 1)
    fading[-1] = False
    return fading


def _in_decades(curve: ImplicitCurve, species: Mask) -> ImplicitCurve:
    """With steps that stay in proportion to these species, however rare they become."""
    box = curve.box
    deep = [[RESIDUAL * UNDERFLOW], [UNDERFLOW], [6.0]]
    lower, finest, gain = np.where(species, deep, [box.lower, box.finest, box.gain])
    return replace(curve, box=replace(box, lower=lower, finest=finest, gain=gain))
