"""For models beyond exact methods: the interior equilibrium, and the one that a run reaches."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import sympy
from numpy.typing import NDArray

from popc.compiler.analysis.algebra.floats import Array, approximate, evaluate
from popc.compiler.analysis.findings import Equilibrium, Stability
from popc.runtime.errors import PopcError

Mask = NDArray[np.bool_]

_HORIZONS = (1e1, 1e2, 1e3, 1e4, 1e5)
"""In units of the fastest time scale at the start."""
_NEWTON_STEPS = 40
_ARRIVED = 1e-4


class Dynamics(Protocol):
    """A model that can be run."""

    @property
    def species(self) -> tuple[str, ...]: ...
    @property
    def initial(self) -> Array: ...
    def rhs(self, t: float, y: Any) -> Array: ...
    def jacobian(self, t: float, y: Any) -> Array: ...
    def simulate(self, until: float, points: int) -> Any: ...


def interior_and_reached(
    model: Dynamics, signed: Sequence[bool], assumptions: Sequence[sympy.Basic]
) -> Iterator[tuple[Equilibrium, ...]]:
    """`assumptions` have no symbols but states."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        finder = _Finder(model, np.array(signed, dtype=bool), assumptions)
        interior = finder.interior()
        found = (interior,) if interior else ()
        yield found
        if (reached := finder.reached()) is not None:
            yield (*(e for e in found if not is_same(e, reached)), replace(reached, reached=True))


def is_same(a: Equilibrium, b: Equilibrium) -> bool:
    one, other = (list(e.state.values()) for e in (a, b))
    return a.present == b.present and bool(np.allclose(one, other, rtol=1e-6, atol=1e-12))


class _Finder:
    def __init__(self, model: Dynamics, signed: Mask, assumptions: Sequence[sympy.Basic]) -> None:
        self._model, self._signed, self._assumptions = model, signed, assumptions
        self._start = model.initial
        self._inside = np.where(
            signed | (self._start > 0), self._start, np.abs(self._start).mean() or 1
        )
        self._laws = self._conservation_laws()

    def interior(self) -> Equilibrium | None:
        present = np.ones_like(self._signed)
        return self._equilibrium(self._newton(self._inside, present, reach=np.inf), present)

    def reached(self) -> Equilibrium | None:
        speed = np.abs(np.nan_to_num(self._model.jacobian(0, self._inside))).sum(axis=1).max() or 1
        for horizon in _HORIZONS:
            try:
                end = self._model.simulate(horizon / speed, 2).y[:, -1]
            except PopcError:
                return None
            for present in self._survivors(end):
                state = self._newton(end * present, present, _ARRIVED * self._scale(end * present))
                found = self._equilibrium(state, present)
                if found is not None and self._has_arrived(end, found):
                    return found
        return None

    def _scale(self, state: Array) -> float:
        return float(np.abs(state).max() or np.abs(self._start).max())

    def _survivors(self, end: Array) -> Iterable[Mask]:
        """Those who are rare and declining are most likely on their way out."""
        common = end > _ARRIVED * np.abs(end).max()
        lasting = common | (self._model.rhs(0, end) > 0)
        guesses = (self._signed | guess for guess in (lasting, common, end > 0, False))
        return {guess.tobytes(): guess for guess in guesses}.values()

    def _has_arrived(self, end: Array, found: Equilibrium) -> bool:
        """A run also lingers near a saddle, while an invader that it holds is still rare."""
        state = np.array(list(found.state.values()))
        held = {name for name, value in zip(self._model.species, self._start, strict=True) if value}
        leaves = any(i.rate > 0 and held.intersection(i.species) for i in found.invasions)
        close = np.abs(end - state).max() <= _ARRIVED * self._scale(state)
        return bool(close) and not leaves and found.resident_stability is not Stability.UNSTABLE

    def _conservation_laws(self) -> Array:
        """Rows that are orthogonal to the flow at more random states than there are species."""
        size = len(self._start)
        states = self._inside * np.random.default_rng(0).lognormal(0, 0.7, (size + 10, size))
        flows = np.array([self._model.rhs(0, state) for state in states])
        flows = flows[np.isfinite(flows).all(axis=1)]
        if len(flows) <= size:
            return np.empty((0, size))
        norms = np.linalg.norm(flows, axis=0)
        norms[norms == 0] = 1
        return _kernel(flows / norms).T / norms

    def _equilibrium(self, state: Array | None, present: Mask) -> Equilibrium | None:
        if state is None or (state[present & ~self._signed] <= 1e-12 * np.abs(state).max()).any():
            return None
        if self._model.rhs(0, state)[~present].any():
            return None
        values = dict(zip(self._model.species, state.tolist(), strict=True))
        known: dict[sympy.Basic, Any] = {
            x: values[x.name] for a in self._assumptions for x in a.free_symbols
        }
        if not all(evaluate(assumption, known) == 1 for assumption in self._assumptions):
            return None
        names = np.array(self._model.species, dtype=object)
        return approximate(tuple(names[present]), values, list(self._blocks(state, present, names)))

    def _newton(self, guess: Array, present: Mask, reach: float) -> Array | None:
        """On the per-capita rates, so that it is not drawn to a smaller face."""
        state, per_capita = guess.copy(), ~self._signed[present]
        for _ in range(_NEWTON_STEPS):
            x, flow = state[present], self._model.rhs(0, state)[present]
            slopes = self._model.jacobian(0, state)[np.ix_(present, present)]
            size = np.where(per_capita, np.abs(x), np.abs(state).max() or 1)
            rows = (
                np.vstack(
                    [slopes - np.diag(np.where(per_capita, flow / x, 0)), self._laws[:, present]]
                )
                * size
            )
            errors = np.concatenate([flow, self._laws @ (state - self._start)])
            if not (np.isfinite(rows).all() and np.isfinite(errors).all()):
                return None
            weights = np.abs(rows).max(axis=1, initial=1e-300)
            errors /= weights
            state[present] -= size * _solution(rows / weights[:, None], errors)
            if np.abs(state - guess).max() > reach:
                return None
            if np.abs(errors).max(initial=0) < 1e-11:
                return state
        return None

    def _blocks(
        self, state: Array, present: Mask, names: NDArray[Any]
    ) -> Iterator[tuple[tuple[str, ...], Array]]:
        from scipy.sparse.csgraph import connected_components

        jacobian = self._model.jacobian(0, state)
        if not np.isfinite(jacobian).all():
            yield tuple(names), jacobian
            return
        residents = jacobian[np.ix_(present, present)]
        if self._laws[:, present].size:
            within = _kernel(self._laws[:, present])
            residents = within.T @ residents @ within
        if residents.size:
            yield tuple(names[present]), residents
        absent = jacobian[np.ix_(~present, ~present)]
        count, labels = connected_components(absent != 0, connection="strong")
        for group in (labels == label for label in range(count)):
            yield tuple(names[~present][group]), absent[np.ix_(group, group)]


def _solution(matrix: Array, right: Array) -> Array:
    try:
        return np.asarray(np.linalg.solve(matrix, right))
    except np.linalg.LinAlgError:  # It is singular, or conservation laws have added rows.
        return np.asarray(np.linalg.lstsq(matrix, right)[0])


def _kernel(matrix: Array) -> Array:
    """Orthonormal columns."""
    sizes = np.linalg.svd(matrix, compute_uv=False)
    rank = int((sizes > 1e-11 * sizes[0]).sum())
    if rank == matrix.shape[1]:
        return np.empty((rank, 0))
    return np.asarray(np.linalg.svd(matrix)[2][rank:].T)
