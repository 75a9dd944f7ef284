"""The reference values of the catalogue."""

import math
import pickle

import numpy as np
import pytest
from bifurcation.checks import found, kinds, reasons, stabilities, values
from pytest import approx

import popc

pytestmark = pytest.mark.usefixtures("numpy_backend")

SET_B = {"a1": 1, "lambda": math.log(2), "K": 2, "S": 1, "x1": 0.2, "x2": 0.1}


def scanned(spec, name, bounds=None, cycles=True, **settings):
    return popc.bifurcate(popc.load(spec).with_values(settings), name, bounds, cycles=cycles)


def hopf_on(diagram, *present):
    (point,) = [p for p in found(diagram, "hopf") if p.present == present]
    return point


def cycles_on(diagram, *present):
    return [branch for branch in diagram.cycles if branch.present == present]


def test_enrichment():
    diagram = scanned("rosenzweig_macarthur", "K", (0.5, 4))
    invasion, hopf = diagram.points
    assert (invasion.type, invasion.invaders, invasion.invades) == (
        "transcritical",
        ("y",),
        "above",
    )
    assert values(diagram) == approx([1, 3], abs=1e-9)
    assert (hopf.omega, hopf.criticality) == (approx(0.5773502692), "supercritical")
    assert hopf.state == approx({"x": 1, "y": 1 / 3})

    coexistence = diagram.branches[-1]
    assert stabilities(coexistence) == ["stable", "unstable"]
    np.testing.assert_allclose(coexistence["y"], (1 - 1 / coexistence.values) / 2, atol=1e-9)

    (branch,) = diagram.cycles
    assert (reasons(branch), stabilities(branch)) == (["hopf", "range"], ["stable"])
    last = branch.cycles[-1]
    assert last.period == approx(13.0780990, abs=1e-7)
    assert (last.minimum["x"], last.maximum["x"]) == approx((0.152942223, 3.13968682), rel=1e-6)
    assert diagram.notes == ()
    assert str(pickle.loads(pickle.dumps(diagram))) == str(diagram)


def test_a_neutral_saddle_is_no_hopf_point():
    # On the prey's branch, the eigenvalues -r and 2K/(1 + K) - 1 cancel at K = 11/9.
    diagram = scanned("rosenzweig_macarthur", "K", cycles=False, r=0.1)
    assert kinds(diagram) == ["transcritical", "hopf"]
    assert values(diagram) == approx([1, 3], abs=1e-9)


def test_the_zip_runs_from_one_end_to_the_other():
    diagram = scanned("zip_ivlev", "K", (3.5, 6))
    first, second = hopf_on(diagram, "S", "x2"), hopf_on(diagram, "S", "x1")
    assert (first.value, first.omega, first.l1) == approx(
        (3.9635197132, 0.94943101458, -0.10448757059), abs=1e-9
    )
    assert (second.value, second.omega, second.l1) == approx(
        (5.9040770677, 0.72828168934, -0.029742405596), abs=1e-9
    )
    assert first.invasion_rates == {"x1": 0}
    zips = [(p.event, p.value) for p in found(diagram, "zip")]
    assert zips == [("starts", first.value), ("ends", second.value)]
    assert len(diagram.points) == 4

    (family,) = diagram.families
    for segment in family.segments:
        level = math.log(4) * (1 - math.log(4) / segment.values)
        np.testing.assert_allclose(segment["x1"] + 3 * segment["x2"], level, atol=1e-8)
        if first.value < segment.values[0] < second.value:
            richer = segment.stretches[0 if segment["x1"][0] > segment["x1"][-1] else -1]
            assert (len(segment.stretches), richer.stability) == (2, "stable")


def test_the_zip_point_and_the_cycle_behind_it():
    diagram = scanned("zip_ivlev", "K", (3.9, 5))
    (path,) = diagram.families[0].zips
    assert (path["x1"][-1], path["x2"][-1]) == approx((0.6690296333, 0.1109674389), abs=1e-9)
    cycle = cycles_on(diagram, "S", "x2")[0].cycles[-1]
    assert cycle.period == approx(8.413558192, abs=1e-8)
    assert cycle.multipliers == approx([0.38471], abs=1e-5)
    assert cycle.invasion_rates["x1"] > 0
    assert cycle.stability == "unstable"


@pytest.mark.parametrize(
    ("spec", "settings", "bounds", "value", "on_x1", "on_x2"),
    [
        ("zip_ivlev", SET_B, (2, 3.5), 2.9520385338,
         (0.72828168934, -0.11896962238), (1.0299458423, -0.10175744895)),
        ("zip_rosenzweig", {}, (0.5, 0.8), 0.75,
         (0.57735026919, -1.2990381057), (0.81649658093, -1.0497813183)),
    ],
)  # fmt: skip
def test_a_segment_that_turns_at_once(spec, settings, bounds, value, on_x1, on_x2):
    diagram = scanned(spec, "K", bounds, **settings)
    assert kinds(diagram) == ["hopf", "hopf"]
    assert diagram.families[0].turns == tuple(set(values(diagram))) == approx((value,), abs=1e-9)
    for predator, expected in ("x1", on_x1), ("x2", on_x2):
        hopf = hopf_on(diagram, "S", predator)
        assert (hopf.omega, hopf.l1) == approx(expected, abs=1e-9)

    cylinder = cycles_on(diagram, "S", "x1", "x2")
    assert len(cylinder) == 4
    for branch in cylinder:
        cycle, level = branch.cycles[-1], branch.level["x2"] / branch.level["x1"] ** 2
        np.testing.assert_allclose(cycle["x2"] / cycle["x1"] ** 2, level, rtol=1e-6)
        assert cycle.stability == "stable"
    if settings:
        cycle = cycles_on(diagram, "S", "x1")[0].cycles[-1]
        assert cycle.period == approx(10.128058461, abs=1e-8)
        assert (cycle.minimum["S"], cycle.maximum["S"]) == approx((0.132725005, 2.087447554))


def test_a_large_threshold_leaves_the_segment_stable():
    diagram = scanned("zip_rosenzweig", "K", (5, 13), False, m1=1, m2=2, **{"lambda": 4})
    (family,) = diagram.families
    assert family.turns == approx((12,), abs=1e-8)
    for segment in family.segments:
        assert stabilities(segment) == ["stable" if segment.values[0] < 12 else "unstable"]


@pytest.mark.parametrize(
    ("spec", "bounds", "critical", "pattern"),
    [
        ("patches_diffusion", (1, 5), 4, (1.7846374262, 0.4870447942, 1.0938938331, 0.8883934286)),
        ("patches_cross_diffusion", (0, 10), 110 / 13,
         (1.4449397604, 0.6568378418, 1.0682667998, 0.9266533635)),
    ],
)  # fmt: skip
def test_turing_points(spec, bounds, critical, pattern):
    diagram = scanned(spec, "delta1", bounds)
    assert (kinds(diagram), values(diagram)) == (["branch"], approx([critical], abs=1e-8))
    (patterned,) = [b for b in diagram.branches if np.ptp(b["x[1]"] - b["x[2]"]) > 0.1]
    assert stabilities(patterned) == ["stable"]
    assert patterned.states[:, patterned["x[1]"].argmax()] == approx(pattern, abs=1e-9)


@pytest.mark.slow
def test_territorial_has_two_hopf_points_and_no_false_invasions():
    diagram = scanned("territorial", "F", (440, 490))
    assert [(p.type, p.present) for p in diagram.points] == [
        ("hopf", ("x", "y1")),
        ("hopf", ("x", "y2")),
    ]
    assert values(diagram) == approx([483.67127474, 485.84481722], abs=1e-8)
    assert diagram.points[0].invasion_rates["y2"] < 0
    # Once y1's territories overflow the area, the rates of y2 have a pole on the cycle.
    (branch,) = cycles_on(diagram, "x", "y1")
    assert (stabilities(branch), branch.crossings) == (["stable", "undefined"], ())
    assert any("break an assumption" in note for note in diagram.notes)


def test_a_line_of_equilibria_at_one_value():
    diagram = scanned("food_chain_cosymmetric", "mu2")
    assert {p.invaders for p in diagram.points} == {("y",), ("z",)}
    assert values(diagram) == approx([2, 2], abs=1e-9)
    line = diagram.branches[-1]
    np.testing.assert_allclose(line.values, 2, atol=1e-9)
    np.testing.assert_allclose(line["y"], 2 - 11 * line["x"], atol=1e-8)


def test_all_elements_of_a_rate_vary_as_one():
    # The best coloniser has k = 9, and the best competitor k = 1.
    diagram = scanned("hierarchical", "e", (0.5, 10), cycles=False)
    on_empty = {p.invaders: p.value for p in diagram.points if not p.present}
    assert on_empty == approx({("p[1]",): 1, ("p[2]",): 3, ("p[3]",): 9})


@pytest.mark.parametrize("name", ["d1", "d2"])
def test_a_neutral_invader_leaves_no_trace(name):
    # On one edge the absent predator's invasion rate is 0, whatever this parameter is.
    diagram = scanned("food_chain_cosymmetric", name, cycles=False)
    assert (kinds(diagram), values(diagram)) == (["transcritical"], approx([1], abs=1e-9))
    assert [len(branch.present) for branch in diagram.branches] == [0, 1, 2, 2, 3]


@pytest.mark.slow
def test_cycles_that_grow_into_a_heteroclinic_cycle():
    # It is neutral where the corners' rates of invasion and of loss have equal products.
    diagram = scanned("overcolonisation_pairwise", "e[1]", (0.1, 0.6))
    (branch,) = diagram.cycles
    assert (reasons(branch), stabilities(branch)) == (["hopf", "infinite_period"], ["unstable"])
    assert branch.ends[1].value == approx(0.4, abs=2e-5)
    assert diagram.points[0].criticality == "subcritical"
