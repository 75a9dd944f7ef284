"""Where to look for cycles: at Hopf points, and at the ends of runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from popc.bifurcation.continuation import Path
from popc.bifurcation.cycles.chart import chart_of, integrals_on
from popc.bifurcation.cycles.collocation import fixed_values
from popc.bifurcation.cycles.march import March, Stop
from popc.bifurcation.cycles.runs import LOOPS, Run
from popc.bifurcation.equilibria.atlas import Atlas
from popc.bifurcation.equilibria.families import Sheet
from popc.bifurcation.equilibria.hopf import critical_mode
from popc.bifurcation.faces import Face
from popc.bifurcation.results import Array
from popc.bifurcation.roots import converge
from popc.bifurcation.scan import Scan
from popc.bifurcation.spectrum import spectrum_at
from popc.runtime.errors import PopcError

RUN_VALUES = 5
LEVELS = 0.25, 0.5, 0.75
"""The shares of a segment through which levels of a first integral are taken."""


@dataclass(frozen=True, eq=False)
class HopfSeed:
    face: Face
    y: Array
    omega: float
    level: Array | None = None

    @property
    def sizes(self) -> Array:
        return np.maximum(np.abs(self.y[:-1]), self.face.field.magnitudes[self.face.present])


def hopf_seeds(atlas: Atlas, sheets: Sequence[Sheet]) -> Iterator[HopfSeed]:
    for special in sorted(atlas.specials, key=lambda s: (len(s.face.present), s.point.value)):
        if special.point.omega is not None:
            yield HopfSeed(special.face, special.y, special.point.omega)
    for sheet in sheets:
        if sheet.turning and integrals_on(sheet.face):
            yield from (seed for path in sheet.turning for seed in _on_levels(sheet.face, path))


def _on_levels(face: Face, segment: Path) -> Iterator[HopfSeed]:
    """Each level cuts the segment in a Hopf point of its own. That of the start comes first."""
    points = segment.points
    steps = np.linalg.norm(
        np.diff(points, axis=0) / np.abs(points).max(axis=0).clip(1e-300), axis=1
    )
    along = np.append(0, np.cumsum(steps))
    spaced = [points[np.searchsorted(along, share * along[-1])] for share in LEVELS]
    levels = [(y, face.embed(y)[:-1]) for y in spaced]
    start = face.field.start(points[0, -1:])
    if (start[face.present] > 0).all() and (y := _on_level(face, segment, start[:-1])) is not None:
        levels.insert(0, (y, np.where(np.isin(range(len(start) - 1), face.present), start[:-1], 0)))
    for y, level in levels:
        residents = spectrum_at(face, y, dimension=1).residents
        yield HopfSeed(face, y, abs(residents[np.abs(residents.real).argmin()].imag), level)


def _on_level(face: Face, segment: Path, level: Array) -> Array | None:
    invariants = chart_of(face, np.ones(len(face.present)), level).invariants
    excess = invariants(face.embed(segment.points))[0][:, -1]
    for i in np.flatnonzero(excess[:-1] * excess[1:] < 0):
        a, b = segment.stations[i : i + 2]
        return segment.curve.bracket(a, b, lambda s: invariants(face.embed(s.y))[0][-1])[1].y
    return None


def run_seeds(scan: Scan, atlas: Atlas, notes: list[str]) -> Iterator[tuple[March, Stop]]:
    """Cycles that attract the model's start, or a start beside an unstable focus."""
    if scan.field.size < 2:
        return
    values = scan.spread(RUN_VALUES)
    restless = []
    for value in values:
        start = scan.field.start(np.array([value]))[:-1]
        for state in [start, *_beside_foci(atlas, value)]:
            if np.isfinite(state).all() and scan.faces.of(state) not in atlas.continua:
                found, swinging = _reached(scan, value, state)
                yield from found
                restless += [value] * (swinging and not found)
    if restless:
        listed = ", ".join(f"{value:.4g}" for value in dict.fromkeys(restless))
        notes.append(
            f"At {scan.name} = {listed}, a run kept swinging and reached no cycle. "
            "It may be chaotic, quasi-periodic or slow to settle: see `popc cycle`."
        )


def _beside_foci(atlas: Atlas, value: float) -> Iterator[Array]:
    for survey in atlas.surveys:
        face, offsets = survey.face, survey.points[:, -1] - value
        guesses = survey.points[:-1][offsets[:-1] * offsets[1:] < 0].copy()
        guesses[:, -1] = value
        for y in converge(face, guesses).coordinates if len(face.present) > 1 else ():
            spectrum = spectrum_at(face, y)
            unstable = spectrum.residents[spectrum.residents.real > spectrum.noise]
            if len(unstable) > 1:
                mode = critical_mode(face, y, unstable[0]).real
                sizes = np.where(y[:-1] != 0, np.abs(y[:-1]), face.field.magnitudes[face.present])
                nudge = 0.1 * mode / np.abs(mode / sizes).max()
                yield face.embed(y + np.append(nudge, 0.0))[:-1]


def _reached(scan: Scan, value: float, state: Array) -> tuple[list[tuple[March, Stop]], bool]:
    """The cycle that a short run comes near, if any, and whether it ends in lasting swings."""
    try:
        run = Run(scan.at(value, state), scan.faces, np.array([value]), rtol=1e-7)
        swings: list[float] = []
        for _ in range(7):
            window = run.watch(run.span, samples=2001)
            run.fit(window)
            swing = np.ptp(window.u[len(window.u) // 2 :], axis=0)[window.section[0]]
            if swing < 1e-4 or len(swings) > 2:
                break
            swings += [swing] * (len(window.crossings) >= LOOPS)
        if len(window.crossings) < 4 or swing < 1e-4:
            return [], False
        returns = run.returns(window)
        for face in run.candidates(window):
            march = March(scan, run.chart(face, window))
            for loop, _ in list(run.loops(march.chart, window, returns, 0.02))[:2]:
                stop = march.first(loop, fixed_values(loop))
                if stop and _is_simple(stop, loop.swing.max()):
                    return [(march, stop)], True
        return [], bool(swings and swing > 0.9 * swings[0])
    except PopcError:
        return [], False


def _is_simple(stop: Stop, swing: float) -> bool:
    """Whether it is a cycle that attracts, and not an equilibrium or a shorter one run again."""
    orbit = stop.orbit
    repeats = [np.abs(orbit.at(orbit.mesh.nodes + 1 / k) - orbit.u).max() for k in (2, 3, 5, 7)]
    attracts = (stop.floquet.logarithms.real < -1e-5).all()
    return bool(attracts and orbit.swing.max() > swing / 2 and min(repeats) > 1e-4 * swing)
