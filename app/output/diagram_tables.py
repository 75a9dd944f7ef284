"""Diagrams and cycles as JSON documents and as rows of CSV."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from popc.dynamics.bifurcation.records import Branch, CycleBranch, Point
from popc.dynamics.cycles.records import Cycle
from popc.results import Diagram, Settlement

Row = Sequence[object]


def diagram_json(diagram: Diagram) -> str:
    return _document(
        diagram,
        parameter=diagram.parameter,
        range=diagram.range,
        points=[_point(point) for point in diagram.points],
        branches=[_branch(branch) for branch in diagram.branches],
        families=[
            {
                "present": family.present,
                "turns": family.turns,
                "zips": [_branch(path) for path in family.zips],
                "segments": [_branch(segment) for segment in family.segments],
            }
            for family in diagram.families
        ],
        cycles=[_cycle_branch(branch) for branch in diagram.cycles],
        notes=diagram.notes,
    )


def settlement_json(settlement: Settlement) -> str:
    keys = "outcome", "explanation", "time", "state", "decay_time", "lyapunov_exponent"
    return _document(
        settlement,
        **{key: getattr(settlement, key) for key in keys},
        cycle=settlement.cycle and _cycle(settlement.cycle),
    )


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


def _curve(curve: Branch | CycleBranch) -> dict[str, Any]:
    return {
        "present": curve.present,
        "ends": [asdict(end) for end in curve.ends],
        "stretches": [asdict(stretch) for stretch in curve.stretches],
        "values": curve.values,
    }


def _branch(branch: Branch) -> dict[str, Any]:
    return {**_curve(branch), "states": dict(zip(branch.species, branch.states, strict=True))}


def _cycle_branch(branch: CycleBranch) -> dict[str, Any]:
    return {
        **_curve(branch),
        "level": branch.level,
        "crossings": [_point(point) for point in branch.crossings],
        "cycles": [_cycle(cycle) for cycle in branch.cycles],
    }


def _cycle(cycle: Cycle) -> dict[str, Any]:
    keys = "present", "period", "stability", "minimum", "mean", "maximum"
    keys_of_growth = "multipliers", "reliable", "invasion_rates", "feasible"
    return {key: getattr(cycle, key) for key in (*keys, *keys_of_growth)}


def _document(result: Diagram | Settlement, **entries: Any) -> str:
    model = result.model
    head = {"schema": 1, "model": model.name, "species": model.species}
    document = _plain({**head, "parameters": model.parameters, **entries})
    return json.dumps(document, ensure_ascii=False, allow_nan=False)


def _plain(value: Any) -> Any:
    """JSON has no NaN, and a complex number is a pair."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(entry) for entry in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
