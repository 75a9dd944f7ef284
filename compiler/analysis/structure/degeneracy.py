"""Continua of equilibria that appear only when parameters meet an equality.

Where the per-capita rates are linear, the equilibria of a face solve A x + b = 0. They form a
continuum exactly when A is singular and (A | b) has the same rank.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import sympy

from popc.compiler.analysis.algebra.forms import evident_sign, factored, length, vanishes
from popc.compiler.analysis.algebra.polytope import Relations, feasible_part, shortest
from popc.compiler.analysis.algebra.prover import satisfiable
from popc.compiler.analysis.algebra.rank_drop import (
    Case,
    combined,
    equalities,
    holds,
    rank,
    rank_drops,
    widest,
)
from popc.compiler.analysis.findings import Degeneracies, Degeneracy
from popc.compiler.equations import Equations

MAX_SPECIES = 6
MAX_RESIDENTS = 4
MAX_PARAMETERS = 12
"""On one face. Three species that all interact have as many; with more, no answer is readable."""


def degeneracies(equations: Equations) -> Degeneracies:
    system = _per_capita_matrix(equations)
    if system is None:
        return Degeneracies(applies=False)
    families: list[Degeneracy] = []
    unresolved = []
    for face in _faces(len(equations.states)):
        residents = [equations.states[i] for i in face]
        matrix = system.extract(list(face), [*face, system.cols - 1])
        cases: list[Case] = []
        complete = _is_ruled_out(matrix)
        if (
            not complete
            and len(face) <= MAX_RESIDENTS
            and len(matrix.free_symbols) <= MAX_PARAMETERS
        ):
            cases, complete = _continua(matrix, residents, {}, equations)
        families += (_family(matrix, residents, case, equations) for case in cases if case)
        if not complete:
            unresolved.append(tuple(map(str, residents)))
    return Degeneracies(True, tuple(families), tuple(unresolved))


def admissible(case: Case, equations: Equations, region: Relations = ()) -> bool:
    """Whether rates can stay positive and assumptions true in this case, or that is not known."""
    demands = [*_known(case, equations), *(relation.xreplace(case) for relation in region)]
    return satisfiable(demands) is not False


def _known(case: Case, equations: Equations) -> Relations:
    assumed = [a.xreplace(case) for a in equations.assumptions if not a.has(*equations.states)]
    return (*assumed, *(value > 0 for name, value in case.items() if name.is_positive))


def holds_at_values(case: Case, equations: Equations) -> bool | None:
    known = {
        name: value
        for name, value in case.items()
        if {name, *value.free_symbols} <= equations.values.keys()
    }
    if not holds(known, equations.values):
        return False
    return True if len(known) == len(case) else None


def _per_capita_matrix(equations: Equations) -> sympy.Matrix | None:
    """(A | b), if each derivative is x (A x + b)."""
    states = equations.states
    if equations.depends_on_time or len(states) > MAX_SPECIES:
        return None
    rows = []
    for x, derivative in zip(states, equations.rhs, strict=True):
        if not x.is_nonnegative or not derivative.is_polynomial(*states):
            return None
        polynomial = sympy.Poly(derivative, *states)
        row = [polynomial.coeff_monomial(x * y) for y in (*states, 1)]
        if len(polynomial.as_dict()) > sum(entry != 0 for entry in row):
            return None
        rows.append(row)
    return sympy.Matrix(rows)


def _faces(count: int) -> Iterator[tuple[int, ...]]:
    for size in range(1, count + 1):
        yield from combinations(range(count), size)


def _is_ruled_out(matrix: sympy.Matrix) -> bool:
    """Whether some resident can only grow, or only decline."""
    signs = ({evident_sign(entry) for entry in row} - {0} for row in matrix.tolist())
    return any(found in ({1}, {-1}) for found in signs)


def _continua(
    matrix: sympy.Matrix, residents: Sequence[sympy.Symbol], case: Case, equations: Equations
) -> tuple[list[Case], bool]:
    """The widest cases within `case` that have a feasible continuum, and whether they are all."""
    special = matrix.xreplace(case)
    if rank(special) == rank(special[:, :-1]) < matrix.rows:
        state = _state(matrix, residents, case, equations)
        if admissible(case, equations, _region(state, residents, equations)):
            return [case], True
    drops = rank_drops(special, equations.parameters)
    cases, complete = [], drops.complete
    for narrower in (combined(case, drop) for drop in drops.cases):
        if narrower is not None and admissible(narrower, equations):
            # The equations may now contradict each other, until the rank drops again.
            further, followed = _continua(matrix, residents, narrower, equations)
            cases += further
            complete &= followed
    return list(widest(cases)), complete


def _state(
    matrix: sympy.Matrix, residents: Sequence[sympy.Symbol], case: Case, equations: Equations
) -> dict[sympy.Symbol, sympy.Expr]:
    solved = {x: shortest(value, case) for x, value in _solution(matrix, residents, case).items()}
    return {x: solved.get(x, x if x in residents else sympy.S.Zero) for x in equations.states}


def _region(
    state: Mapping[sympy.Symbol, sympy.Expr],
    residents: Sequence[sympy.Symbol],
    equations: Equations,
) -> Relations:
    on_states = [a.xreplace(state) for a in equations.assumptions if a.has(*equations.states)]
    return (*(sympy.Lt(0, state[x], evaluate=False) for x in residents), *on_states)


def _family(
    matrix: sympy.Matrix, residents: Sequence[sympy.Symbol], case: Case, equations: Equations
) -> Degeneracy:
    state = _state(matrix, residents, case, equations)
    free = [x for x in residents if state[x] == x]
    region = _region(state, residents, equations)
    met = holds_at_values(case, equations)
    if met:
        met = _feasible_at_values(matrix, residents, equations)
    bounds, feasible_if = feasible_part(region, free, case, _known(case, equations))
    return Degeneracy(
        present=tuple(map(str, residents)),
        conditions=equalities(case, equations.parameters),
        state={str(x): value for x, value in state.items()},
        free=tuple(map(str, free)),
        extent=bounds,
        feasible_if=feasible_if,
        met=met,
    )


def _solution(
    matrix: sympy.Matrix, residents: Sequence[sympy.Symbol], case: Case
) -> dict[sympy.Symbol, sympy.Expr]:
    """Solve the simplest regular block, in the parameters as the spec has them."""
    size = rank(matrix.xreplace(case))
    if size == 0:
        return {}
    subsets = list(combinations(range(matrix.rows), size))
    blocks = [(list(rows), list(columns)) for rows in subsets for columns in reversed(subsets)]

    def awkwardness(block: tuple[list[int], list[int]]) -> tuple[int, ...]:
        minor = factored(matrix.extract(*block).det(method="berkowitz"))
        one_sign = minor.is_positive or minor.is_negative
        terms = sum(entry != 0 for entry in matrix[block[0], :])
        return vanishes(minor.xreplace(case)), not one_sign, terms, length(minor)

    rows, columns = min(blocks, key=awkwardness)
    known = sympy.Matrix([*(0 if j in columns else x for j, x in enumerate(residents)), 1])
    block = matrix.extract(rows, columns)
    numerators = -block.adjugate() * matrix[rows, :] * known
    determinant = block.det(method="berkowitz")
    return {residents[j]: numerators[k] / determinant for k, j in enumerate(columns)}


def _feasible_at_values(
    matrix: sympy.Matrix, residents: Sequence[sympy.Symbol], equations: Equations
) -> bool | None:
    absent = {x: sympy.S.Zero for x in equations.states if x not in residents}
    rates = matrix.xreplace(equations.values) * sympy.Matrix([*residents, 1])
    assumed = [a.xreplace({**equations.values, **absent}) for a in equations.assumptions]
    demands = [*(sympy.Eq(rate, 0) for rate in rates), *(x > 0 for x in residents), *assumed]
    return None if sympy.Tuple(*demands).has(*equations.parameters) else satisfiable(demands)
