"""Basin maps, against exact thresholds and against SciPy's own solver."""

import json
import pickle

import numpy as np
import pytest
from numpy import linspace
from scipy.integrate import solve_ivp

import popc

ALLEE = "species N = 1\nrate A = 0.3, K = 1\nN' = N*(N/A - 1)*(1 - N/K)"


@pytest.fixture
def loads(numpy_backend):
    return popc.loads


def names(result):
    return np.array([outcome.name for outcome in result.outcomes])[result.index]


def only_threshold(result):
    (threshold,) = result.thresholds
    return threshold, [result.outcomes[side].name for side in threshold.between]


@pytest.mark.filterwarnings("ignore:some runs leave")
@pytest.mark.parametrize(
    ("name", "starts", "expected", "until"),
    [("two_predators", (20, 30), 24.757760, 200), ("territorial", (50, 55), 52.420123, 400)],
)
def test_the_threshold_between_two_predators(name, starts, expected, until):
    model = popc.load(name)
    threshold, sides = only_threshold(popc.basins(model, {"y2": linspace(*starts, 11)}))
    assert sides == ["x + y1", "x + y2"] and threshold.error <= 5e-7
    assert threshold.value == pytest.approx(expected, abs=1e-6)
    for side, winner in (-1, 1), (1, 2):
        start = model.with_values(y2=threshold.value + side * 1e-6).initial
        end = solve_ivp(model.rhs, (0, until), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
        assert 1 + end[1:].argmax() == winner


def test_runs_that_leave_an_assumption_are_pointed_out():
    with pytest.warns(popc.PopcWarning, match="leave an `assume`"):
        popc.basins(popc.load("territorial"), {"y2": [45, 50]})


def test_two_starts_against_plain_simulation():
    model, axes = popc.load("two_predators"), {"y1": linspace(1, 40, 9), "y2": linspace(1, 40, 7)}
    result, ends = popc.basins(model, axes), model.sweep(axes, until=500)
    assert (names(result) == np.where(ends["y1"] > ends["y2"], "x + y1", "x + y2")).all()
    assert result.outcomes[0].state == pytest.approx({"x": 1 / 0.135, "y1": 34.293553, "y2": 0})
    assert result.thresholds == ()


def test_a_cycle_and_the_faces_around_it():
    model = popc.load("rosenzweig_macarthur").with_values(K=4)
    result = popc.basins(model, {"x": [0, 1, 4], "y": [0, 0.5, 2]})
    loop = "cycle of x + y"
    assert names(result).tolist() == [["no species"] * 3, ["x", loop, loop], ["x", loop, loop]]
    _, prey, cycle = result.outcomes
    assert "no y" in prey.note and cycle.period == pytest.approx(13.0780990)
    assert (cycle.minimum["x"], cycle.maximum["x"]) == pytest.approx((0.152942223, 3.13968682))


@pytest.mark.filterwarnings("ignore:some runs leave")
def test_slow_swings_are_not_a_cycle():
    model = popc.load("territorial").with_values(F=500, y2=0)
    early = popc.basins(model, {"y1": [20, 30]}, until=1000)
    assert [outcome.kind for outcome in early.outcomes] == ["unsettled"] and early.until == 1000
    assert "had not settled by t = 1000" in str(early)
    assert names(popc.basins(model, {"y1": [20, 30]})).tolist() == ["x + y1"] * 2


def test_runs_end_on_the_stable_part_of_the_zip():
    result = popc.basins(popc.load("zip_ivlev"), {"x1": [0.1, 0.5, 1], "x2": [0.05, 0.5]})
    (segment,) = result.outcomes
    assert (segment.kind, segment.present) == ("continuum", ("S", "x1", "x2"))
    assert 0.6690296333 < segment.minimum["x1"] < segment.maximum["x1"] < 1.00193195
    assert segment.minimum["x1"] + 3 * segment.maximum["x2"] == pytest.approx(1.00193195)


def test_a_cylinder_of_cycles_is_one_family():
    values = {"a1": 1, "K": 3.5, "lambda": np.log(2)}
    result = popc.basins(
        popc.load("zip_ivlev").with_values(values), {"x1": [0.1, 0.9], "x2": [0, 0.1, 0.5]}
    )
    family = "family of cycles of S + x1 + x2"
    assert names(result).tolist() == [["cycle of S + x1", family, family]] * 2
    assert result.outcomes[0].period == pytest.approx(10.128058461)


def test_symmetry_holds_a_start_on_an_unstable_equilibrium():
    model = popc.load("patches_diffusion").with_values({"x[2]": 1})
    result = popc.basins(model, {"x[1]": [0.9, 1, 1.1]})
    assert [result.outcomes[k].kind for k in result.index][1] == "unsettled"
    ends = [result.outcomes[k].state["x[1]"] for k in result.index[::2]]
    assert ends == pytest.approx([0.4870447942, 1.7846374262])
    assert len(set(names(result))) == 3
    assert only_threshold(result)[0].value == pytest.approx(1, abs=5e-7)


def test_starts_that_break_an_assumption_are_not_run():
    result = popc.basins(popc.load("hierarchical"), {"p[1]": [0.2, 0.95]})
    assert [result.outcomes[k].kind for k in result.index] == ["equilibrium", "excluded"]
    assert result.thresholds == ()


@pytest.mark.parametrize(("A", "K"), [(0.3, 1), (2e-8, 1e-7), (3e5, 1e6)])
def test_the_allee_threshold_at_any_scale(A, K, loads):
    model = loads(ALLEE).with_values(A=A, K=K)
    threshold, sides = only_threshold(popc.basins(model, {"N": [A / 3, 2 * A, max(K, 1)]}))
    assert sides == ["no species", "N"]
    assert abs(threshold.value - A) <= threshold.error <= max(1e-6 * min(A, 1), 1e-10 * K)


def test_extinction_that_is_slower_than_exponential(loads):
    model = loads("species x = 1\nx' = x^2*(x - 0.5)*(1 - x)")
    assert names(popc.basins(model, {"x": [0.1, 0.3]})).tolist() == ["no species"] * 2


def test_ratio_dependence_drives_both_species_out(loads):
    model = loads("""
        species x = 0.6, y = 1
        x' = x*(1 - x) - 1.45*x*y/(x + y)
        y' = 0.8*x*y/(x + y) - 0.35*y""")
    result = popc.basins(model, {"x": [0.5, 0.6], "y": [0.02, 3]})
    assert names(result).tolist() == [["x + y", "no species"]] * 2
    assert result.outcomes[0].note == ""


@pytest.mark.slow
def test_a_harvest_that_empties_the_stock_is_a_failure_with_a_threshold(loads):
    result = popc.basins(loads("species N = 1\nN' = N*(1 - N) - 0.2"), {"N": [0.2, 0.3]})
    threshold, sides = only_threshold(result)
    assert sides == ["the run fails", "N"] and "ran out" in result.outcomes[1].note
    assert threshold.value == pytest.approx((1 - 0.2**0.5) / 2, abs=2e-7)


def test_an_unstable_cycle_is_the_threshold_of_a_stable_one():
    model = popc.loads("""
        variable x = 1, y = 0
        let g = -1/2 + 2*(x^2 + y^2) - (x^2 + y^2)^2
        x' = g*x - y
        y' = g*y + x""")
    result = popc.basins(model, {"x": linspace(0.1, 2, 5)})
    assert only_threshold(result)[0].value == pytest.approx((1 - 0.5**0.5) ** 0.5, abs=5e-7)
    origin, cycle = result.outcomes
    assert origin.state == {"x": 0, "y": 0} and cycle.period == pytest.approx(2 * np.pi)
    assert cycle.maximum["x"] == pytest.approx((1 + 0.5**0.5) ** 0.5)


def test_an_epidemic_ends_where_its_total_and_final_size_say(loads):
    model = loads("species S = 1, I = 0.01, R = 0\nS + I -> 2*I @ 2*S*I\nI -> R @ I")
    (ending,) = popc.basins(model, {"S": [0.2, 1, 2]}).outcomes
    assert ending.name == "S + R (continuum)"
    assert ending.minimum["S"] == pytest.approx(2 * np.exp(-2 * ending.maximum["R"]), rel=1e-5)


def test_two_branches_under_one_conserved_total_are_told_apart(loads):
    model = loads("species A = 1, B = 4\nB -> A @ B*(0.002 + A^2/(4 + A^2))\nA -> B @ A")
    result = popc.basins(model, {"A": [0.1, 0.3, 3, 3.5], "B": [4.5, 5, 5.5]})
    low, high = (result.outcomes[k] for k in result.index[[0, -1], 0])
    assert len(result.outcomes) == 2 and low.maximum["A"] < 0.1 and high.minimum["A"] > 3
    assert (result.index == result.index[:, :1]).all()


def test_a_heteroclinic_cycle_never_settles(loads):
    model = loads("""
        species x = 0.6, y = 0.5, z = 0.1
        x' = x*(1 - x - 0.8*y - 2*z)
        y' = y*(1 - y - 0.8*z - 2*x)
        z' = z*(1 - z - 0.8*x - 2*y)""")
    assert {o.kind for o in popc.basins(model, {"x": [0.3, 0.6]}).outcomes} == {"unsettled"}


def test_a_parameter_may_vary_only_if_it_sets_starts_alone(loads):
    model = loads(ALLEE.replace("N = 1", "N = 2*half\nrate half = 1"))
    assert names(popc.basins(model, {"half": [0.2, 0.4]})).tolist() == ["N", "N"]
    with pytest.raises(popc.InputError, match="`A` is a parameter of the equations"):
        popc.basins(model, {"A": [0.1, 0.2]})


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ("species N = 1\nN' = sin(t)*N", {}, "depends on time"),
        ("species N = 1, M\nN' = -N*M\nM' = -M", {}, "no value for `M`"),
        (ALLEE, {"until": -1}, "positive"),
    ],
)
def test_what_cannot_be_mapped(spec, options, message, loads):
    with pytest.raises(popc.InputError, match=message):
        popc.basins(loads(spec), {"N": [1, 2]}, **options)


def test_the_formats_agree(cli):
    command = "basins", "two_predators", "--vary", "y2=20:30:3"
    document = json.loads(cli(*command, "--format", "json").stdout)
    assert document["schema"] == 1 and document["index"] == [0, 1, 1]
    assert document["thresholds"][0]["value"] == pytest.approx(24.757760, abs=1e-6)
    assert cli(*command, "--format", "csv").stdout.splitlines()[:2] == [
        "y2,kind,outcome",
        "20.0,equilibrium,x + y1",
    ]
    assert "y2 = 24.757760 ± 1e-06" in cli(*command).stdout


def test_a_map_pickles():
    result = popc.basins(popc.load("two_predators"), {"y2": [20, 30]})
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.parametrize("follower", ["0", "1 + S/1e6 - y"])
def test_a_start_on_an_unstable_equilibrium_stays_there(follower, loads):
    model = loads(f"species S = 1, y = 1\nS' = 0.5*S*(1 - S/1e6)*(S/2e5 - 1)\ny' = {follower}")
    starts = 2e5 * np.array([1 - 1e-9, 1, 1 + 1e-9])
    result = popc.basins(model, {"S": starts, "y": [0, 3]})
    below, on, above = (result.outcomes[k] for k in result.index[:, 1])
    assert on.name == "balanced on an equilibrium"
    assert (below.present, above.present) == (("y",), ("S", "y"))


def test_a_state_that_only_pauses_is_not_balanced(loads):
    model = loads("species x = 1, y = 1\nx' = x*(1 - x)*(x - y)\ny' = 0.25 - y")
    result = popc.basins(model, {"x": [0.5, 0.6], "y": [0.5, 0.6]})
    assert names(result)[0, 0] == names(result)[1, 1] == "x + y"


@pytest.mark.filterwarnings("error")
def test_runs_keep_to_a_simplex_that_repels(loads):
    model = loads("""
        species x = p, y = q, z = 1 - p - q
        rate p = 0.2, q = 0.2
        let mean = x*(x - 5) + y*(2*y - 5) + z*(3*z - 5)
        x' = x*(x - 5 - mean)
        y' = y*(2*y - 5 - mean)
        z' = z*(3*z - 5 - mean)
        assume x + y + z == 1""")
    # The strategy with the best payoff at the start keeps its lead. 1 - 0.9 - 0.1 is no z at all.
    result, off = (
        popc.basins(model, {"p": [0.2, 0.9], "q": [0.1, 0.8]}),
        "excluded by an assumption",
    )
    assert names(result).tolist() == [["z", "y"], ["x", off]]
    assert names(popc.basins(model, {"x": [0.2, 0.3], "z": [0.6, 0.7]})).tolist() == [
        ["z", off],
        [off, off],
    ]


def test_a_map_of_more_than_eight_species():
    model = popc.loads("set S = 1..9\nspecies x[S] = 0.5\nx[i]' = x[i]*(1 - x[i]) for i in S")
    (outcome,) = popc.basins(model, {"x[1]": [0.2, 2]}).outcomes
    assert len(outcome.present) == 9
