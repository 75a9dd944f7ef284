"""The report as JSON. Expressions are the text of a spec, with nothing abbreviated."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from popc.compiler.analysis import findings as records
from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.bifurcations import EquilibriumCount, HopfPoint
from popc.compiler.analysis.findings import Equilibrium, Family, Findings
from popc.compiler.equations import Equations
from popc.compiler.json_text import attributes, document
from popc.compiler.report import global_data
from popc.compiler.report.maths.layout import is_expressible, lay_out
from popc.compiler.report.maths.plain import plain
from popc.compiler.report.parametric import hopf_equations, in_parameters

MAX_JACOBIAN_WORK = 50_000
"""The length of the equations, times their number."""

Record = dict[str, Any]


def write(findings: Findings) -> str:
    definitions = findings.equations.definitions if findings.equations else ()
    names = " ".join([*findings.species, *findings.parameters, *definitions])
    is_taken = re.search(r"\bpi\b", names)  # The call `pi()` is the constant even then.
    constants = {sympy.pi: sympy.Function("pi")()} if is_taken else {}

    def as_spec(expr: sympy.Basic) -> str:
        return plain(lay_out(expr.xreplace(constants)))

    return document(_report(findings), indent=2, other=as_spec) + "\n"


def _report(findings: Findings) -> Record:
    numeric, symbolic, special = findings.numeric, findings.symbolic, findings.degeneracies
    return {
        "model": findings.name,
        **attributes(findings, "species", "parameters", "fixed", "depends_on_time"),
        "numeric": {
            "complete": numeric.complete,
            "equilibria": list(map(_equilibrium, numeric.equilibria)),
            "totals": _totals(numeric.totals),
            "undefined": numeric.undefined,
            "hopf": list(map(_hopf_point, findings.hopf_points)),
            "excluded": findings.excluded,
            **global_data.at_values(numeric),
        },
        "symbolic": {
            "complete": symbolic.complete,
            "equilibria": list(map(_family, symbolic.equilibria)),
            "totals": _totals(symbolic.totals),
            "special": list(map(_special, special.families if special else ())),
            "special_complete": bool(special and special.complete),
            "counts": list(map(_count, symbolic.counts)),
            "symmetries": symbolic.symmetries,
            "solution": symbolic.solution,
            **global_data.in_general(symbolic),
        },
        **_equations(findings.equations, findings.species),
        "conservation_laws": [law.total for law in findings.conservation_laws],
        "first_integrals": [_integral(i, findings.species) for i in findings.first_integrals],
        "patches": findings.diffusion and _patches(findings.diffusion),
        "unfinished": [
            {"step": entry.step, "reason": entry.obstacle, "faces": entry.faces}
            for entry in findings.unfinished
        ],
    }


def _equilibrium(equilibrium: Equilibrium) -> Record:
    record = {
        **attributes(equilibrium, "present", "dimension", "state"),
        "eigenvalues": list(map(complex, equilibrium.eigenvalues)),
        **attributes(equilibrium, "stability", "shape"),
        "invasions": [attributes(i, "species", "rate") for i in equilibrium.invasions],
        "exact": equilibrium.exact,
    }
    if equilibrium.dimension:
        record["uniform"] = equilibrium.uniform
    if equilibrium.segments:
        record["ends"] = equilibrium.ends
        record["segments"] = [
            {"from": s.start, "to": s.end, "stability": s.stability} for s in equilibrium.segments
        ]
    return record


def _totals(totals: Iterable[tuple[sympy.Expr, sympy.Expr]]) -> list[Record]:
    return [{"sum": total, "value": value} for total, value in totals]


def _equations(equations: Equations | None, species: Sequence[str]) -> Record:
    if equations is None:
        return {"equations": None, "jacobian": None}
    is_small = len(equations.rhs) * sum(map(length, equations.rhs)) <= MAX_JACOBIAN_WORK
    is_known = is_small and all(map(is_expressible, equations.jacobian))
    return {
        "equations": dict(zip(species, equations.rhs, strict=True)),
        "jacobian": equations.jacobian.tolist() if is_known else None,
    }


def _family(family: Family) -> Record:
    def closed(exprs: Iterable[sympy.Basic]) -> list[sympy.Basic]:
        return [in_parameters(expr, family) for expr in exprs]

    stable_if, rates, rows = family.stable_if, family.invasion_rates, family.jacobian or ()
    is_known = rows and all(is_expressible(entry) for row in rows for entry in row)
    record = {
        **attributes(family, "present", "dimension", "state"),
        "feasible_if": closed(condition.relation for condition in family.feasible_if),
        "stable_if": None if stable_if is None else closed(c.relation for c in stable_if),
        **attributes(family, "verdict", "has_jacobian"),
        "eigenvalues": closed(filter(is_expressible, family.eigenvalues)),
        "invasion_rates": dict(zip(rates, closed(rates.values()), strict=True)),
        "hopf": list(map(_hopf, family.hopf)),
        "hopf_equations": hopf_equations(family),
        "jacobian": list(map(closed, rows)) if is_known else None,
        "feasible_among": family.feasible_among or None,
        "examples": list(map(_example, family.witnesses)),
    }
    if family.state is None:
        record["defined_by"] = family.defined_by
    if family.free:
        record |= {"free": family.free, "boundary": list(map(_family, family.boundary))}
        record["zip_points"] = family.zip_points
    return record


def _hopf(hopf: records.Hopf) -> Record:
    return {
        "parameter": hopf.parameter.name,
        "value": hopf.value,
        "omega": hopf.frequency,
        "stable_below": hopf.stable_below,
        "criticality": hopf.criticality,
    }


def _hopf_point(point: HopfPoint) -> Record:
    return {
        **attributes(point, "present", "parameter", "value", "state"),
        "omega": point.frequency,
        **attributes(point, "stable_below", "criticality", "invaded"),
    }


def _count(count: EquilibriumCount) -> Record:
    return {
        **attributes(count, "present", "unknown", "polynomial", "interval", "requires", "at_most"),
        "cases": count.cases and [{"count": c.count, "if": c.conditions} for c in count.cases],
        **attributes(count, "fold", "unseen"),
    }


def _example(witness: records.Witness) -> Record:
    parameters = {name.name: float(value) for name, value in witness.values.items()}
    return {"stable": witness.stable, "parameters": parameters, "state": witness.state}


def _special(family: records.Degeneracy) -> Record:
    return {
        "present": family.present,
        "dimension": len(family.free),
        "requires": family.conditions,
        **attributes(family, "state", "free", "extent", "feasible_if", "met"),
    }


def _integral(integral: records.FirstIntegral, species: Sequence[str]) -> Record:
    return {
        "expression": integral.expression,
        "cosymmetry": dict(zip(species, integral.cosymmetry, strict=True)),
        "requires": integral.conditions if integral.general else None,
        "met": integral.met,
    }


def _patches(patches: records.Patches) -> Record:
    return {
        "members": patches.members,
        "equal": patches.tied,
        **attributes(patches, "modes", "complete"),
        "uniform": list(map(_uniform, patches.uniform)),
    }


def _uniform(uniform: records.UniformState) -> Record:
    keys = "value", "formula", "mode", "unstable_above", "oscillatory"
    thresholds = {
        name: [attributes(threshold, *keys) for threshold in found]
        for name, found in uniform.thresholds.items()
    }
    return {**attributes(uniform, "state", "stability", "growth_rate"), "thresholds": thresholds}
