"""The times at which an orbit crosses a kink in the equations, as that of `min` or `abs`.

Collocation keeps its order only if each of them is an edge of the mesh. They are found as jumps in
the Jacobian, which unlike a smooth change do not shrink when the interval is halved.
"""

import numpy as np

from popc.dynamics.cycles.coordinates import LogSystem
from popc.dynamics.cycles.mesh import Mesh
from popc.dynamics.field import Array
from popc.dynamics.stability import KINK

PARTS, ROUNDS = 16, 6
"""An interval is cut into so many parts, and the one with the largest change is cut again."""
STANDS_OUT = 4
"""A part holds a jump if the Jacobian changes this many times more in it than in most."""


def kink_times(system: LogSystem, mesh: Mesh, u: Array, values: Array) -> Array:
    if system.face.field.smooth:
        return np.zeros(0)
    low = mesh.nodes.ravel()
    high = np.append(low[1:], 1.0)
    for _ in range(ROUNDS):
        times = np.linspace(low, high, PARTS + 1, axis=1)
        jacobians = system.velocity(mesh.evaluate(u, times), values)[1][..., : u.shape[-1]]
        sizes = np.abs(jacobians).max(axis=(1, 2, 3), initial=0)
        changes = np.abs(np.diff(jacobians, axis=1)).max(axis=(2, 3))
        least = np.maximum(STANDS_OUT * np.median(changes, axis=1), KINK * sizes)
        rows = np.flatnonzero(changes.max(axis=1) > least)
        parts = changes[rows].argmax(axis=1)
        low, high = times[rows, parts], times[rows, parts + 1]
        if not len(rows):
            break
    return (low + high) / 2
