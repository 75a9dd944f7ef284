"""The setting of a scan: its interval, the values at which it searches afresh, and its scales."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from popc.dynamics.bifurcation.records import End
from popc.dynamics.continuation.implicit import ImplicitCurve, Limits
from popc.dynamics.equilibria import is_near_equilibrium
from popc.dynamics.faces import Face, Faces
from popc.dynamics.field import Array, Mask, VectorField
from popc.dynamics.tolerances import RESIDUAL
from popc.runtime.errors import InputError

NEAR_ZERO = 1e-5
"""A rate of exactly 0 tends to make a model degenerate, so bifurcations are sought above this
share of the parameter's finest scale."""
FINEST = 1e-3, 1e-12
"""That scale is the model's own value, within these shares of the range."""
BESIDE_AN_END = 1e-4 * math.e
INFINITY = 1e6
"""A state this far above all that were found has gone to infinity."""


class Scan:
    """The field has one parameter that varies. `own` is its value in the model, if it has one."""

    def __init__(self, field: VectorField, name: str, own: float | None, is_rate: bool) -> None:
        self.field, self.faces, self.name, self._own = field, Faces(field), name, own
        self.allowed = self._allowed(*field.bounds[0].tolist())
        """The part of the range that the assumptions on parameters leave."""
        self.low, self.high = self.allowed
        self.width = self.high - self.low
        nearest = max(self.low, -self.high)
        # Where the range takes in zero, the model's own value shows how small a value matters.
        modest = min(FINEST[0] * self.width, max(abs(own or 1.0), FINEST[1] * self.width))
        finest = 10 * nearest if nearest > NEAR_ZERO * modest else modest
        if self.low == 0 and is_rate:
            self.low = NEAR_ZERO * finest
        limits = self.low, self.high, 10.0, finest, self.width
        self.box = Limits(*(np.array([limit]) for limit in limits))
        """For the parameter alone: steps are a share of the range, or less close to zero."""

    def scale(self, value: float) -> float:
        return float(self.box.scale(np.array([value]))[0])

    def _allowed(self, low: float, high: float) -> tuple[float, float]:
        def holds(values: Array) -> Mask:
            margins = self.field.margins(self.field.start_points(values[:, None]))
            return np.asarray(~(margins[:, ~self.field.on_states] < 0).any(axis=1))

        def edge(inside: float, outside: float) -> float:
            for _ in range(8):
                values = np.linspace(inside, outside, 101)
                first = int(holds(values).argmin())
                inside, outside = values[first - 1 : first + 1]
            return float(f"{inside:.9g}")

        values = np.linspace(low, high, 2001)
        good = np.flatnonzero(holds(values))
        if len(good) < 2:
            raise InputError(f"the spec's assumptions exclude {self.name} from {low:g} to {high:g}")
        return (
            low if good[0] == 0 else edge(*values[[good[0], good[0] - 1]]),
            high if good[-1] == len(values) - 1 else edge(*values[[good[-1], good[-1] + 1]]),
        )

    def end(self, reason: str, value: float) -> End:
        """A curve that reaches the lowest value that is scanned reaches the end of the range."""
        return End(reason, self.allowed[0] if value == self.low else float(value))

    def spread(self, count: int) -> Array:
        """Values across the range, and across its decades. None is round: those may be special."""
        shares = (np.arange(count) + 1 / math.e) / count
        values = [self.low + self.width * shares]
        smallest, farthest = self.box.finest[0] / 10, max(self.high, -self.low)
        if smallest < farthest / count:
            decades = smallest * (farthest / count / smallest) ** shares[::2]
            values += [decades, -decades]
        merged = np.sort(np.concatenate(values))
        return merged[(self.low < merged) & (merged < self.high)]

    def seed_values(self, count: int) -> Array:
        """Also next to each end, and next to the model's own value, which its user knows best."""
        anchors = np.array([self.low, self.high, self.low if self._own is None else self._own])
        nudges = np.array([1, -1, 1]) * BESIDE_AN_END * self.box.scale(anchors)
        values = np.unique([*self.spread(count), *(anchors + nudges)])
        return values[(self.low < values) & (values < self.high)]

    def curve(self, face: Face, known: Sequence[Array]) -> ImplicitCurve:
        """The equilibria of a face. States are resolved as finely as the `known` points suggest."""
        sizes = np.abs(np.array(known))[:, face.present]
        typical, least, most = np.transpose(
            [_sizes(sizes[:, i], magnitude) for i, magnitude in enumerate(face.magnitudes)]
        ).reshape(3, -1)
        finest = np.where(face.signed, 0.3 * most**0.5 * typical**0.5, 0.15 * typical)
        # A branch stops just short of a smaller face, on which its equations may be singular.
        # A species that is zero without being on an invariant face may stay so.
        stays = (sizes == 0).any(axis=0)
        wall = RESIDUAL * np.where(stays, -typical, least)
        box = Limits(
            lower=np.append(np.where(face.signed, -INFINITY * most, wall), self.low),
            upper=np.append(INFINITY * most, self.high),
            gain=np.append(np.full(face.size, 3.0), self.box.gain),
            finest=np.append(finest, self.box.finest),
            coarsest=np.append(np.full(face.size, np.inf), self.box.coarsest),
        )
        margins: dict[str, Callable[[Array], float]] = {}
        if len(self.field.on_states):
            margins["assumption"] = lambda y: np.fmin.reduce(self.field.margins(face.embed(y)))
        if not face.is_regular:
            margins["switch"] = lambda y: 1.0 if face.keeps_absent(y[None])[0] else -1.0
        confirms = partial(is_near_equilibrium, face)
        return ImplicitCurve(face.equations, margins, box, confirms, self.field.smooth)


def _sizes(seen: Array, magnitude: float) -> tuple[float, float, float]:
    """The typical, the least and the greatest size of a state."""
    sizes = seen[seen > 0] if (seen > 0).any() else np.array([magnitude])
    return float(np.quantile(sizes, 0.3)), sizes.min(), sizes.max()
