"""The Hopf points along each parameter, with the others at their values, in floating point.

The parameter is one more unknown for Newton's method. The equation that it adds says that the
two rightmost eigenvalues of the residents sum to zero.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from popc.compiler.analysis.bifurcations import Criticality, HopfPoint, may_oscillate
from popc.compiler.analysis.fields.symbolic import SymbolicField
from popc.compiler.analysis.findings import Findings
from popc.compiler.analysis.structure.problem import FaceNames
from popc.compiler.equations import Equations
from popc.dynamics.equilibria import is_near_equilibrium
from popc.dynamics.faces import Face, Faces
from popc.dynamics.field import Array, Indices
from popc.dynamics.newton import find_roots
from popc.dynamics.search import find_equilibria
from popc.dynamics.stability import spectrum_at
from popc.dynamics.tolerances import SAME_POINT

_MAX_FACES, _MAX_STATES = 6, 8
_FACTORS = np.exp(np.sinh(np.linspace(-2.2, 2.2, 15)) + 0.01)
"""Of a parameter's value, at which the search starts: from 1/85 to 85, and densest near 1."""
_FARTHEST = 1e4
"""A point at a larger factor than this is taken for a limit that is never reached."""
_TRIES, _MOST_EQUILIBRIA, _ITERATIONS = 3, 4, 16
_DIFFERENCE = 1e-7
"""The relative step with which eigenvalues are differentiated."""
_ON_THE_AXIS, _LEAST_SLOPE = 1e-8, 1e-5
"""As shares of the frequency: the largest real part of the pair, and the least speed at which it
must cross. A centre that stays one as the parameter changes has no speed."""


def oscillating_faces(findings: Findings) -> list[FaceNames]:
    """The largest of those on which no result in general rules out a Hopf bifurcation."""
    symbolic = findings.symbolic
    families = [f for top in symbolic.equilibria for f in (top, *top.boundary) if not f.free]
    faces = [family.present for family in families if may_oscillate(family)]
    if not symbolic.equilibria:
        faces = [e.present for e in findings.numeric.equilibria if not e.dimension]
    possible = (face for face in dict.fromkeys(faces) if 1 < len(face) <= _MAX_STATES)
    return sorted(possible, key=len, reverse=True)[:_MAX_FACES]


def hopf_points(
    equations: Equations, faces: Sequence[FaceNames]
) -> Iterator[dict[FaceNames, tuple[HopfPoint, ...]]]:
    """Each result adds a face. A parameter keeps the nearest point on either side of its value."""
    varied = {p: float(v) for p, v in equations.values.items() if v != 0}
    field = SymbolicField(equations, {p.name: (value, value) for p, value in varied.items()})
    names, found = [p.name for p in varied], dict[FaceNames, tuple[HopfPoint, ...]]()
    for present in faces:
        face = Faces(field).holding(map(field.names.index, present))
        if face.names == present and names:
            found[present] = tuple(_HopfSearch(face, names).points())
            yield dict(found)


class _HopfSearch:
    """Its unknowns are the present states, and the factor by which one parameter is multiplied."""

    def __init__(self, face: Face, names: Sequence[str]) -> None:
        self._face, self._names, self._values = face, names, face.field.bounds[:, 0]

    @np.errstate(all="ignore")
    def points(self) -> Iterator[HopfPoint]:
        face, count = self._face, len(self._names)
        varied, factors = np.arange(count).repeat(len(_FACTORS)), np.tile(_FACTORS, count)
        seeds = find_equilibria(face, self._settings(varied, factors), _TRIES, _MOST_EQUILIBRIA)[0]
        seeds = seeds[seeds.dimensions == 0]
        if not len(seeds) or face.size - len(face.kept_totals) < 2:
            return
        varied = varied[seeds.rows]
        roots, stops = find_roots(
            lambda unknowns, rows: self._equations(unknowns, varied[rows]),
            np.column_stack([seeds.coordinates[:, : face.size], factors[seeds.rows]]),
            np.append(face.signed, False),
            np.append(face.magnitudes, 1.0),
            _ITERATIONS,
        )
        distances = np.log(roots[:, -1])
        rows = np.flatnonzero(stops & (np.abs(distances) < np.log(_FARTHEST)))
        settled, tried = set[tuple[int, bool]](), set[tuple[int, ...]]()
        for row in sorted(rows, key=lambda row: (varied[row], abs(distances[row]))):
            side = varied[row], bool(distances[row] > 0)
            place = varied[row], *np.round(np.log(np.abs(roots[row])) / SAME_POINT)
            if side not in settled and place not in tried:
                tried.add(place)
                if point := self._confirmed(roots[row], varied[row]):
                    settled.add(side)
                    yield point

    def _settings(self, varied: Indices, factors: Array) -> Array:
        is_varied = np.arange(len(self._names)) == varied[:, None]
        return self._values * np.where(is_varied, factors[:, None], 1)

    def _coordinates(self, unknowns: Array, varied: Indices) -> Array:
        return np.hstack([unknowns[:, :-1], self._settings(varied, unknowns[:, -1])])

    def _equations(self, unknowns: Array, varied: Indices) -> tuple[Array, Array]:
        face, (count, size) = self._face, unknowns.shape
        residual, gradient = face.equations(self._coordinates(unknowns, varied))
        by_factor = gradient[np.arange(count), :, face.size + varied] * self._values[varied, None]
        jacobian = np.dstack([gradient[..., : face.size], by_factor])
        steps = _DIFFERENCE * np.column_stack([face.sizes(unknowns), unknowns[:, -1]])
        nearby = unknowns + np.eye(size + 1, size, -1)[:, None] * steps
        coordinates = self._coordinates(nearby.reshape(-1, size), np.tile(varied, size + 1))
        pairs = spectrum_at(face, coordinates, noise=False).residents[:, :2]
        sums = pairs.real.sum(axis=1).reshape(size + 1, count)
        slopes = (sums[1:] - sums[0]).T / steps
        return np.column_stack([residual, sums[0]]), np.hstack([jacobian, slopes[:, None]])

    def _confirmed(self, unknowns: Array, varied: int) -> HopfPoint | None:
        """If it is a feasible equilibrium at which one pair crosses, and the rest are stable."""
        face, row = self._face, np.array([varied])
        (coordinates,) = self._coordinates(unknowns[None], row)
        spectrum = spectrum_at(face, coordinates)
        omega, rest = spectrum.frequency(0), spectrum.real_parts[2 : spectrum.resident_count]
        is_critical = abs(spectrum.residents[0].real) < _ON_THE_AXIS * omega and (rest < 0).all()
        if not is_critical or spectrum.on_switch or not face.admits(coordinates[None])[0]:
            return None
        sizes = np.append(face.sizes(coordinates), unknowns[-1])
        jacobian = self._equations(unknowns[None], row)[1][0] * sizes
        if not (np.isfinite(jacobian).all() and is_near_equilibrium(face, coordinates)):
            return None
        tangent = np.linalg.lstsq(jacobian[:-1, :-1], -jacobian[:-1, -1])[0]
        slope = jacobian[-1] @ np.append(tangent, 1)
        if abs(slope) < _LEAST_SLOPE * omega:
            return None
        from popc.dynamics.bifurcation.hopf import normal_form  # It loads SciPy, which is slow.

        value = float(coordinates[face.size + varied])
        return HopfPoint(
            present=face.names,
            parameter=self._names[varied],
            value=value,
            state=face.field.named(face.embed(coordinates)),
            frequency=omega,
            stable_below=bool(slope * value > 0),
            criticality=Criticality(normal_form(face, coordinates, omega, sizes[:-1])[1]),
            invaded=bool((spectrum.invasion_rates > 0).any()),
        )
