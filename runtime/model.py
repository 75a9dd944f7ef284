"""The Model: a generated module's code with one set of values."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from popc.runtime import arguments, hooks
from popc.runtime.blueprint import Array, Blueprint
from popc.runtime.chunks import Progress, Workers
from popc.runtime.errors import InputError, PopcWarning, SimulationError
from popc.runtime.jump_results import JumpEvents, JumpPaths, JumpSummary
from popc.runtime.memory import require_room
from popc.runtime.problem import Problem, field_of, largest_atol
from popc.runtime.results import Drawable, Sweep, Trajectory
from popc.runtime.source import Source
from popc.runtime.switches import cuts
from popc.runtime.values import NOUN, Overlay, Values

PICKLE_FORMAT = 1
MAX_EVENTS = 10**8


class Model(Drawable):
    """A population model at given values. It is immutable, and threads may share it.

    Get one from `popc.load`, `popc.loads` or a generated module's `model`.
    """

    def __init__(self, blueprint: Blueprint, values: Values | None = None) -> None:
        self._blueprint = blueprint
        self._values = values or Values.of_spec(blueprint)

    @property
    def name(self) -> str:
        return str(self._blueprint.manifest["name"])

    @property
    def title(self) -> str:
        return str(self._blueprint.manifest["title"])

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the states, in the order of `y`."""
        return self._blueprint.state_names

    @property
    def parameters(self) -> dict[str, float | None]:
        """Name -> value, or None where there is none. Change values with `with_values`."""
        values = (None if x != x else x for x in self._values.parameters.tolist())
        return dict(zip(self._blueprint.quantities.element_names(), values, strict=False))

    @property
    def initial(self) -> Array:
        self._values.require(ignoring=range(self._blueprint.parameter_count))
        return self._values.start.copy()

    @property
    def backend(self) -> str:
        """`compiled`, or `numpy` where there is no binary."""
        return "compiled" if self._blueprint.binary else "numpy"

    def describe(self, name: str) -> str:
        """The spec's description of a species, parameter or `let`; empty if it has none."""
        definitions = self._blueprint.definitions
        directory = definitions if name in definitions else self._blueprint.quantities
        return str(directory.find(name, NOUN)[0].details["description"])

    def range_of(self, name: str) -> tuple[float, float] | None:
        """The spec's `in [lo, hi]`."""
        bounds = self._blueprint.quantities.find(name, NOUN)[0].details["range"]
        return None if bounds is None else (bounds[0], bounds[1])

    def with_values(self, values: Mapping[str, ArrayLike] | None = None, /, **named: Any) -> Model:
        """A model with other parameters or starts. This never compiles.

        A name without its subscripts takes one number for all elements, or an array.
        """
        if not isinstance(values, Mapping | None):
            raise InputError("with_values takes a dictionary of names and values, or keywords")
        updated = self._values.updated({**(values or {}), **named})
        updated.check()
        return Model(self._blueprint, updated)

    def rhs(self, t: float, y: ArrayLike) -> Array:
        """The derivative of the state, as `scipy.integrate.solve_ivp` wants it."""
        return self._field.rhs(t, y)

    def jacobian(self, t: float, y: ArrayLike) -> Array:
        """The exact matrix d rhs[i] / d y[j]."""
        return self._field.jacobian(t, y)

    def simulate(
        self,
        until: float | None = None,
        points: int = 201,
        method: str = "LSODA",
        rtol: float = 1e-8,
        atol: float = 1e-10,
        *,
        times: ArrayLike | None = None,
    ) -> Trajectory:
        """Solve from time 0, and report at `points` even times up to `until`, or at `times`.

        `method` is `native` or one of `solve_ivp`'s. Species are kept to `rtol` however rare they
        are, or a warning says that they could not be; `atol` is for `variable`s. A run that cannot
        go on raises SimulationError, whose `partial` holds the trajectory so far.
        """
        from popc.runtime.solve import solve  # SciPy takes long to import.

        if times is None:
            end = arguments.positive(until, "until")
            count = arguments.whole(points, "points", 2)
            require_room(4 * count * (len(self.species) + 1), "the run", "ask for fewer points")
            t = arguments.even_times(end, count)
        else:
            t, end = arguments.chosen_times(times, until)
        method = arguments.one_of(method, "method", arguments.METHODS)
        rtol, atol = arguments.tolerances(rtol, atol)
        atol = min(atol, self._largest_atol)
        restarts = cuts(self._blueprint, Overlay(self._values.numbers), 1, end)[0]
        values, field = self._values, self._solver_field
        problem = Problem(
            self._blueprint, field, values.parameters, values.start, t, restarts, rtol, atol
        )
        solution = solve(problem, method)
        run = Trajectory(self, t[: solution.y.shape[1]], solution.y, solution.method)
        for warning in filter(None, (solution.breach, solution.inaccuracy)):
            warnings.warn(warning, PopcWarning, stacklevel=2)
        if solution.failure:
            raise SimulationError(str(solution.failure), solution.failure.time, run)
        return run

    def sweep(
        self,
        vary: Mapping[str, ArrayLike],
        until: float,
        *,
        grid: bool = True,
        keep: str = "final",
        points: int = 201,
        transient: float = 0,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        threads: int | None = None,
        client: Any = None,
        progress: Progress | None = None,
    ) -> Sweep:
        """Run every combination of the values in `vary`, or with `grid=False` each position.

        `keep` is `final`, `series` (at `points` times) or `range` (minimum, mean and maximum);
        the last two begin after the `transient`. Members that fail are NaN, with a warning.
        `client` is a Dask client, and `progress` a function of (done, total).
        """
        from popc.runtime.sweep import plan_sweep

        plan = plan_sweep(self, vary, until, grid, keep, points, transient, rtol, atol)
        return plan.gather(Workers.of(threads, client, progress))

    def gillespie(
        self,
        until: float,
        runs: int = 1,
        points: int = 201,
        *,
        seed: int | None = None,
        summary: bool = False,
        events: bool = False,
        max_events: int = MAX_EVENTS,
        threads: int | None = None,
        client: Any = None,
        progress: Progress | None = None,
    ) -> JumpPaths | JumpSummary | JumpEvents:
        """Simulate the flows as an exact jump process, in which the states count individuals.

        The result holds each run at `points` even times; with `summary`, statistics over the runs;
        with `events`, every event of one run. Its `seed` gives the same runs again, for any number
        of threads or workers. A run that needs more than `max_events` raises SimulationError.
        """
        from popc.runtime.jumps.ensemble import plan_ensemble

        ensemble = plan_ensemble(self, until, runs, points, seed, summary, events, max_events)
        gather = ensemble.events if events else ensemble.summary if summary else ensemble.paths
        return gather(Workers.of(threads, client, progress))

    @cached_property
    def _field(self) -> Any:
        starts = range(self._blueprint.parameter_count, len(self._values.numbers))
        self._values.require(ignoring=starts)
        self._values.check()
        return field_of(self._blueprint, self._values.parameters, for_solvers=False)

    @cached_property
    def _solver_field(self) -> Any:
        self._values.require()
        self._values.check()
        return field_of(self._blueprint, self._values.parameters)

    @cached_property
    def _largest_atol(self) -> float:
        return largest_atol(self._values.start)

    def __reduce__(self) -> tuple[Any, ...]:
        # Code is never pickled: the source opens in any process, on any machine, in any release.
        source = self._blueprint.source
        state = {"text": source.text, "stem": source.stem, "tables": source.tables}
        return _restore, (PICKLE_FORMAT, state, self._values.given_by_name())

    def __repr__(self) -> str:
        counts = f"{len(self.species)} species, {self._blueprint.parameter_count} parameters"
        return f"<Model {self.name}: {counts}>"


def _restore(format: int, source: dict[str, Any], given: dict[str, float]) -> Model:
    """Saved models and results name this function, so it must stay where it is."""
    if format > PICKLE_FORMAT:
        raise InputError("this model was saved by a newer popc: upgrade to open it")
    model: Model = hooks.service("restore")(Source(**source))
    return Model(model._blueprint, model._values.updated(given))
