import random
from itertools import combinations

import numpy as np
import pytest
import sympy
from report_models import equations_of, symbols_of
from scipy.optimize import linprog

from popc.compiler.analysis.structure.degeneracy import degeneracies


def test_the_cosymmetry_condition_also_needs_a_viable_predator():
    equations = equations_of("food_chain_cosymmetric")
    x, eta1, eta2, mu1, mu2, d1, d2 = symbols_of(equations, "x eta1 eta2 mu1 mu2 d1 d2")
    found = degeneracies(equations)
    (line,) = found.families
    solved = {condition.lhs: sympy.expand(condition.rhs) for condition in line.conditions}
    assert solved == {eta2: d2 + d2 * eta1 / d1, mu2: d2 + d2 * mu1 / d1}
    assert line.feasible_if == (mu1 < eta1,)
    assert line.extent == (mu1 / eta1 < x, x < mu2 / eta2)
    assert line.met and found.complete
    starved = equations_of("food_chain_cosymmetric", mu1=12, mu2=13)
    assert degeneracies(starved).families[0].met is False


def test_preemptive_species_coexist_only_with_equal_ratios():
    equations = equations_of("preemptive")
    found = degeneracies(equations)
    assert [len(family.free) for family in found.families] == [1, 1, 1, 2]
    e1, e2, k1, k2 = symbols_of(equations, "e[1] e[2] k[1] k[2]")
    assert found.families[0].conditions == (sympy.Eq(e2, e1 * k2 / k1),)
    assert found.complete


def test_the_line_of_overcolonisation_is_recognised():
    rates = {"k": (1, 4, 7), "e": (1, 1.5, 2), "c": (4, 2, 0)}
    values = {f"{name}[{i}]": v for name, row in rates.items() for i, v in enumerate(row, 1)}
    met = [f for f in degeneracies(equations_of("overcolonisation", **values)).families if f.met]
    assert [(len(family.present), len(family.conditions)) for family in met] == [(3, 1)]


def test_saturating_models_are_not_searched():
    found = degeneracies(equations_of("food_chain"))
    assert not found.applies and not found.complete


def test_a_plane_is_found_behind_a_line_that_is_never_feasible():
    spec = "species x, y\nrate a, b\nx' = (a - b)*x*(1 + y)\ny' = 2*(a - b)*y*(1 + y)"
    sizes = {
        family.present: len(family.free) for family in degeneracies(equations_of(spec)).families
    }
    assert sizes == {("x",): 1, ("y",): 1, ("x", "y"): 2}


def has_continuum(matrix, face):
    """By linear programming: a singular system with a strictly positive solution."""
    a, b, size = matrix[np.ix_(face, face)], matrix[list(face), -1], len(face)
    if np.linalg.matrix_rank(a) == size:
        return False
    margin = linprog(
        [0] * size + [-1],
        A_ub=np.c_[-np.eye(size), np.ones(size)],
        b_ub=np.zeros(size),
        A_eq=np.c_[a, np.zeros(size)],
        b_eq=-b,
        bounds=[(None, None)] * size + [(None, 1)],
    )
    return margin.success and -margin.fun > 1e-9


def random_community(source):
    def coefficient():
        return source.choice(["0", "1", "-1", "-1", "a", "-a", "b", "-b", "c", "-c", "-d"])

    rows = [" + ".join(f"({coefficient()})*{factor}" for factor in "xyz1") for _ in range(3)]
    equations = [f"{x}' = {x}*({row})" for x, row in zip("xyz", rows, strict=True)]
    return "\n".join(["species x, y, z", "rate a, b, c", "param d", *equations])


@pytest.mark.parametrize("seed", range(12))
def test_every_continuum_at_small_whole_values_meets_a_listed_condition(seed):
    source = random.Random(seed)
    equations = equations_of(random_community(source))
    found, states = degeneracies(equations), equations.states
    rates = sympy.Matrix([sympy.expand(f / x) for f, x in zip(equations.rhs, states, strict=True)])
    system = rates.jacobian(states).row_join(rates.xreplace(dict.fromkeys(states, sympy.S.Zero)))

    def numeric(values):
        return np.array(system.xreplace(values), float)

    generic = numeric({p: source.uniform(0.5, 2) for p in equations.parameters})
    for _ in range(25):
        values = {
            p: sympy.Integer(source.randint(int(bool(p.is_positive)), 2))
            for p in equations.parameters
        }
        for face in (f for size in (1, 2, 3) for f in combinations(range(3), size)):
            names = tuple(states[i].name for i in face)
            whole, square = generic[np.ix_(face, [*face, 3])], generic[np.ix_(face, face)]
            is_general = np.linalg.matrix_rank(whole) == np.linalg.matrix_rank(square) < len(face)
            if (
                names not in found.unresolved
                and not is_general
                and has_continuum(numeric(values), face)
            ):
                assert any(
                    family.present == names
                    and all(c.rhs.xreplace(values) == values[c.lhs] for c in family.conditions)
                    for family in found.families
                )
    for family in found.families:
        on_it = {x: family.state[x.name] for x in states}
        case = {condition.lhs: condition.rhs for condition in family.conditions}
        assert all(sympy.cancel(f.xreplace(on_it).xreplace(case)) == 0 for f in equations.rhs)
