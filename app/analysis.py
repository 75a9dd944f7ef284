"""`popc.analyze`: the equilibria of a model and their stability, within a time limit."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from popc.compiler.analysis.findings import Findings, Numeric
from popc.compiler.analysis.running.worker import Worker, spare_worker
from popc.compiler.features import Engine
from popc.compiler.prose import listed
from popc.compiler.system import Feature, System
from popc.loading import given_of, restore, source_of, system_of
from popc.runtime.arguments import positive
from popc.runtime.errors import InputError
from popc.runtime.model import Model
from popc.runtime.results import Drawable
from popc.runtime.source import Source
from popc.runtime.values import NOUN

_TASKS = "popc.compiler.analysis.driver"
_ENGINE = Engine("analyse it", {Feature.TIME, Feature.SWITCHES})
"""Of a model that depends on time, it finds the conserved totals and says that this is all."""


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Findings, Drawable):
    """What `analyze` found. `print` shows it as a report."""

    model: Model = field(kw_only=True)
    """With the values that `fix` gives."""

    def report(self, format: str = "text", *, fragment: bool = False) -> str:
        r"""As `text`, `md`, `tex`, `html` or `json`. A `fragment` of `tex` is for `\input`."""
        from popc.compiler.report.formats import render

        if format != "html" or fragment:
            return render(self, format, fragment=fragment)
        from popc.plots.gallery import illustrate

        return render(self, format, figures=illustrate(self.model, self.numeric))

    def __str__(self) -> str:
        return self.report()

    def __repr__(self) -> str:
        counts = f"{len(self.numeric.equilibria)} equilibria at its values"
        return f"<Analysis of {self.name}: {counts}, {len(self.symbolic.equilibria)} in general>"

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return {"text/plain": self.report(), "text/markdown": self.report("md")}


def analyze(
    model: Model,
    *,
    fix: Mapping[str, str | float] | None = None,
    timeout: float = 30,
    infected: str | Sequence[str] | None = None,
) -> Analysis:
    """Equilibria, stability and what happens from every start: at the model's values, and for all.

    `fix` replaces parameters by numbers, or by expressions in the others such as `"2*a"`, before
    anything is derived. After `timeout` seconds the result holds what was finished, and its
    `unfinished` names the rest. `infected` names the group whose reproduction number is wanted.
    """
    source_of(model)  # It refuses what is not a model.
    seconds, given = positive(timeout, "timeout"), given_of(model)
    by_element, group = dict(_by_element(fix, model)), _group(infected, model)
    with Worker(_TASKS) as worker:  # It imports SymPy while this process does.
        from popc.compiler.analysis import driver
        from popc.compiler.analysis.fixing import parse_fixed, values_of_fixed
        from popc.compiler.analysis.structure.instance import Instance

        system = system_of(model)
        _ENGINE.require(system)
        instance = Instance(system, given, parse_fixed(by_element, system, given))
        if instance.fixed:
            model = model.with_values(values_of_fixed(instance, model.parameters))
        heading = _heading(model, system, seconds)
        findings = driver.analyse(instance, _opener(model), worker, heading, group)
    return Analysis(**vars(findings), model=model)


def equilibria(model: Model, timeout: float = 5) -> Numeric:
    """Only those at the model's values. Later calls are quick, since they find a process ready."""
    from popc.compiler.analysis import driver
    from popc.compiler.analysis.structure.instance import Instance

    instance, seconds = Instance(system_of(model), given_of(model)), positive(timeout, "timeout")
    _ENGINE.require(instance.system)
    with spare_worker(_TASKS) as worker:
        return driver.find_equilibria(instance, _opener(model), worker, seconds)


def _opener(model: Model) -> Callable[[bool], Model]:
    return partial(_reopened, source_of(model), given_of(model))


def _reopened(source: Source, given: Mapping[str, float], compiled: bool) -> Model:
    """The model in the process that analyses it."""
    return restore(source, compiled).with_values(given)


def _heading(model: Model, system: System, seconds: float) -> Findings:
    return Findings(
        name=model.name,
        title=model.title,
        species=model.species,
        parameters=model.parameters,
        descriptions=_descriptions(system),
        depends_on_time=system.depends_on_time,
        timeout=seconds,
        variables=system.variables,
    )


def _by_element(fix: object, model: Model) -> Iterator[tuple[str, object]]:
    """A name without subscripts stands for all of its elements."""
    if not isinstance(fix, Mapping | None):
        raise InputError('`fix` takes a dictionary, such as {"a": 0, "b": "2*c"}')
    quantities = model._blueprint.quantities
    for name, value in (fix or {}).items():
        family, positions, _ = quantities.find(name, NOUN)
        if positions.start >= model._blueprint.parameter_count:
            raise InputError(f"`{name}` is a state, and only parameters can be fixed")
        yield from ((family.name_at(position), value) for position in positions)


def _group(infected: object, model: Model) -> tuple[str, ...]:
    """A name without subscripts stands for all of its elements."""
    names = re.split(r",(?![^\[]*\])", infected) if isinstance(infected, str) else infected
    if infected is None:
        return ()
    if not (
        isinstance(names, Iterable)
        and (names := list(names))
        and all(isinstance(n, str) for n in names)
    ):
        raise InputError('`infected` takes the names of species, such as ["E", "I"]')
    species = [name for name in model.species if name not in system_of(model).variables]
    group = []
    for name in ("".join(name.split()) for name in names):
        if not (elements := [x for x in species if name in (x, x.partition("[")[0])]):
            raise InputError(f"there is no species `{name}`; the model has {listed(species)}")
        group += elements
    return tuple(dict.fromkeys(group))


def _descriptions(system: System) -> dict[str, str]:
    described = (quantity for quantity in system.quantities.values() if quantity.description)
    return {
        quantity.symbol.element_name(subscripts): quantity.description
        for quantity in described
        for subscripts in quantity.symbol.subscripts()
    }
