"""The periodic orbits that a run comes near: its loops that almost close, solved for."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from popc.dynamics.cycles.collocation import Orbit, fixed_values, resolved
from popc.dynamics.cycles.coordinates import LogSystem, log_system
from popc.dynamics.cycles.floquet import Floquet, floquet
from popc.dynamics.cycles.kinks import kink_times
from popc.dynamics.cycles.mesh import Mesh
from popc.dynamics.faces import Face
from popc.dynamics.field import Array
from popc.dynamics.runs import Run, Window
from popc.dynamics.tolerances import SAME_STATE

TOLERANCE, MOST_INTERVALS = 1e-9, 2000
INTERVALS_OF_A_LOOP = 40, 300
"""At first and at most, when a loop of the run is sampled on a mesh."""


@dataclass(frozen=True, eq=False)
class NearbyCycle:
    system: LogSystem
    orbit: Orbit
    floquet: Floquet
    gap: float
    """By how much the run's loop fails to close, as a share of its swing."""
    distance: float
    """Between that loop and the orbit, in the same measure. 0 if the loop itself is the orbit."""


def system_for(face: Face, window: Window) -> LogSystem:
    sizes = np.abs(window.y).max(axis=0)[face.present]
    return log_system(face, np.where(sizes > 0, sizes, face.magnitudes))


def cycles_near(
    run: Run,
    window: Window,
    widest_gap: float,
    closed_gap: float = SAME_STATE,
    accuracy: tuple[float, int] = (TOLERANCE, MOST_INTERVALS),
) -> Iterator[NearbyCycle]:
    """From the shortest loops that close to within `widest_gap`, on each likely face.

    Newton's method cannot single out one of a family of cycles, nor cope with a switch in the
    equations. There a loop that closes to within `closed_gap` is itself the answer.
    """
    if not window.swings:
        return
    returns = run.returns(window)
    for face in run.likely_faces(window):
        system = system_for(face, window)
        for loop, gap in islice(_loops(run, system, window, returns, widest_gap), 2):
            if gap < closed_gap:
                found = floquet(system, loop)
                if found.is_neutral or not face.field.smooth:
                    yield NearbyCycle(system, loop, found, gap, 0.0)
                    continue
            solved = resolved(system, loop, fixed_values(loop), *accuracy)
            swing = loop.swing.max()
            # Newton's method may also fall onto an equilibrium, or a shorter cycle run again.
            if solved and solved[0].swing.max() > swing / 2 and not solved[0].repeats:
                offset = solved[0] - loop
                distance = np.sqrt(offset.dot(offset)) / swing
                yield NearbyCycle(system, solved[0], floquet(system, solved[0]), gap, distance)


def _loops(
    run: Run, system: LogSystem, window: Window, returns: tuple[Array, Array], widest_gap: float
) -> Iterator[tuple[Orbit, float]]:
    times, states = returns
    present = system.face.present
    swing = np.ptp(system.coordinates(window.y[:, present]), axis=0).max(initial=0.0)
    ends = system.coordinates(states[:, present])
    for count in range(1, len(times) - 1 if swing else 0):
        gap = np.abs(ends[-1] - ends[-1 - count]).max() / swing
        if gap < widest_gap:
            yield _sampled(run, system, states[-1], times[-1] - times[-1 - count], count), gap


def _sampled(run: Run, system: LogSystem, start: Array, period: float, loops: int) -> Orbit:
    """The run over one period, on a mesh that suits it, and sheared so that it closes."""
    fewest, most = INTERVALS_OF_A_LOOP
    mesh = Mesh.even(fewest * loops)
    for _ in range(4):
        y = run.solve(start, period * np.append(mesh.nodes, 1.0))
        u = system.coordinates(y[:, system.face.present])
        u = u[:-1] - mesh.nodes.reshape(-1, 1) * (u[-1] - u[0])
        orbit = Orbit(mesh, u.reshape(*mesh.nodes.shape, -1), np.log(period), run.values)
        if mesh.error(orbit.u).max() < SAME_STATE:
            break
        kinks = kink_times(system, mesh, orbit.u, orbit.values)
        mesh = mesh.adapted(orbit.u, SAME_STATE / 10, most * loops).with_edges(kinks)
    return orbit
