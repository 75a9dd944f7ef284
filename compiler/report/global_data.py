"""The JSON of the global results and the reproduction numbers."""

import re
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from popc.compiler.analysis.certificates.arguments import Argument
from popc.compiler.analysis.claims import Claim, Decision, ReproductionNumber, Theorem
from popc.compiler.analysis.findings import Numeric, Symbolic
from popc.compiler.json_text import attributes
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.maths.plain import plain

Record = dict[str, Any]


def at_values(numeric: Numeric) -> Record:
    results = numeric.global_
    claims = {name: _claim(claim) for name, claim in results.claims.items()}
    keys = "value", "state", "bifurcation", "parameter", "elasticities"
    return {
        "global": claims,
        "own_start": results.own_start,
        "reproduction_numbers": [_number(n, *keys) for n in numeric.reproduction_numbers],
    }


def in_general(symbolic: Symbolic) -> Record:
    keys = "formula", "requires", "backward_if", "bifurcation", "parameter"
    return {
        "theorems": list(map(_theorem, symbolic.theorems)),
        "reproduction_numbers": [_number(n, *keys) for n in symbolic.reproduction_numbers],
    }


def _claim(claim: Claim) -> Record:
    record = attributes(claim, "verdict")
    if claim.verdict is Decision.REFUTED:
        record |= attributes(claim, "reason", "exact", "runs")
        record |= {"start": claim.runs[-1].start} if claim.runs else {}
    elif claim.verdict is Decision.PROVED:
        record |= attributes(claim, "state", "present", "dimension") if claim.state else {}
        record |= {"method": claim.method, "certificate": _written(claim.certificate)}
    return record


def _theorem(theorem: Theorem) -> Record:
    return {
        **attributes(theorem, "claim", "present"),
        "if": theorem.conditions,
        **attributes(theorem, "state", "met", "method"),
        "certificate": _written(theorem.certificate),
    }


def _number(number: ReproductionNumber, *keys: str) -> Record:
    return {
        **attributes(number, "name", "species", "resident", *keys),
        "new_infections": number.new_infections.tolist(),
        "transitions": number.transitions.tolist(),
    }


def _written(part: Any) -> Any:
    """A certificate, or a part of one. Each argument has the name of its `kind`."""
    if isinstance(part, Mapping):
        return {plain(lay_out(key)): value for key, value in part.items()}
    if isinstance(part, tuple):
        return list(map(_written, part))
    if not is_dataclass(part):
        return part
    kind = re.sub(r"\B([A-Z])", r"_\1", type(part).__name__).lower()
    entries = {
        f.name: _written(getattr(part, f.name))
        for f in sorted(fields(part), key=lambda f: f.name == "shows")
    }
    return {"kind": kind, **entries} if isinstance(part, Argument) else entries
