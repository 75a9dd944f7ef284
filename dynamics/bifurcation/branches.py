"""All branches of equilibria in a scan: from seeds at many values, and by branch switching."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from popc.dynamics.bifurcation.crossings import (
    Bifurcation,
    TracedBranch,
    bifurcations,
    with_crossings,
)
from popc.dynamics.bifurcation.intervals import stretches_of
from popc.dynamics.bifurcation.records import Branch
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.continuation.curves import Path
from popc.dynamics.continuation.implicit import NEARLY_SINGULAR, ImplicitCurve, ImplicitPoint
from popc.dynamics.equilibria import solve
from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Mask
from popc.dynamics.runs import Integrator, Run
from popc.dynamics.search import find_equilibria
from popc.dynamics.stability import spectrum_at
from popc.dynamics.tolerances import NEGLIGIBLE, RANK, RESIDUAL, SAME_POINT, UNDERFLOW
from popc.runtime.errors import ComputationError

MAX_FACES = 128
BUDGET, FACE_BUDGET = 50_000, 10_000
"""In steps along a branch of a small model: for the whole scan, and for any one face."""
FEWEST_SEEDS, MOST_SEEDS = 24, 64
"""The number of values at which each face is searched: more where there are few faces."""
FEW_FACES = 16
MOST_AT_A_VALUE = 100
PERSISTENCE = 5000
"""A species persists if a run still has it after this many of its fastest time scales."""
SWITCH_STEP = 2e-3
"""From a bifurcation onto the branch that leaves it."""
NEAR_A_STALL = 10 * SAME_POINT
RARE = 1e-3
"""A species below this share of its finest scale is followed in decades, if need be."""
CONTINUOUS = 1e-2
"""A branch is extended to a rate of exactly 0 if that moves it by less than this."""


class BranchTracer:
    """Follows the branch through each seed. Its bifurcations and its ends give further seeds."""

    def __init__(self, scan: Scan) -> None:
        self.scan, self.listed = scan, scan.faces.listed(MAX_FACES)
        """All the faces. If there are too many, only stable communities are followed."""
        self.traced: list[TracedBranch] = []
        self.bifurcations: list[Bifurcation] = []
        self.continua: dict[Face, int] = {}
        """The faces that hold a continuum over an interval of values, with its dimension."""
        self.unfinished: list[Face] = []
        """Those on which the limit on work was reached."""
        self._known: defaultdict[Face, list[Array]] = defaultdict(list)
        self._seeds: deque[tuple[Face, Array]] = deque()
        self._curves: dict[Face, ImplicitCurve] = {}
        self._work: Counter[Face] = Counter()

    def follow_all(self, progress: Callable[[float], None]) -> None:
        """`progress` is told the share of the work that is done."""
        scan, faces = self.scan, self.listed or [self.scan.faces.interior]
        count = MOST_SEEDS if self.listed and len(faces) <= FEW_FACES else FEWEST_SEEDS
        values = scan.seed_values(count)[:, None]
        if not self.listed:
            self._add_seeds([point for value in values[::3] for point in _persisting(scan, value)])
        for done, face in enumerate(faces):
            progress(done / len(faces) / 2)
            found, is_incomplete = find_equilibria(face, values, most=MOST_AT_A_VALUE)
            self._add_seeds(list(face.embed(found.coordinates[found.dimensions == 0])), face)
            self.unfinished += [face] if is_incomplete.any() else []
            # A continuum at one value alone is a branch like any other, only upright.
            if len(np.unique(found.rows[found.dimensions > 0])) > 1:
                self.continua[face] = int(np.median(found.dimensions[found.dimensions > 0]))
        taken = 0
        while self._seeds:
            progress((1 + taken / (taken + len(self._seeds))) / 2)
            taken += 1
            self._follow(*self._seeds.popleft())
        self.traced.sort(key=lambda branch: (branch.face.size, *branch.face.present))
        self.traced = list(map(self._with_meetings, self.traced))

    def _add_seeds(self, points: list[Array], face: Face | None = None) -> None:
        field = self.scan.field
        # Should the work run out, it has gone to the states nearest to the start.
        for point in sorted(points, key=lambda p: np.abs(p[:-1] / field.magnitudes).sum()):
            home = face or self.scan.faces.of(point)
            self._known[home].append(point)
            self._seeds.append((home, point[home.columns]))

    def _with_meetings(self, traced: TracedBranch) -> TracedBranch:
        """Where symmetry makes many branches meet, a path stalls just short of the meeting."""
        reasons = list(traced.path.reasons)
        kind, distance = (traced.face, "branch"), traced.curve.distance
        meetings = [b.y for b in self.bifurcations if (b.face, b.point.type) == kind]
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
        if any(known.face is face and known.passes(seed) for known in self.traced):
            return
        if self._work[face] > FACE_BUDGET or self._work.total() > BUDGET:
            self.unfinished += [face] if face not in self.unfinished else []
            return
        if (path := curve.through(seed)) is None:
            return
        if (fading := _fading(curve, path)).any():
            self._curves[face] = curve = _in_decades(curve, fading)
            path = curve.through(seed) or path
        traced = with_crossings(face, curve, self._without_known_parts(face, path, seed))
        steps = 50 + len(traced.samples) + 15 * len(traced.crossings)
        self._work[face] += steps * (1 + self.scan.field.size**2 // 200)
        self.traced.append(traced)
        earlier = len(self.bifurcations)
        for found in bifurcations(traced):
            if self._is_trusted(found, traced) and self._is_new(found, earlier):
                self.bifurcations.append(found)
                self._switch(found)
        for end in 0, -1:
            y, reason = end_of(self.scan, traced, end)
            if reason == "extinction" and self._matters(face, traced.samples[end]):
                self._seed_smaller_face(face, y)

    def _without_known_parts(
        self, face: Face, path: Path[ImplicitPoint], seed: Array
    ) -> Path[ImplicitPoint]:
        """From a seed beyond the end of an unfinished branch, a path runs back along that one."""
        points, (first, last) = path.points, path.reasons
        unfinished = [b for b in self.traced if b.face is face and "steps" in b.path.reasons]
        known = [k for k, p in enumerate(points) if any(b.passes(p.y) for b in unfinished)]
        if not known:
            return path
        start = int(np.argmin([self._curve(face).distance(seed, p.y) for p in points]))
        low = max((k + 1 for k in known if k < start), default=0)
        high = min((k for k in known if k > start), default=len(points))
        reasons = "branch" if low else first, "branch" if high < len(points) else last
        return Path(points[low:high], reasons)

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
            for i, known in enumerate(self.bifurcations)
        )

    def _matters(self, face: Face, y: Array) -> bool:
        """With too many faces, only the neighbours of stable equilibria are visited."""
        if self.listed:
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


def _persisting(scan: Scan, value: Array) -> Iterator[Array]:
    """The equilibrium of the species that persist in a run, if they have one, stable or not."""
    start = scan.field.start_points(value)
    run = Run(Integrator(scan.faces, value), scan.faces, start[:-1], value)
    with suppress(ComputationError):
        window = run.advance(PERSISTENCE * run.time_scale, samples=201)
        face = run.likely_faces(window)[0]
        found = solve(face, np.append(window.y[100:].mean(axis=0), value)[None, face.columns])
        yield from face.embed(found.coordinates[found.dimensions == 0])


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
