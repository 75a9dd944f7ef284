"""The setting of a scan: its interval, the values at which it looks afresh, and its scales."""

import math
from collections.abc import Sequence

import numpy as np

from popc.compiler.analysis.fields.symbolic import Field
from popc.dynamics.bifurcation.records import Array, End, Mask
from popc.dynamics.continuation.implicit import Curve, Frame
from popc.dynamics.faces import Face, Faces
from popc.runtime.errors import InputError
from popc.runtime.model import Model

NEAR_ZERO = 1e-5
"""A rate of exactly 0 tends to make a model degenerate, so bifurcations are sought above this
share of the parameter's finest scale."""
INFINITY = 1e6
"""A state this far above all that were found has gone to infinity."""


class Scan:
    def __init__(self, model: Model, name: str, bounds: tuple[float, float]) -> None:
        self.name, self._own = name, model.parameters.get(name)
        self.field = Field(model, {name: bounds})
        self.faces = Faces(self.field)
        symbol = self.field.equations.parameters[0]
        if symbol.is_nonnegative and bounds[0] < 0:
            raise InputError(f"`{name}` is never negative, but its range starts at {bounds[0]:g}")
        if not any(f.has(symbol) for f in (*self.field.equations.rhs, *self.field.laws.exprs)):
            raise InputError(f"neither the equations nor a conserved total depend on `{name}`")
        self.allowed = self._allowed(*bounds)
        """The part of the range that the assumptions on parameters leave."""
        self.low, self.high = self.allowed
        self.width = self.high - self.low
        nearest = max(self.low, -self.high)
        # Where the range takes in zero, the model's own value shows how small a value matters.
        modest = min(1e-3 * self.width, max(abs(self._own or 1.0), 1e-12 * self.width))
        finest = 10 * nearest if nearest > NEAR_ZERO * modest else modest
        if self.low == 0 and symbol.is_nonnegative:
            self.low = NEAR_ZERO * finest
        limits = self.low, self.high, 10.0, finest, self.width
        self.frame = Frame(*(np.array([limit]) for limit in limits))
        """For the parameter alone: steps are a share of the range, or less close to zero."""

    def _allowed(self, low: float, high: float) -> tuple[float, float]:
        def holds(values: Array) -> Mask:
            margins = self.field.margins(self.field.start(values[:, None]))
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
        smallest, farthest = self.frame.finest[0] / 10, max(self.high, -self.low)
        if smallest < farthest / count:
            decades = smallest * (farthest / count / smallest) ** shares[::2]
            values += [decades, -decades]
        merged = np.sort(np.concatenate(values))
        return merged[(self.low < merged) & (merged < self.high)]

    def seed_values(self, count: int) -> Array:
        """Also next to each end, and next to the model's own value, which its user knows best."""
        anchors = np.array([self.low, self.high, self.low if self._own is None else self._own])
        nudges = np.array([1, -1, 1]) * 1e-4 * math.e * self.frame.scale(anchors)
        values = np.unique([*self.spread(count), *(anchors + nudges)])
        return values[(self.low < values) & (values < self.high)]

    def curve(self, face: Face, known: Sequence[Array]) -> Curve:
        """The equilibria of a face. States are resolved as finely as the `known` points suggest."""
        signed = self.field.signed[face.present]
        sizes = np.abs(np.array(known))[:, face.present]
        typical, least, most = np.transpose(
            [_sizes(sizes[:, i], self.field.magnitudes[j]) for i, j in enumerate(face.present)]
        ).reshape(3, -1)
        finest = np.where(signed, 0.3 * most**0.5 * typical**0.5, 0.15 * typical)
        # A branch stops just short of a smaller face, on which its equations may be singular.
        # A species that is zero without being on an invariant face may stay so.
        stays = (sizes == 0).all(axis=0)
        wall = 1e-10 * np.where(stays, -typical, least)
        own = self.frame
        frame = Frame(
            lower=np.append(np.where(signed, -INFINITY * most, wall), own.lower),
            upper=np.append(INFINITY * most, own.upper),
            gain=np.append(np.full(len(signed), 3.0), own.gain),
            finest=np.append(finest, own.finest),
            coarsest=np.append(np.full(len(signed), np.inf), own.coarsest),
        )
        return Curve(face.equations, lambda y: self.field.margins(face.embed(y)), frame)


def _sizes(seen: Array, magnitude: float) -> tuple[float, float, float]:
    """The typical, the least and the greatest size of a state."""
    sizes = seen[seen > 0] if seen.any() else np.array([magnitude])
    return float(np.quantile(sizes, 0.3)), sizes.min(), sizes.max()
