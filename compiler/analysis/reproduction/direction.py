"""Whether the bifurcation at R0 = 1 is forward or backward (Castillo-Chavez and Song 2004)."""

from collections.abc import Sequence

import sympy

from popc.compiler.analysis.algebra import Exprs, States, Values
from popc.compiler.analysis.algebra.dependence import left_kernel
from popc.compiler.analysis.algebra.forms import is_defined
from popc.compiler.analysis.findings import Obstructed
from popc.compiler.analysis.structure.problem import EquilibriumProblem


def curvature(problem: EquilibriumProblem, group: States, point: Values) -> Exprs:
    """The terms of the quadratic coefficient on the centre manifold. A positive sum is backward.

    `point` puts in the equilibrium and the threshold. The group must feed back on all its members.
    """
    states, totals = problem.states, [total for total, _ in problem.totals]
    rates = dict(zip(states, problem.rhs, strict=True))
    block = sympy.Matrix([rates[x] for x in group]).jacobian(group).xreplace(point)
    others = [x for x in states if x not in group]
    if totals and others:  # Each total makes the equation of one of its states redundant.
        redundant = sympy.Matrix(totals).jacobian(others).xreplace(point).rref()[1]
        others = [x for i, x in enumerate(others) if i not in redundant]
    rows = [*totals, *(rates[x] for x in (*others, *group[1:]))]
    rest = sympy.Matrix(
        len(rows), len(states), lambda i, j: rows[i].diff(states[j]).xreplace(point)
    )
    if not is_defined(*block, *rest):
        raise Obstructed
    left = _null_vector(block[:, 1:], 0)
    right = _null_vector(rest.T, states.index(group[0]))
    bends = [
        weight * a * b * rates[z].diff(x, y).xreplace(point)
        for z, weight in zip(group, left, strict=True)
        for x, a in zip(states, right, strict=True)
        for y, b in zip(states, right, strict=True)
        if a != 0 and b != 0 and rates[z].has(x) and rates[z].has(y)
    ]
    if not is_defined(*bends):
        raise Obstructed
    return tuple(bends)


def _null_vector(matrix: sympy.Matrix, unit: int) -> Sequence[sympy.Expr]:
    """From the left, with 1 in the given place. That makes a Perron vector positive."""
    kernel = left_kernel(matrix) if matrix.cols else [(sympy.S.One,)]
    if len(kernel) != 1 or kernel[0][unit] == 0:
        raise Obstructed
    return [entry / kernel[0][unit] for entry in kernel[0]]
