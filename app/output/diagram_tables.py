"""Diagrams and cycles as JSON documents and as rows of CSV."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from popc.compiler.json_text import attributes
from popc.dynamics.bifurcation.records import Branch, CycleBranch, EquilibriumCurves, Point
from popc.dynamics.cycles.records import Cycle
from popc.output.formats import Row, result_json, rows_of
from popc.results import Diagram, Settlement
from popc.runtime.errors import ComputationError

_CURVE = "present", "ends", "stretches", "values"


def diagram_json(diagram: Diagram) -> str:
    return result_json(
        diagram,
        "parameter",
        "range",
        points=[_point(point) for point in diagram.points],
        branches=[_branch(branch) for branch in diagram.branches],
        families=[_family(family) for family in diagram.families],
        cycles=[_cycle_branch(branch) for branch in diagram.cycles],
        notes=diagram.notes,
    )


def settlement_json(settlement: Settlement) -> str:
    keys = "outcome", "explanation", "time", "state", "decay_time", "lyapunov_exponent"
    return result_json(settlement, *keys, cycle=settlement.cycle and _cycle(settlement.cycle))


def settlement_csv(settlement: Settlement) -> tuple[list[str], Iterator[Row]]:
    """One period of the cycle."""
    if (cycle := settlement.cycle) is None:
        raise ComputationError(f"there is no cycle to write. {settlement.explanation}")
    return ["t", *cycle.species], rows_of([cycle.t, *cycle.y])


def diagram_csv(diagram: Diagram) -> tuple[list[str], Iterator[Row]]:
    """One row for each state. A cycle has two: its minima and its maxima."""
    header = ["kind", "branch", diagram.parameter, "stability", "period", *diagram.species]
    return header, _rows(diagram)


def _rows(diagram: Diagram) -> Iterator[Row]:
    curves = {
        "equilibrium": diagram.branches,
        "segment": [segment for family in diagram.families for segment in family.segments],
        "zip_path": [path for family in diagram.families for path in family.zips],
    }
    for kind, branches in curves.items():
        for number, branch in enumerate(branches, 1):
            samples = branch.values.tolist(), _stabilities(branch), branch.states.T.tolist()
            for value, stability, state in zip(*samples, strict=True):
                yield kind, number, value, stability, "", *state
    for number, cycles in enumerate(diagram.cycles, 1):
        for value, cycle in zip(cycles.values.tolist(), cycles.cycles, strict=True):
            for kind, extreme in ("cycle_minimum", cycle.minimum), ("cycle_maximum", cycle.maximum):
                yield kind, number, value, cycle.stability, cycle.period, *extreme.values()
    for point in (*diagram.points, *(p for branch in diagram.cycles for p in branch.crossings)):
        yield point.type, "", point.value, "", point.period or "", *point.state.values()


def _stabilities(branch: Branch) -> list[str]:
    """A sample that two stretches share is a bifurcation."""
    labels = [branch.stretches[0].stability]
    for stretch in branch.stretches:
        labels[-1] = "marginal" if stretch.first else labels[-1]
        labels += [stretch.stability] * (stretch.last - stretch.first)
    return labels


def _point(point: Point) -> dict[str, Any]:
    entries = asdict(point)
    always = {"present", "state", *(["l1", "invasion_rates"] if point.type == "hopf" else [])}
    return {k: v for k, v in entries.items() if k in always or v not in (None, (), {})}


def _branch(branch: Branch) -> dict[str, Any]:
    states = dict(zip(branch.species, branch.states, strict=True))
    return {**attributes(branch, *_CURVE), "states": states}


def _family(family: EquilibriumCurves) -> dict[str, Any]:
    return {
        **attributes(family, "present", "turns"),
        "zips": [_branch(path) for path in family.zips],
        "segments": [_branch(segment) for segment in family.segments],
    }


def _cycle_branch(branch: CycleBranch) -> dict[str, Any]:
    return {
        **attributes(branch, *_CURVE, "level"),
        "crossings": [_point(point) for point in branch.crossings],
        "cycles": [_cycle(cycle) for cycle in branch.cycles],
    }


def _cycle(cycle: Cycle) -> dict[str, Any]:
    shape = "present", "period", "stability", "minimum", "mean", "maximum"
    return attributes(cycle, *shape, "multipliers", "reliable", "invasion_rates", "feasible")
