"""Regime maps, against conditions derived by hand."""

import csv
import json
import pickle

import numpy as np
import pytest
from numpy import linspace

import popc

pytestmark = pytest.mark.usefixtures("numpy_backend")

COMPETITION = """
species x = 1, y = 1
rate a = 1, b = 1
x' = x*(1 - x - a*y)
y' = y*(1 - y - b*x)"""


def names(result):
    return np.array([regime.name for regime in result.regimes])[result.index]


def grid(result):
    return np.meshgrid(*result.axes.values(), indexing="ij")


def boundary(result, one, other):
    """The points between two regimes, as one row for each axis."""
    known = [regime.name for regime in result.regimes]
    pair = tuple(sorted((known.index(one), known.index(other))))
    return np.vstack([b.points for b in result.boundaries if b.between == pair]).T


def test_two_predators():
    model = popc.load("two_predators").with_values(eps2=0.135, a23=0.02)
    result = popc.regions(
        model, {"eps1": linspace(0.001, 0.4, 50), "a32": linspace(0.001, 0.05, 40)}
    )
    eps1, a32 = grid(result)
    first = (eps1 > 0.01) & (a32 > 0.135 * (0.135 - eps1) / (5 * eps1 - 0.05))
    second, both = eps1 < 1229 / 5400, "bistable: x + y1 or x + y2"
    expected = np.select([first & second, first, second], [both, "x + y1", "x + y2"], "")
    assert (names(result) == expected).all() and result.exhaustive
    assert [regime.kind for regime in result.regimes] == ["stable", "stable", "bistable"]
    assert result.regimes[2].communities == (("x", "y1"), ("x", "y2"))
    np.testing.assert_allclose(boundary(result, "x + y1", both)[0], 1229 / 5400, rtol=1e-8)
    eps1, a32 = boundary(result, "x + y2", both)
    np.testing.assert_allclose(a32, 0.135 * (0.135 - eps1) / (5 * eps1 - 0.05), atol=1e-9)


def test_territorial_predators_lose_stability_at_their_hopf_points():
    axes = {"F": linspace(400, 1000, 7), "cf": [0.6, 0.7]}
    result = popc.regions(popc.load("territorial"), axes)
    both, none = "bistable: x + y1 or x + y2", "no stable equilibrium"
    assert names(result)[[0, -1], 1].tolist() == [none, both]
    # The band between the two lies inside one cell of the grid.
    np.testing.assert_allclose(boundary(result, none, "x + y1")[0], 483.67127474, rtol=1e-8)
    np.testing.assert_allclose(boundary(result, "x + y1", both)[0], 485.84481722, rtol=1e-8)


def test_enrichment_and_the_absence_of_a_stable_equilibrium():
    # K = 0.6, gamma = 0.75 is exactly on the transcritical curve.
    axes = {"K": linspace(0.3, 6, 20), "gamma": linspace(0.25, 1.75, 13)}
    result = popc.regions(popc.load("rosenzweig_macarthur"), axes)
    assert not result.exhaustive and len({b.between for b in result.boundaries}) == 2
    K, gamma = boundary(result, "x", "x + y")
    np.testing.assert_allclose(K, gamma / (2 - gamma), rtol=1e-7)
    K, gamma = boundary(result, "x + y", "no stable equilibrium")
    np.testing.assert_allclose(K, (2 + gamma) / (2 - gamma), rtol=1e-7)


def test_budworm_outbreaks_lie_inside_the_cusp():
    model = popc.loads("species x = 1\nrate r = 0.5, K = 10\nx' = r*x*(1 - x/K) - x^2/(1 + x^2)")
    result = popc.regions(model, {"K": linspace(1, 40, 31), "r": linspace(0.05, 0.8, 31)})

    def positive_roots(K, r):
        roots = np.roots([-r / K, r, -r / K - 1, r])
        return np.sum((roots.imag == 0) & (roots.real > 0))

    is_bistable = np.vectorize(positive_roots)(*grid(result)) == 3
    assert (names(result) == np.where(is_bistable, "bistable: x (2 states)", "x")).all()
    for K, r in boundary(result, "x", "bistable: x (2 states)").T:
        assert positive_roots(K, r * (1 - 1e-6)) != positive_roots(K, r * (1 + 1e-6))


def test_points_on_a_boundary_are_not_given_to_either_side():
    result = popc.regions(popc.loads(COMPETITION), {"a": [0.5, 1, 1.5], "b": [0.5, 1, 1.5]})
    edge = "on a boundary"
    assert names(result).tolist() == [
        ["x + y", edge, "x"],
        [edge, "x + y (continuum)", edge],
        ["y", edge, "bistable: x or y"],
    ]
    np.testing.assert_allclose(boundary(result, "x", "x + y")[1], 1, rtol=1e-8)


def test_the_zip_is_a_continuum_of_which_part_is_stable():
    result = popc.regions(popc.load("zip_ivlev"), {"K": linspace(1, 8, 8), "a1": [2, 3]})
    whole, part = "S + x1 + x2 (continuum)", "S + x1 + x2 (part of a continuum)"
    assert [regime.name for regime in result.regimes] == ["S", whole, part, "no stable equilibrium"]
    np.testing.assert_allclose(boundary(result, "S", whole)[0], np.log(4), rtol=1e-7)
    np.testing.assert_allclose(boundary(result, whole, part)[0], 3.9635197132, rtol=1e-7)
    K, a1 = boundary(result, part, "no stable equilibrium")
    assert K[a1 == 2] == pytest.approx([5.9040770677], rel=1e-7)


def test_a_turing_pitchfork_has_one_sharp_boundary():
    axes = {"delta0": [0.1, 0.2], "delta1": linspace(2.1, 7.1, 11)}
    result = popc.regions(popc.load("patches_diffusion"), axes)
    assert [regime.kind for regime in result.regimes] == ["stable", "bistable"]
    delta0, delta1 = boundary(result, *(regime.name for regime in result.regimes))
    assert delta1[delta0 == 0.1] == pytest.approx([4], rel=1e-6)


def test_a_start_sets_a_conserved_total():
    model = popc.loads("species S = 1, I = 0.01\nrate b = 2\nS + I -> 2*I @ b*S*I\nI -> S @ I")
    result = popc.regions(model, {"S": linspace(0.1, 2, 9), "b": linspace(0.3, 4, 9)})
    start, b = grid(result)
    assert (names(result) == np.where(b * (start + 0.01) > 1, "S + I", "S")).all()


def test_ratio_dependence_does_not_hide_the_prey_alone():
    model = popc.loads("""
        species x = 1, y = 1
        rate a = 0.5, m = 0.5
        x' = x*(1 - x) - a*x*y/(x + y)
        y' = x*y/(x + y) - m*y""")
    result = popc.regions(model, {"a": [0.2, 0.8], "m": [0.5, 1.5]})
    assert names(result).tolist() == [["x + y", "x"]] * 2


@pytest.mark.parametrize("loss", ["y", "y*(1 + x*y)"])
def test_a_sink_population_is_absent_where_its_inflow_is_zero(loss):
    model = popc.loads(f"species x = 1, y = 1\nrate K, m\nx' = x*(K - x)\ny' = m - {loss}")
    result = popc.regions(model, {"K": [1, 2], "m": [0, 0.5, 1]})
    assert names(result).tolist() == [["x", "x + y", "x + y"]] * 2


def test_values_that_the_spec_forbids_are_excluded():
    model = popc.loads(COMPETITION + "\nrate spare = 2.5 - b\nassume a < 2, spare < 9")
    result = popc.regions(model, {"a": [0.5, 2], "b": [0.5, 3]})
    assert (names(result) == "excluded by an assumption").tolist() == [[False, True], [True, True]]


def test_a_family_varies_as_one():
    result = popc.regions(popc.load("preemptive"), {"e": [1, 9], "k[1]": [2, 6]})
    assert names(result).tolist() == [["p[3]", "p[1]"], ["no species"] * 2]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"a": [1, 2]}, "exactly two"),
        ({"a": [1, 2], "c": [1, 2]}, "no parameter or species `c`"),
        ({"a": [1, 2], "b": [1]}, "two or more"),
        ({"a": [1, 2], "b": [1, 3, 2]}, "must rise"),
        ({"a": [1, 2], "b": [-1, 1]}, "cannot be -1"),
        ({"a": [1, 2], "b": [1, np.nan]}, "finite"),
        ({"a": range(3000), "b": range(3000)}, "at most"),
    ],
)
def test_wrong_axes(vary, message):
    with pytest.raises(popc.InputError, match=message):
        popc.regions(popc.loads(COMPETITION), vary)


def test_the_formats_agree(cli, tmp_path):
    (tmp_path / "m.pop").write_text(COMPETITION)
    command = "regions", tmp_path / "m.pop", "--vary", "a=0.2:1.7:4", "--vary", "b=0.2:1.7:2"
    document = json.loads(cli(*command, "--format", "json").stdout)
    assert cli(*command, "--out", tmp_path / "m.csv").exit_code == 0
    header, *rows = csv.reader((tmp_path / "m.csv").read_text().splitlines())
    assert document["schema"] == 1 and header == ["a", "b", "kind", "regime"]
    listed = [document["regimes"][k]["name"] for row in document["index"] for k in row]
    assert [row[3] for row in rows] == listed
    assert rows[-1] == ["1.7", "1.7", "bistable", "bistable: x or y"]
    assert "25.0%  bistable: x or y" in cli(*command).stdout


def test_a_map_pickles():
    result = popc.regions(popc.loads(COMPETITION), {"a": [0.5, 2], "b": [0.5, 2]})
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


VIRUS = """
species T = 1e6, I = 0, V = 1e-3
rate b = 2.4e-8, p = 3000
T' = 1e4 - 0.01*T - b*T*V
I' = b*T*V - I
V' = p*I - 23*V"""


@pytest.mark.parametrize("p", [linspace(100, 5000, 31), 1000 * (1 + linspace(-5e-7, 5e-7, 4))])
def test_an_infection_is_stable_as_soon_as_it_can_invade(p):
    b = 2.3e-8 * (p / 1000)
    result = popc.regions(popc.loads(VIRUS), {"b": b + np.ptp(b) / 7, "p": p})
    assert [regime.name for regime in result.regimes] == ["T", "T + I + V"]
    (threshold,) = result.boundaries
    np.testing.assert_allclose(threshold.points.prod(axis=1) * 1e6 / 23, 1, rtol=1e-8)


def test_a_baseline_fitness_does_not_matter_on_the_simplex():
    model = popc.loads("""
        species H = 0.1, D = 0.9
        param C = 4, w = 0
        let fH = w + H*(2 - C)/2 + 2*D
        let fD = w + D
        H' = H*(fH - H*fH - D*fD)
        D' = D*(fD - H*fH - D*fD)
        assume H + D == 1""")
    result = popc.regions(model, {"C": [1, 4], "w": [-3, 3]})
    assert names(result).tolist() == [["H", "H"], ["H + D", "H + D"]]


def test_a_total_that_contradicts_an_assumed_equality_is_excluded():
    model = popc.loads("""
        species S = 0.9, I = 0.1
        rate b = 2, N = 1
        S + I -> 2*I @ b*S*I
        I -> S @ I
        assume S + I == N""")
    result = popc.regions(model, {"N": [1, 2], "b": [0.5, 2]})
    assert names(result).tolist() == [["S", "S + I"], ["excluded by an assumption"] * 2]


def test_an_equality_that_cannot_be_honoured_is_pointed_out():
    with pytest.warns(popc.PopcWarning, match="not a plane that runs keep to"):
        popc.regions(popc.loads(COMPETITION + "\nassume x*y == 1"), {"a": [2, 3], "b": [2, 3]})


def test_the_threshold_of_an_infection_is_no_continuum():
    result = popc.regions(popc.loads(VIRUS), {"b": [1e-8, 2.3e-8, 5e-8], "p": [400, 1000, 3000]})
    assert names(result).diagonal().tolist() == ["T", "on a boundary", "T + I + V"]


def test_a_continuum_on_one_line_of_a_searched_map_is_kept():
    model = popc.loads(COMPETITION.replace("- x -", "- x^2 -").replace("b*x", "b*x^2"))
    result = popc.regions(model, {"a": [0.5, 1, 1.5], "b": [0.5, 1, 1.5]})
    assert names(result)[1, 1] == "x + y (continuum)"


def test_an_equilibrium_far_from_the_start_is_followed_over_a_coarse_grid():
    spec = VIRUS.replace("0.01*T", "d*T").replace("23*V", "c*V") + "\nrate c, d"
    result = popc.regions(
        popc.loads(spec), {"c": linspace(1, 100, 34), "d": np.geomspace(1e-5, 1, 30)}
    )
    c, d = grid(result)
    assert (names(result) == np.where(c * d < 2.4e-8 * 3000 * 1e4, "T + I + V", "T")).all()
