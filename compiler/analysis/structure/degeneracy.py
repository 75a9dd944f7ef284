"""Continua of equilibria that appear only when parameters meet an equality.

Where the per-capita rates are linear, the equilibria of a face solve A x + b = 0. They form a
continuum exactly when A is singular and (A | b) has the same rank.
"""

from dataclasses import dataclass
from itertools import combinations

import sympy

from popc.compiler.analysis.algebra import Relations, Symbols, Values
from popc.compiler.analysis.algebra.forms import evident_sign, factored, length, vanishes
from popc.compiler.analysis.algebra.polytope import feasible_part, shortest
from popc.compiler.analysis.algebra.prover import satisfiable
from popc.compiler.analysis.algebra.rank_drop import Case, combined, holds, rank, rank_drops, widest
from popc.compiler.analysis.findings import Degeneracies, Degeneracy
from popc.compiler.equations import Equations

MAX_SPECIES = 6
MAX_RESIDENTS = 4
MAX_PARAMETERS = 12
"""On one face. Three species that all interact have as many; with more, no answer is readable."""


def degeneracies(equations: Equations) -> Degeneracies:
    if (system := _per_capita_matrix(equations)) is None:
        return Degeneracies(applies=False)
    families: list[Degeneracy] = []
    unresolved = []
    for indices in (list(subset) for subset in sympy.subsets(range(system.rows)) if subset):
        matrix = system.extract(indices, [*indices, system.cols - 1])
        if _is_ruled_out(matrix):
            continue
        face = _LinearFace(equations, [equations.states[i] for i in indices], matrix)
        is_small = len(indices) <= MAX_RESIDENTS and len(matrix.free_symbols) <= MAX_PARAMETERS
        cases, complete = face.continua({}) if is_small else ([], False)
        families += (face.degeneracy(case) for case in cases if case)
        if not complete:
            unresolved.append(tuple(map(str, face.residents)))
    return Degeneracies(True, tuple(families), tuple(unresolved))


def equalities(case: Case, equations: Equations) -> tuple[sympy.Eq, ...]:
    return tuple(sympy.Eq(p, case[p], evaluate=False) for p in equations.parameters if p in case)


def admissible(case: Case, equations: Equations, region: Relations = ()) -> bool:
    """Whether rates can stay positive and assumptions true in this case, or that is not known."""
    demands = [*_known(case, equations), *(relation.xreplace(case) for relation in region)]
    return satisfiable(demands) is not False


def _known(case: Case, equations: Equations) -> Relations:
    assumed = [a.xreplace(case) for a in equations.assumptions if not a.has(*equations.states)]
    return (*assumed, *(value > 0 for name, value in case.items() if name.is_positive))


def holds_at_values(case: Case, equations: Equations) -> bool | None:
    """None if that depends on a parameter without a value."""
    valued = equations.values.keys()
    known = {p: value for p, value in case.items() if {p, *value.free_symbols} <= valued}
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


def _is_ruled_out(matrix: sympy.Matrix) -> bool:
    """Whether some resident can only grow, or only decline."""
    signs = ({evident_sign(entry) for entry in row} - {0} for row in matrix.tolist())
    return any(found in ({1}, {-1}) for found in signs)


@dataclass(frozen=True)
class _LinearFace:
    equations: Equations
    residents: Symbols
    matrix: sympy.Matrix
    """(A | b) for the residents."""

    def continua(self, case: Case) -> tuple[list[Case], bool]:
        """The widest cases within `case` with a feasible continuum, and whether they are all."""
        special = self.matrix.xreplace(case)
        is_continuum = rank(special) == rank(special[:, :-1]) < special.rows
        if is_continuum and admissible(case, self.equations, self._region(self._state(case))):
            return [case], True
        drops, complete = rank_drops(special, self.equations.parameters)
        cases = []
        for narrower in (combined(case, drop) for drop in drops):
            if narrower is not None and admissible(narrower, self.equations):
                # The equations may now contradict each other, until the rank drops again.
                further, followed = self.continua(narrower)
                cases += further
                complete &= followed
        return widest(cases), complete

    def degeneracy(self, case: Case) -> Degeneracy:
        state, known = self._state(case), _known(case, self.equations)
        free = [x for x in self.residents if state[x] == x]
        extent, feasible_if = feasible_part(self._region(state), free, case, known)
        return Degeneracy(
            present=tuple(map(str, self.residents)),
            conditions=equalities(case, self.equations),
            state={str(x): value for x, value in state.items()},
            free=tuple(map(str, free)),
            extent=extent,
            feasible_if=feasible_if,
            met=holds_at_values(case, self.equations) and self._is_feasible_at_values(),
        )

    def _state(self, case: Case) -> Values:
        state = {x: x if x in self.residents else sympy.S.Zero for x in self.equations.states}
        return state | {x: shortest(value, case) for x, value in self._solution(case).items()}

    def _region(self, state: Values) -> Relations:
        on_states = [a.xreplace(state) for a in self.equations.assumptions if a.has(*state)]
        return (*(sympy.Lt(0, state[x], evaluate=False) for x in self.residents), *on_states)

    def _solution(self, case: Case) -> Values:
        """Cramer's rule on the simplest regular block, in the parameters as the spec has them."""
        matrix, residents = self.matrix, self.residents
        if (size := rank(matrix.xreplace(case))) == 0:
            return {}
        subsets = list(combinations(range(matrix.rows), size))
        blocks = [(list(rows), list(columns)) for rows in subsets for columns in reversed(subsets)]

        def cost(block: tuple[list[int], list[int]]) -> tuple[int, ...]:
            minor = factored(matrix.extract(*block).det(method="berkowitz"))
            one_sign = minor.is_positive or minor.is_negative
            terms = sum(entry != 0 for entry in matrix[block[0], :])
            return vanishes(minor.xreplace(case)), not one_sign, terms, length(minor)

        rows, columns = min(blocks, key=cost)
        known = sympy.Matrix([*(0 if j in columns else x for j, x in enumerate(residents)), 1])
        block = matrix.extract(rows, columns)
        numerators = -block.adjugate() * matrix[rows, :] * known
        determinant = block.det(method="berkowitz")
        return {residents[j]: numerators[k] / determinant for k, j in enumerate(columns)}

    def _is_feasible_at_values(self) -> bool | None:
        equations, residents = self.equations, self.residents
        absent = {x: sympy.S.Zero for x in equations.states if x not in residents}
        rates = self.matrix.xreplace(equations.values) * sympy.Matrix([*residents, 1])
        assumed = [a.xreplace({**equations.values, **absent}) for a in equations.assumptions]
        demands = [*(sympy.Eq(rate, 0) for rate in rates), *(x > 0 for x in residents), *assumed]
        return None if sympy.Tuple(*demands).has(*equations.parameters) else satisfiable(demands)
