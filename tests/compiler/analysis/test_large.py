"""Models with too many faces to list."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import popc
from popc.analysis import equilibria
from popc.compiler.report.sections.naming import Naming

COMMUNITY = """
set S = 1..{}
species x[S] = 0.5
param A[S, S] = 0
x[i]' = x[i]*(1 + sum(A[i, j]*x[j] for j in S)) for i in S
"""


def community(size, spread):
    A = np.random.default_rng(0).normal(0, spread, (size, size))
    np.fill_diagonal(A, -1)
    return popc.loads(COMMUNITY.format(size)).with_values(A=A), A


def test_the_interior_equilibrium(analyse):
    model, A = community(12, 0.05)
    analysis = analyse(model)
    (found,) = analysis.numeric.equilibria
    state = np.linalg.solve(A, -np.ones(12))
    assert list(found.state.values()) == pytest.approx(state)
    assert found.eigenvalues[0].real == pytest.approx(
        np.linalg.eigvals(state[:, None] * A).real.max()
    )
    assert (found.stability, found.reached, found.exact) == ("stable", True, False)
    assert not analysis.numeric.complete
    assert not analysis.symbolic.complete
    assert {"NUMERIC", "SYMBOLIC"} <= {
        u.step.name for u in analysis.unfinished if u.obstacle.name == "FACES"
    }


@pytest.mark.slow
def test_a_hundred_species_of_which_some_die_out():
    model, A = community(100, 0.05)
    run = solve_ivp(
        lambda t, u: 1 + A @ np.exp(u),
        (0, 3000),
        np.log(model.initial),
        rtol=1e-11,
        atol=1e-11,
        method="DOP853",
    )
    end = np.exp(run.y[:, -1])
    analysis = popc.analyze(model, timeout=240)
    (found,) = analysis.numeric.equilibria
    assert "no feasible equilibrium with all species" in analysis.unfinished[0].detail
    assert list(found.state.values()) == pytest.approx(end, abs=1e-6)
    assert (found.stability, found.reached) == ("stable", True)
    assert [i.rate for i in found.invasions] == pytest.approx((1 + A @ end)[end < 1e-6], abs=1e-6)
    assert found.invasions


@pytest.mark.slow
def test_a_conserved_total_in_many_patches(numpy_backend):
    model = popc.loads(
        """
        set P = 1..22
        species S[P] = 0.9, I[P] = 0.1
        S[i] -> I[i] @ 3*S[i]*I[i] for i in P
        I[i] -> S[i] @ I[i] for i in P
        S[i] -> S[mod(i, 22) + 1] @ S[i] for i in P
        I[i] -> I[mod(i, 22) + 1] @ I[i] for i in P
        """
    )
    (found,) = equilibria(model, timeout=240).equilibria
    assert list(found.state.values()) == pytest.approx([1 / 3] * 22 + [2 / 3] * 22)
    assert (found.stability, len(found.eigenvalues)) == ("stable", 43)


@pytest.mark.slow
def test_an_equilibrium_outside_the_assumptions_is_not_listed(numpy_backend):
    spec = "set S = 1..41\nspecies x[S] = 0.1\nx[i]' = x[i]*(2 - x[i]) for i in S\n"
    spec += "rate c = 1\nassume x[1] < c"
    assert not equilibria(popc.loads(spec), timeout=240).equilibria
    assert len(equilibria(popc.loads(spec).with_values(c=3), timeout=240).equilibria) == 1


@pytest.mark.parametrize(("relation", "count"), [(">", 0), ("!=", 0), (">=", 1)])
def test_a_species_that_is_assumed_present_is_in_every_equilibrium(numpy_backend, relation, count):
    spec = "set S = 1..11\nspecies x[S] = 0.1, y = 1\nx[i]' = x[i]*(2 - x[i]) for i in S\n"
    spec += f"y' = -y\nassume y {relation} 0"
    assert len(equilibria(popc.loads(spec), timeout=120).equilibria) == count


def test_a_continuum_is_listed_once(analyse):
    spec = "set S = 1..12\nspecies x[S] = 0.01\n"
    spec += "x[i]' = i*x[i]*(1 - sum(x[j] for j in S)) for i in S"
    assert [(e.dimension, e.reached) for e in analyse(spec).numeric.equilibria] == [(11, True)]


@pytest.mark.slow
def test_a_run_is_not_taken_to_reach_an_equilibrium_that_differs_in_a_rare_species():
    common = "set S = 1..6\nspecies x[S] = 1e9\nx[i]' = x[i]*(1 - x[i]/1e9) for i in S\n"
    model = popc.loads(common + "species y = 5e-9\ny' = y*(y/1e-9 - 1)*(1 - y/4e-9)")
    (reached,) = (e for e in equilibria(model, timeout=120).equilibria if e.reached)
    assert (reached.state["y"], reached.stability) == (pytest.approx(4e-9, abs=0), "stable")


def test_variables_are_not_counted_as_species_where_the_equations_are_not_written_out():
    analysis = popc.analyze(
        popc.loads(COMMUNITY.format(9) + "variable v = 1\nv' = x[1] - v"), timeout=1e-3
    )
    assert analysis.equations is None
    assert Naming(analysis).species == tuple(f"x[{i}]" for i in range(1, 10))
