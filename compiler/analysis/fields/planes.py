"""Planes that a spec assumes and that runs keep to, as the simplex of a replicator equation.

Off such a plane the equations mean nothing, so whether it attracts is no part of stability. The
rates are changed there, and only there, so that its equation becomes a conservation law.
"""

from dataclasses import replace

import sympy

from popc.compiler.analysis.algebra.forms import vanishes
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.equations import Equations


def held_to_planes(equations: Equations) -> tuple[Equations, tuple[sympy.Expr, ...]]:
    """The changed equations without those assumptions, and what is zero on the planes."""
    states = equations.states
    planes = [a for a in equations.assumptions if _is_plane(a, states)]
    if not planes:
        return equations, ()
    excesses = tuple(plane.lhs - plane.rhs for plane in planes)
    normals = sympy.Matrix(sympy.Matrix(excesses).jacobian(states).rowspace())
    drifts = normals * sympy.Matrix(equations.rhs)
    solutions = sympy.solve(excesses, states, dict=True)
    if not (solutions and all(_is_zero(drift.xreplace(solutions[0])) for drift in drifts)):
        return equations, ()
    # Each species gives way in proportion to its density, so an absent one stays absent.
    weights = [x if x.is_nonnegative else sympy.S.One for x in states]
    pulls = normals.T * (normals * sympy.diag(*weights) * normals.T).LUsolve(drifts)
    rhs = tuple(f - w * pull for f, w, pull in zip(equations.rhs, weights, pulls, strict=True))
    others = tuple(a for a in equations.assumptions if a not in planes)
    return replace(equations, rhs=rhs, assumptions=others), excesses


def _is_zero(drift: sympy.Expr) -> bool:
    try:
        return vanishes(drift)
    except Obstructed:
        return False


def _is_plane(assumption: sympy.Basic, states: tuple[sympy.Symbol, ...]) -> bool:
    if not (isinstance(assumption, sympy.Eq) and assumption.has(*states)):
        return False
    excess = assumption.lhs - assumption.rhs
    return all(excess.diff(x).is_number for x in states)
