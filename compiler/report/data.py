"""The report as JSON. Expressions are the text of a spec, with nothing abbreviated."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.findings import (
    Degeneracy,
    Equilibrium,
    Family,
    Findings,
    FirstIntegral,
    Hopf,
    Patches,
    TuringThreshold,
    Witness,
)
from popc.compiler.equations import Equations
from popc.compiler.report.maths.layout import is_expressible, lay_out
from popc.compiler.report.maths.plain import plain
from popc.compiler.report.parametric import in_parameters

SCHEMA = 1
MAX_JACOBIAN_WORK = 50_000
"""The length of the equations, times their number."""

Record = dict[str, Any]


def write(findings: Findings) -> str:
    return json.dumps(_Encoder(findings).report(), indent=2, allow_nan=False) + "\n"


def _finite(value: float | None) -> float | None:
    return float(value) + 0.0 if value is not None and math.isfinite(value) else None


def _point(state: Mapping[str, float | None]) -> Record:
    return {name: _finite(value) for name, value in state.items()}


def _equilibrium(equilibrium: Equilibrium) -> Record:
    record = {
        "present": equilibrium.present,
        "dimension": equilibrium.dimension,
        "state": _point(equilibrium.state),
        "eigenvalues": [[_finite(z.real), _finite(z.imag)] for z in equilibrium.eigenvalues],
        "stability": equilibrium.stability,
        "shape": equilibrium.shape,
        "invasions": [
            {"species": i.species, "rate": _finite(i.rate)} for i in equilibrium.invasions
        ],
        "exact": equilibrium.exact,
    }
    if equilibrium.dimension:
        record["uniform"] = equilibrium.uniform
    if equilibrium.segments:
        record["ends"] = list(map(_point, equilibrium.ends))
        record["segments"] = [
            {
                "from": _point(segment.start),
                "to": _point(segment.end),
                "stability": segment.stability,
            }
            for segment in equilibrium.segments
        ]
    return record


class _Encoder:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        is_taken = "pi" in (*findings.species, *findings.parameters)
        self._constants = {sympy.pi: sympy.Function("pi")()} if is_taken else {}

    def report(self) -> Record:
        findings = self._findings
        numeric, symbolic, special = findings.numeric, findings.symbolic, findings.degeneracies
        return {
            "schema": SCHEMA,
            "model": findings.name,
            "species": findings.species,
            "parameters": _point(findings.parameters),
            "fixed": self._named(findings.fixed),
            "depends_on_time": findings.depends_on_time,
            "numeric": {
                "complete": numeric.complete,
                "equilibria": list(map(_equilibrium, numeric.equilibria)),
                "totals": self._totals(numeric.totals),
                "undefined": numeric.undefined,
            },
            "symbolic": {
                "complete": symbolic.complete,
                "equilibria": list(map(self._family, symbolic.equilibria)),
                "totals": self._totals(symbolic.totals),
                "special": list(map(self._special, special.families if special else ())),
                "special_complete": bool(special and special.complete),
            },
            **self._equations(findings.equations),
            "conservation_laws": self._texts(law.total for law in findings.conservation_laws),
            "first_integrals": list(map(self._integral, findings.first_integrals)),
            "patches": findings.diffusion and self._patches(findings.diffusion),
            "unfinished": [
                {"step": gap.step, "reason": gap.obstacle, "faces": gap.faces}
                for gap in findings.unfinished
            ],
        }

    def _text(self, expr: sympy.Basic) -> str:
        return plain(lay_out(expr.xreplace(self._constants)))

    def _texts(self, exprs: Iterable[sympy.Basic]) -> list[str]:
        return list(map(self._text, exprs))

    def _named(self, exprs: Mapping[str, sympy.Expr]) -> Record:
        return {name: self._text(expr) for name, expr in exprs.items()}

    def _totals(self, totals: Iterable[tuple[sympy.Expr, sympy.Expr]]) -> list[Record]:
        return [{"sum": self._text(total), "value": self._text(value)} for total, value in totals]

    def _equations(self, equations: Equations | None) -> Record:
        if equations is None:
            return {"equations": None, "jacobian": None}
        is_small = len(equations.rhs) * sum(map(length, equations.rhs)) <= MAX_JACOBIAN_WORK
        is_known = is_small and all(map(is_expressible, equations.jacobian))
        return {
            "equations": dict(zip(self._findings.species, self._texts(equations.rhs), strict=True)),
            "jacobian": list(map(self._texts, equations.jacobian.tolist())) if is_known else None,
        }

    def _family(self, family: Family) -> Record:
        def texts(exprs: Iterable[sympy.Basic]) -> list[str]:
            return self._texts(in_parameters(expr, family) for expr in exprs)

        stable_if, rates = family.stable_if, family.invasion_rates
        record = {
            "present": family.present,
            "dimension": family.dimension,
            "state": None if family.state is None else self._named(family.state),
            "feasible_if": texts(condition.relation for condition in family.feasible_if),
            "stable_if": None if stable_if is None else texts(c.relation for c in stable_if),
            "verdict": family.verdict,
            "has_jacobian": family.has_jacobian,
            "eigenvalues": texts(filter(is_expressible, family.eigenvalues)),
            "invasion_rates": dict(zip(rates, texts(rates.values()), strict=True)),
            "hopf": list(map(self._hopf, family.hopf)),
            "examples": list(map(self._example, family.witnesses)),
        }
        if family.state is None:
            record["defined_by"] = self._texts(family.defined_by)
        if family.free:
            record |= {"free": family.free, "boundary": list(map(self._family, family.boundary))}
        return record

    def _hopf(self, hopf: Hopf) -> Record:
        return {
            "parameter": hopf.parameter.name,
            "value": self._text(hopf.value),
            "omega": self._text(hopf.frequency),
            "stable_below": hopf.stable_below,
        }

    def _example(self, witness: Witness) -> Record:
        return {
            "stable": witness.stable,
            "parameters": {name.name: float(value) for name, value in witness.values.items()},
            "state": _point(witness.state),
        }

    def _special(self, family: Degeneracy) -> Record:
        return {
            "present": family.present,
            "dimension": len(family.free),
            "requires": self._texts(family.conditions),
            "state": self._named(family.state),
            "free": family.free,
            "extent": self._texts(family.extent),
            "feasible_if": None if family.feasible_if is None else self._texts(family.feasible_if),
            "met": family.met,
        }

    def _integral(self, integral: FirstIntegral) -> Record:
        cosymmetry = zip(self._findings.species, integral.cosymmetry, strict=True)
        return {
            "expression": self._text(integral.expression),
            "cosymmetry": self._named(dict(cosymmetry)),
            "requires": self._texts(integral.conditions) if integral.general else None,
            "met": integral.met,
        }

    def _patches(self, patches: Patches) -> Record:
        uniform = [
            {
                "state": _point(each.state),
                "stability": each.stability,
                "growth_rate": each.growth_rate,
                "thresholds": {
                    name: list(map(self._threshold, found))
                    for name, found in each.thresholds.items()
                },
            }
            for each in patches.uniform
        ]
        return {
            "members": patches.members,
            "equal": [list(map(str, group)) for group in patches.tied],
            "modes": patches.modes,
            "complete": patches.complete,
            "uniform": uniform,
        }

    def _threshold(self, threshold: TuringThreshold) -> Record:
        return {
            "value": threshold.value,
            "formula": None if threshold.formula is None else self._text(threshold.formula),
            "mode": threshold.mode,
            "unstable_above": threshold.unstable_above,
            "oscillatory": threshold.oscillatory,
        }
