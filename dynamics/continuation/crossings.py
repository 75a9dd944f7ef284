"""Where the stability changes along a path of equilibria.

The tests are the real parts of the eigenvalues, in order. Unlike determinants they see two
eigenvalues cross together, as symmetry makes them do, and a neutral saddle is nothing to them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from popc.dynamics.bifurcation.records import Array
from popc.dynamics.continuation.implicit import BRACKET, Path, Station, steps_at_dips
from popc.dynamics.faces import Face
from popc.dynamics.stability import Spectrum, spectrum_at

TURN = -1
"""The last test is the parameter's part of the tangent, which changes sign where a path turns."""
SAME_POINT = 1e-5
MAX_REFINEMENTS = 400


@dataclass(frozen=True, eq=False)
class Crossing:
    station: Station
    spectrum: Spectrum
    test: int
    """A position in `Spectrum.growth_rates`, or TURN."""
    rising: bool
    """Whether the test rises along the path."""
    abrupt: bool
    """Whether it jumps across zero, at a switch or a pole in the equations."""

    @property
    def invader(self) -> int | None:
        group = self.test - len(self.spectrum.residents)
        return group if self.test != TURN and group >= 0 else None

    @property
    def omega(self) -> float:
        """The frequency, if it is a complex pair that crosses, and otherwise 0."""
        if self.test == TURN or self.invader is not None:
            return 0.0
        omega = abs(self.spectrum.residents[self.test].imag)
        return float(omega) if omega > 1e4 * self.spectrum.noise else 0.0


@dataclass(frozen=True, eq=False)
class Survey:
    face: Face
    path: Path
    points: Array
    """Those of the path, with the crossings among them."""
    stabilities: tuple[str | None, ...]
    """For each point. None at a crossing."""
    crossings: tuple[Crossing, ...]


def survey(face: Face, path: Path, dimension: int = 0) -> Survey:
    spectra: dict[Station, Spectrum] = {}

    def spectrum(station: Station) -> Spectrum:
        if station not in spectra:
            spectra[station] = spectrum_at(face, station.y, dimension)
        return spectra[station]

    def tests(station: Station) -> Array:
        slope = station.tangent[-1] / path.curve.frame.scale(station.y)[-1]
        return np.append(spectrum(station).growth_rates, slope)

    def one_test(column: int, station: Station) -> float:
        return float(tests(station)[column])

    def clear_tests(station: Station) -> Array:
        values = tests(station)
        noise = np.append(np.full(len(values) - 1, spectrum(station).noise), 1e-9)
        return np.where(np.abs(values) > noise, values, 0.0)

    stations = _refined(path, clear_tests)
    table = np.array([clear_tests(station) for station in stations])
    inserted: dict[int, list[Crossing]] = {}
    for column, values in enumerate(table.T):
        test = TURN if column == table.shape[1] - 1 else column
        value_at = partial(one_test, column)
        for i, j in _sign_changes(values, path):
            a, zero, b = _zero(path, stations[i : j + 1], values[i], values[j], value_at)
            sides = np.abs([value_at(a), value_at(b)])
            jump = not face.field.smooth and sides.sum() > 0.01 * np.abs(values).max()
            pole = a is not b and sides.min() > 2 * np.abs(values[[i, j]]).min()
            abrupt = bool(jump or pole)
            crossing = Crossing(zero, spectrum(zero), test, values[j] > values[i], abrupt)
            after = min(
                range(i, j), key=lambda k: _detour(path, stations[k], zero, stations[k + 1])
            )
            inserted.setdefault(after, []).append(crossing)
    labels = ["undefined" if face.on_switch(s.y) else spectrum(s).stability for s in stations]
    return _merged(face, path, stations, labels, inserted)


def _refined(path: Path, tests: Callable[[Station], Array]) -> list[Station]:
    """Add stations where a test dips towards zero: it may cross twice within one step."""
    stations, curve = list(path.stations), path.curve
    while len(stations) < len(path.stations) + MAX_REFINEMENTS:
        table = np.array([tests(station) for station in stations])
        count = len(stations)
        for i in reversed(steps_at_dips(table)):
            a, b = stations[i : i + 2]
            if curve.frame.distance(a.y, b.y) > 10 * BRACKET and (middle := curve.between(a, b)):
                stations.insert(i + 1, middle)
        if len(stations) == count:
            break
    return stations


def _sign_changes(values: Array, path: Path) -> Iterator[tuple[int, int]]:
    """Pairs of stations with a zero between them, or on one of them at an end of the range."""
    clear = np.flatnonzero(values).tolist()
    for i, j in pairwise(clear):
        if values[i] * values[j] < 0:
            yield i, j
    frame, last = path.curve.frame, len(values) - 1
    for end, inner, station in (0, 1, path.stations[0]), (last, last - 1, path.stations[-1]):
        at_limit = station.y[-1] in (frame.lower[-1], frame.upper[-1])
        if at_limit and last and values[end] == 0 and values[inner] != 0:
            yield min(end, inner), max(end, inner)


def _zero(
    path: Path,
    stations: Sequence[Station],
    first: float,
    last: float,
    test: Callable[[Station], float],
) -> tuple[Station, Station, Station]:
    if first == 0 or last == 0:
        end = stations[0 if first == 0 else -1]
        return end, end, end
    a, b = next((a, b) for a, b in pairwise(stations) if not test(b) * first > 0)
    return path.curve.bracket(a, b, test)


def _detour(path: Path, a: Station, via: Station, b: Station) -> float:
    distance = path.curve.frame.distance
    return distance(via.y, a.y) + distance(via.y, b.y) - distance(a.y, b.y)


def _merged(
    face: Face,
    path: Path,
    stations: Sequence[Station],
    stabilities: Sequence[str],
    inserted: dict[int, list[Crossing]],
) -> Survey:
    distance = path.curve.frame.distance
    samples: list[tuple[Array, str | None]] = []
    crossings: list[Crossing] = []
    for i, (station, stability) in enumerate(zip(stations, stabilities, strict=True)):
        samples.append((station.y, stability))
        here = sorted(inserted.get(i, []), key=lambda c: distance(station.y, c.station.y))
        crossings += here
        for crossing in here:
            if distance(samples[-1][0], crossing.station.y) < 1e-11:
                samples.pop()
            samples.append((crossing.station.y, None))
    points, labels = zip(*samples, strict=True)
    return Survey(face, path, np.array(points), labels, tuple(crossings))
