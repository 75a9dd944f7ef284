"""The published and corrected results on the catalogue, derived from the specs alone."""

import math

import pytest
import sympy
from analysis.oracle import At
from analysis.reading import (
    assert_conditions,
    assert_point,
    assert_state,
    family,
    formula,
    point,
    same,
)

from popc.analysis import equilibria
from popc.loading import open_spec

P1, P2, P3 = "p[1]", "p[2]", "p[3]"


def at_values(name, **values):
    found = equilibria(open_spec(name).with_values(values), timeout=120)
    assert found.complete
    return found


def test_growth(analysis_of):
    malthus, logistic = analysis_of("malthus"), analysis_of("logistic")
    assert_conditions(malthus, family(malthus), stable="alpha < gamma")
    assert [(f.present, f.verdict) for f in logistic.symbolic.equilibria] == [
        ((), "never"),
        (("x",), "always"),
    ]
    assert_point(point(logistic.numeric, "x"), [100], [-0.5], "stable")


def test_rosenzweig_macarthur(analysis_of):
    analysis = analysis_of("rosenzweig_macarthur")
    interior, x = family(analysis, "x", "y"), "(a*gamma/(c*m - gamma))"
    threshold = "a*(c*m + gamma)/(c*m - gamma)"
    assert_state(analysis, interior, x, f"c*r*{x}*(1 - {x}/K)/gamma")
    assert_conditions(analysis, interior, f"({x} > 0) & ({x} < K)", f"K < {threshold}")
    assert [c.reason for c in (*interior.feasible_if, *interior.stable_if)] == [
        "positive",
        "no oscillation",
    ]
    hopf = interior.hopf[0]
    assert (hopf.parameter.name, hopf.stable_below) == ("K", True)
    assert same(analysis, hopf.value, threshold)
    assert At(analysis.parameters)[hopf.frequency] == pytest.approx(0.5773502692)
    assert not family(analysis, "x").hopf
    found = point(analysis.numeric, "x", "y")
    assert_point(found, [1, 1 / 4], [-0.125 + 0.4841229183j], "stable")
    assert found.shape == "focus"


@pytest.mark.parametrize(
    ("K", "stability"), [(3 - 1e-12, "stable"), (3, "marginal"), (3 + 1e-12, "unstable")]
)
def test_stability_is_exact_at_the_hopf_point(K, stability):
    assert point(at_values("rosenzweig_macarthur", K=K), "x", "y").stability == stability


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("preemptive", [0, 1, 1, 1]),
        ("hierarchical", [0, 1, 1, 1, 2, 2, 2, 3]),
        ("overcolonisation", [0, 1, 1, 1, 2, 2, 2]),
        ("overcolonisation_pairwise", [0, 1, 1, 1, 2, 2, 2, 3]),
        ("overcolonisation_restricted", [0, 1, 1, 1]),
    ],
)
def test_communities_in_patches(analysis_of, name, sizes):
    analysis = analysis_of(name)
    assert analysis.symbolic.complete
    assert [len(f.present) for f in analysis.symbolic.equilibria] == sizes
    assert "undecided" not in {f.verdict for f in analysis.symbolic.equilibria}
    assert_conditions(analysis, family(analysis), stable="(e1 > k1) & (e2 > k2) & (e3 > k3)")
    assert_state(analysis, family(analysis, P2), "0", "1 - e2/k2", "0")


@pytest.mark.parametrize(
    ("name", "stable"),
    [
        ("preemptive", "(e1/k1 < e2/k2) & (e1/k1 < e3/k3)"),
        ("overcolonisation_restricted", "(k1 - e1 > k2 - e2) & (k1 - e1 > k3 - e3)"),
        (
            "overcolonisation",
            "(k2*e1/k1 - e2 < (c1 - c2)*(1 - e1/k1)) & (k3*e1/k1 - e3 < (c1 - c3)*(1 - e1/k1))",
        ),
    ],
)
def test_one_species_alone(analysis_of, name, stable):
    assert_conditions(analysis_of(name), family(analysis_of(name), P1), "e1 < k1", stable)


@pytest.mark.parametrize(
    ("name", "c12", "c13", "c23"),
    [
        ("overcolonisation", "(c1 - c2)", "(c1 - c3)", "(c2 - c3)"),
        ("overcolonisation_pairwise", "c12", "c13", "c23"),
    ],
)
def test_a_pair_in_patches(analysis_of, name, c12, c13, c23):
    analysis = analysis_of(name)
    pair, u = family(analysis, P1, P2), f"(({c12} - e1 + e2)/({c12} - k1 + k2))"
    p1, p2 = f"((k2*{u} - e2)/{c12})", f"((e1 - k1*{u})/{c12})"
    assert_state(analysis, pair, p1, p2, "0")
    stable = f"({c12}*({c12} - k1 + k2) > 0) & (k3*{u} - e3 - {c13}*{p1} - {c23}*{p2} < 0)"
    assert_conditions(analysis, pair, f"({p1} > 0) & ({p2} > 0) & ({u} >= 0)", stable)


def test_the_interior_with_free_takeover_rates(analysis_of):
    analysis = analysis_of("overcolonisation_pairwise")
    interior = family(analysis, P1, P2, P3)
    a2 = "(k1*p1 + k2*p2 + k3*p3)"
    a1 = "(p1*p2*c12*(c12 - k1 + k2) + p1*p3*c13*(c13 - k1 + k3) + p2*p3*c23*(c23 - k2 + k3))"
    a0 = "(p1*p2*p3*(c12 - c13 + c23)*(c23*k1 - c13*k2 + c12*k3))"
    stable = f"({a0} > 0) & ({a2}*{a1} > {a0})"
    for name, value in interior.state.items():
        written = str(value).replace("[", "").replace("]", "")
        stable = stable.replace(f"p{name[2]}", f"({written})")
    assert_conditions(analysis, interior, stable=stable)
    assert (interior.verdict, len(interior.stable_if)) == ("conditional", 2)


G2, G3 = "(e1/k1*(k1 + k2) - e2 - k1)", "(e1/k1*(k1 + k3) - e3 - k1)"
G23, T = "(e2/k2*(k2 + k3) - e3 - k2)", "(e2 - e3 - e1/k1*k2 + k3*(e2 + k1 - e1)/k2)"


@pytest.mark.parametrize(
    ("state", "eigenvalues"),
    [
        (("0", "0", "0"), ("k1 - e1", "k2 - e2", "k3 - e3")),
        (("1 - e1/k1", "0", "0"), ("e1 - k1", G2, G3)),
        (("0", "1 - e2/k2", "0"), ("k1 - e1", "e2 - k2", G23)),
        (("0", "0", "1 - e3/k3"), ("k1 - e1", "k2 - e2", "e3 - k3")),
        (("1 - e1/k1", f"{G2}/k2", "0"), ("e1 - k1", f"-{G2}", T)),
        (("1 - e1/k1", "0", f"{G3}/k3"), ("e1 - k1", G2, f"-{G3}")),
        (("0", "1 - e2/k2", f"{G23}/k3"), ("k1 - e1", "e2 - k2", f"-{G23}")),
        (("1 - e1/k1", f"{G2}/k2", f"{T}/k3"), ("e1 - k1", f"-{G2}", f"-{T}")),
    ],
)
def test_the_hierarchy(analysis_of, state, eigenvalues):
    analysis = analysis_of("hierarchical")
    found = family(
        analysis, *(name for name, x in zip((P1, P2, P3), state, strict=True) if x != "0")
    )
    assert_state(analysis, found, *state)
    expected = {sympy.cancel(formula(analysis, text)) for text in eigenvalues}
    assert set(map(sympy.cancel, found.eigenvalues)) == expected
    assert found.verdict == ("conditional" if "0" in state else "always")


@pytest.mark.parametrize(
    ("name", "values", "state", "eigenvalues", "stability"),
    [
        ("preemptive", {}, (0, 2 / 3, 0), (-2, -5 / 3, -1 / 3), "stable"),
        ("overcolonisation_restricted", {}, (0, 0, 2 / 3), (-4, -3, -1), "stable"),
        ("hierarchical", {}, (1 / 5, 7 / 15, 1 / 15), (-1.4, -0.6, -0.2), "stable"),
        ("overcolonisation", {}, (1 / 4, 1 / 2, 0), (-2.25, -1, -0.5), "stable"),
        (
            "overcolonisation",
            {"k": [2, 1, 1], "e": [1, 0.5, 2], "c": [0, 3, 0]},
            (1 / 2, 0, 0),
            (1.5, -1, -1.5),
            "unstable",
        ),
        (
            "overcolonisation_pairwise",
            {},
            (1 / 6, 1 / 3, 1 / 6),
            (-1.9236731857, -0.0381634072 + 0.7199877603j),
            "stable",
        ),
        (
            "overcolonisation_pairwise",
            {"e": [1, 1.5, 2.5]},
            (2 / 9, 1 / 12, 5 / 36),
            (-1.2786866458, 0.0143433229 + 0.4658659201j),
            "unstable",
        ),
        (
            "food_chain",
            {},
            (2 / 9, 0, 77 / 81),
            (-0.0404040404 + 1.12742839517j, -0.13243546577),
            "stable",
        ),
        ("territorial", {}, (0, 0, 0), (0.2, -2.8, -2.8), "unstable"),
        ("territorial", {}, (500, 0, 0), (-0.2, 3.9580244673, 3.9760879386), "unstable"),
        (
            "territorial",
            {},
            (148.26695036, 74.5005523, 0),
            (-0.0178745537 + 0.5724159609j, -2.1559473966),
            "stable",
        ),
        (
            "territorial",
            {},
            (147.60364285, 0, 74.307122917),
            (-0.0177196794 + 0.5729607817j, -0.3172397873),
            "stable",
        ),
        (
            "territorial",
            {},
            (167.8588994, 10.314413785, 68.697241803),
            (-0.1775516083 + 0.5197023081j, 0.310385519),
            "unstable",
        ),
    ],
)
def test_points_and_eigenvalues(analysis_of, name, values, state, eigenvalues, stability):
    numeric = at_values(name, **values) if values else analysis_of(name).numeric
    present = [x for x, value in zip(analysis_of(name).species, state, strict=True) if value]
    assert numeric.complete
    assert_point(point(numeric, *present), state, eigenvalues, stability)


def assert_ends(curve, *expected):
    ends = sorted(tuple(end.values()) for end in curve.ends)
    assert curve.dimension == 1
    assert ends == [pytest.approx(end, abs=1e-9) for end in sorted(expected)]


def test_lines_at_special_values():
    tie = point(at_values("preemptive", e=[1, 1.5, 3]), P1, P2)
    assert_ends(tie, (1 / 2, 0, 0), (0, 1 / 2, 0))
    line = point(at_values("overcolonisation", k=[1, 4, 7], e=[1, 1.5, 2], c=[4, 2, 0]), P1, P2, P3)
    assert_ends(line, (1 / 4, 1 / 4, 0), (3 / 8, 0, 1 / 8))
    assert line.eigenvalues.count(0) == 1


def test_the_zip(analysis_of):
    analysis, level = analysis_of("zip_ivlev"), math.log(4)
    assert [e.present for e in analysis.numeric.equilibria] == [(), ("S",), ("S", "x1", "x2")]
    segment = point(analysis.numeric, "S", "x1", "x2")
    assert_ends(segment, (level, 1.00193195, 0), (level, 0, 1.00193195 / 3))
    assert list(segment.segments[0].end.values()) == pytest.approx(
        [level, 0.6690296333, 0.1109674389]
    )
    by_x1 = sorted(segment.segments, key=lambda part: part.start["x1"] + part.end["x1"])
    assert [part.stability for part in by_x1] == ["unstable", "stable"]
    assert [f.dimension for f in analysis.symbolic.equilibria] == [0, 0, 1]
    (condition,) = family(analysis, "S").stable_if
    assert (str(condition.relation), condition.species) == ("K < lambda", ("x1", "x2"))


@pytest.mark.parametrize(
    ("name", "values", "predator", "K", "omega"),
    [
        ("zip_ivlev", {}, "x1", 5.9040770677, 0.72828168934),
        ("zip_ivlev", {}, "x2", 3.9635197132, 0.94943101458),
        ("zip_ivlev", {"a1": 1, "lambda": math.log(2)}, "x1", 2.9520385338, 0.72828168934),
        ("zip_ivlev", {"a1": 1, "lambda": math.log(2)}, "x2", 2.9520385338, 1.0299458423),
        ("zip_rosenzweig", {}, "x1", 0.75, 0.57735026919),
        ("zip_rosenzweig", {}, "x2", 0.75, 0.81649658093),
    ],
)
def test_hopf_thresholds_at_the_ends_of_the_zip(analysis_of, name, values, predator, K, omega):
    hopf, at = (
        family(analysis_of(name), "S", predator).hopf[0],
        At(analysis_of(name).parameters | values),
    )
    assert (hopf.parameter.name, at[hopf.value], at[hopf.frequency]) == (
        "K",
        pytest.approx(K),
        pytest.approx(omega),
    )


@pytest.mark.parametrize(
    ("name", "values", "stability"),
    [
        ("zip_ivlev", {"a1": 1, "lambda": math.log(2), "K": 2.95}, "stable"),
        ("zip_ivlev", {"a1": 1, "lambda": math.log(2), "K": 2.96}, "unstable"),
        ("zip_rosenzweig", {}, "stable"),
        ("zip_rosenzweig", {"K": 0.75}, "marginal"),
        ("zip_rosenzweig", {"m1": 1, "m2": 2, "lambda": 4, "K": 11.9}, "stable"),
        ("zip_rosenzweig", {"m1": 1, "m2": 2, "lambda": 4, "K": 12.1}, "unstable"),
    ],
)
def test_a_segment_that_turns_at_once(name, values, stability):
    segment = point(at_values(name, **values), "S", "x1", "x2")
    assert [part.stability for part in segment.segments] == [stability]


def test_the_food_chain(analysis_of):
    numeric = analysis_of("food_chain").numeric
    assert [(e.present, e.dimension) for e in numeric.equilibria] == [
        ((), 0),
        (("x",), 0),
        (("x", "y"), 0),
        (("x", "z"), 0),
    ]
    (invasion,) = point(numeric, "x", "y").invasions
    assert (invasion.species, invasion.rate) == (("z",), pytest.approx(0.08765432099))


def test_the_cosymmetric_food_chain(analysis_of):
    line = point(analysis_of("food_chain_cosymmetric").numeric, "x", "y", "z")
    assert_ends(line, (1 / 10, 9 / 10, 0), (2 / 11, 0, 9 / 11))
    assert [part.stability for part in line.segments] == ["stable"]
    for mu2, survivors in (2.1, ("x", "y")), (1.9, ("x", "z")):
        found = at_values("food_chain_cosymmetric", mu2=mu2).equilibria
        assert [e.present for e in found if e.stability == "stable"] == [survivors]


def test_two_predators(analysis_of):
    analysis = analysis_of("two_predators")
    n1, n2 = "(r*eps1 - a11*gamma1)", "(r*eps2 - a11*gamma2)"
    u1 = f"(a32*{n1} + a12*(gamma2*eps1 - gamma1*eps2))"
    u2 = f"(a23*{n2} + a13*(gamma1*eps2 - gamma2*eps1))"
    assert_conditions(analysis, family(analysis, "x"), "r > 0", f"({n1} < 0) & ({n2} < 0)")
    assert_conditions(analysis, family(analysis, "x", "y1"), f"{n1} > 0", f"{u1} > 0")
    assert_conditions(analysis, family(analysis, "x", "y2"), f"{n2} > 0", f"{u2} > 0")
    interior = family(analysis, "x", "y1", "y2")
    assert_conditions(analysis, interior, f"({u1} > 0) & ({u2} > 0)")
    assert (interior.verdict, len(interior.feasible_if)) == ("never", 2)
    saddle = point(analysis.numeric, "x", "y1", "y2")
    assert list(saddle.state.values()) == pytest.approx([11000 / 1253, 8200 / 537, 23200 / 1253])
    assert saddle.eigenvalues[0] == pytest.approx(0.2079874967)


def test_repeated_expressions_are_named_as_in_a_table(analysis_of):
    analysis = analysis_of("two_predators")
    names = analysis.symbolic.abbreviations
    (feasible,), (stable,) = (found := family(analysis, "x", "y1")).feasible_if, found.stable_if
    assert (str(feasible.short), str(stable.short)) == ("R1 > 1", "A1 > 0")
    assert same(analysis, names[feasible.short.lhs], "r*eps1/(a11*gamma1)")
    margin = "a32*(r*eps1 - a11*gamma1) - a12*(eps2*gamma1 - eps1*gamma2)"
    assert same(analysis, names[stable.short.lhs], margin)
    assert (stable.reason, stable.species) == ("no invasion", ("y2",))


@pytest.mark.parametrize(
    ("name", "critical", "pattern"),
    [
        ("patches_diffusion", 4, (1.7846374262, 0.4870447942, 1.0938938331, 0.8883934286)),
        (
            "patches_cross_diffusion",
            110 / 13,
            (1.4449397604, 0.6568378418, 1.0682667998, 0.9266533635),
        ),
    ],
)
def test_patches(analysis_of, name, critical, pattern):
    analysis = analysis_of(name)
    stable = [
        list(e.state.values()) for e in analysis.numeric.equilibria if e.stability == "stable"
    ]
    assert analysis.numeric.complete
    assert len(stable) == 2
    assert pytest.approx(pattern) in stable
    (uniform,) = (f for f in analysis.symbolic.equilibria if set((f.state or {}).values()) == {1})
    for factor in 1 - 1e-9, 1 + 1e-9:
        at = At({"delta0": 0.1, "delta1": factor * critical})
        assert all(at[c.relation] for c in uniform.stable_if) == (factor < 1)


def test_the_quartic_and_the_hopf_points_of_the_territorial_model(analysis_of):
    analysis = analysis_of("territorial")
    interior, x = family(analysis, "x", "y1", "y2"), analysis.equations.states[0]
    quartic = interior.defined_by[0].lhs.xreplace(analysis.equations.values)
    assert interior.state is None
    assert sympy.degree(quartic, x) == 4
    assert pytest.approx(167.8588994) in [float(root) for root in sympy.real_roots(quartic)]
    for predator, area in ("y1", 483.67127474), ("y2", 485.84481722):
        hopf = family(analysis, "x", predator).hopf[0]
        assert At(analysis.parameters | {"F": area})[hopf.value] == pytest.approx(500)
