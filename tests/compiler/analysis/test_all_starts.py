"""Claims about all starts, against the literature and against runs by SciPy alone."""

import json
import os
import pickle

import numpy as np
import pytest
import sympy
from analysis.literature import MODELS, QUICK
from report_models import equations_of
from scipy.integrate import solve_ivp

from popc.compiler.analysis.at_values.equilibria import assemble, solve_face
from popc.compiler.analysis.certificates.checker import verdict
from popc.compiler.analysis.certificates.proofs import prove_at_values
from popc.compiler.analysis.certificates.refutations import refute_exactly
from popc.compiler.analysis.claims import GlobalResults
from popc.compiler.analysis.structure.problem import at_values, in_general

CASES = [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in MODELS]
VERDICTS = {True: "proved", False: "refuted"}


def run(equations, values, start, until):
    """The last tenth of a run, in logarithms, so that rare species keep their digits."""
    rates = [f.xreplace(values) / x for f, x in zip(equations.rhs, equations.states, strict=True)]
    growth = sympy.lambdify([equations.states], rates, "math", dummify=True)
    times = np.linspace(0.9 * until, until, 400)
    solution = solve_ivp(
        lambda _, u: growth(np.exp(u.clip(-300, 300))),
        (0, until),
        np.log(start),
        "LSODA",
        times,
        rtol=1e-9,
        atol=1e-9,
    )
    return np.exp(solution.y.clip(-300, 300)).T


def assert_theorem(analysis, theorem, random, count):
    """At random values that meet its conditions, a run from a random start does as it says."""
    equations, tested = analysis.equations, 0
    for _ in range(400):
        values = {p: float(v) * random.lognormal(0, 0.8) for p, v in equations.values.items()}
        conditions = [
            *theorem.conditions,
            *(a for a in equations.assumptions if not a.has(*equations.states)),
        ]
        if tested == count or not all(c.xreplace(values) for c in conditions):
            continue
        point = np.array([float(x.xreplace(values)) for x in theorem.state.values()])
        jacobian = equations.jacobian.xreplace(
            values | dict(zip(equations.states, point, strict=True))
        )
        slowest = -np.linalg.eigvals(np.array(jacobian, float)).real.max()
        assert slowest > 0, values
        if slowest > 2e-3:
            sizes = np.where(point > 0, point, point.max() or 1)
            end = run(equations, values, sizes * random.lognormal(0, 1, len(point)), 200 / slowest)[
                -1
            ]
            assert end / sizes == pytest.approx(point / sizes, abs=1e-4), values
            tested += 1
    return tested


@pytest.mark.parametrize("name", CASES)
def test_what_the_literature_knows(name, analyse):
    text, *truths = MODELS[name]
    analysis, random = analyse(text), np.random.default_rng(0)
    results = analysis.numeric.global_
    assert [claim.verdict for claim in results.claims.values()] == [VERDICTS[t] for t in truths]
    if results.attractor.state and not (analysis.numeric.totals or analysis.equations.assumptions):
        point = np.array([*results.attractor.state.values()])
        sizes = np.where(point > 0, point, point.max() or 1)
        for start in sizes * random.lognormal(0, 2, (3, len(point))):
            end = run(analysis.equations, analysis.equations.values, start, 20_000)[-1]
            assert end / sizes == pytest.approx(point / sizes, abs=1e-4)
    for theorem in analysis.symbolic.theorems if not analysis.symbolic.totals else ():
        if theorem.state and not any(
            a.has(*analysis.equations.states) for a in analysis.equations.assumptions
        ):
            assert_theorem(analysis, theorem, random, 2)


def random_web(random):
    """Two or three species, with inflows, saturation and Allee effects here and there."""
    names = "xyz"[: random.integers(2, 4)]
    lines = [f"species {', '.join(f'{x} = 1' for x in names)}"]
    for x in names:
        shapes = [random.choice([y, y, y, f"{y}/(1 + {y})"]) for y in names if y != x]
        others = "".join(f" + {random.integers(-3, 3)}*{shape}" for shape in shapes)
        own = random.choice([f"- {x}", f"- 2*{x}", f"- 3*{x}", f"+ 3*{x} - {x}^2"])
        inflow = random.choice(["", "", "", " + 1", f" + {random.choice([*names])}/2"])
        lines.append(f"{x}' = {x}*({random.integers(-2, 4)} {own}{others}){inflow}")
    return "\n".join(lines)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("POPC_PROOF_SEEDS", 12))))
def test_what_is_proved_of_a_random_model_is_what_runs_do(seed, numpy_backend):
    """The search is not told what has been refuted, so the checker alone stands in its way."""
    random = np.random.default_rng(seed)
    equations = equations_of(random_web(random))
    problem = at_values(equations)
    numeric = assemble(problem, [solve_face(problem, face) for face in problem.faces()])
    results = GlobalResults()
    for fitting in (False, True) if len(problem.states) == 2 else (False,):
        results = [results, *prove_at_values(equations, numeric, results, fitting)][-1]
    refuted = refute_exactly(equations, numeric, ())
    for name, claim in results.claims.items():
        assert (claim.verdict, refuted.claims[name].verdict) != ("proved", "refuted")
    for start in random.lognormal(
        0, 2, (6 * (results.bounded.verdict == "proved"), len(problem.states))
    ):
        path = run(equations, {}, start, 2000)
        assert path.max() < 1e3
        assert path.min() > 1e-6 or results.permanent.verdict != "proved"
        if results.attractor.state and not results.attractor.dimension:
            assert path[-1] == pytest.approx([*results.attractor.state.values()], abs=0.05)


def test_the_threshold_theorems_of_an_epidemic(analysis_of):
    analysis = analysis_of("seir")
    found = {(t.claim, t.present): t for t in analysis.symbolic.theorems}
    free, endemic = found["attractor", ("S",)], found["attractor", ("S", "E", "I", "R")]
    assert (list(map(str, free.short)), list(map(str, endemic.short))) == (["R0 < 1"], ["R0 > 1"])
    assert found["bounded", endemic.present].conditions == ()
    assert (free.met, endemic.met) == (False, True)
    for theorem in free, endemic:
        assert assert_theorem(analysis, theorem, np.random.default_rng(1), 3) == 3


def test_coexistence_attracts_from_the_invasion_to_the_hopf_point(analysis_of):
    analysis = analysis_of("rosenzweig_macarthur")
    attractors = {t.present: t for t in analysis.symbolic.theorems if t.claim == "attractor"}
    capacity = next(p for p in analysis.equations.parameters if p.name == "K")
    for value, expected in (
        ("0.99", [("x",)]),
        ("1.01", [("x", "y")]),
        ("2.99", [("x", "y")]),
        ("3.01", []),
    ):
        values = {**analysis.equations.values, capacity: sympy.Rational(value)}
        met = [
            face for face, t in attractors.items() if all(c.xreplace(values) for c in t.conditions)
        ]
        assert met == expected


@pytest.mark.parametrize(
    ("capacity", "verdicts"),
    [(0.9, "refuted proved"), (2.99, "proved proved"), (3.1, "proved refuted")],
)
def test_either_side_of_the_thresholds(capacity, verdicts, analyse, analysis_of):
    results = analyse(analysis_of("rosenzweig_macarthur").model, K=capacity).numeric.global_
    assert f"{results.permanent.verdict} {results.attractor.verdict}" == verdicts


def test_a_certificate_fails_at_values_where_its_claim_is_false(analyse, analysis_of):
    near = analyse(analysis_of("rosenzweig_macarthur").model, K=2.99)
    listed = [e.present for e in near.numeric.equilibria]
    for claim, capacity in ("attractor", 3.01), ("permanent", 0.99):
        certificate = near.numeric.global_.claims[claim].certificate
        assert verdict.proves(at_values(near.equations), certificate, claim, listed)
        other = analyse(near.model, K=capacity).equations
        assert not verdict.proves(at_values(other), certificate, claim, listed)


@pytest.mark.parametrize("name", ["seir", "chemostat", "rosenzweig_macarthur"])
def test_a_theorem_fails_without_any_one_of_its_parts(name, analysis_of):
    analysis = pickle.loads(pickle.dumps(analysis_of(name)))
    problem = in_general(analysis.equations)
    assert len(analysis.symbolic.theorems) > 3
    for theorem in analysis.symbolic.theorems:
        whole = theorem.certificate
        assert verdict.proves(problem, whole, theorem.claim)
        for i in range(len(whole.conditions)):
            part = type(whole)(whole.arguments, whole.conditions[:i] + whole.conditions[i + 1 :])
            assert not verdict.proves(problem, part, theorem.claim)


def test_a_hidden_cycle_is_named_with_a_start_that_reaches_it(analyse):
    analysis = analyse(MODELS["group defence"][0])
    claim = json.loads(analysis.report("json"))["numeric"]["global"]["attractor"]
    assert "cycle" in claim["reason"]
    prey = run(analysis.equations, analysis.equations.values, [*claim["start"].values()], 3000)[
        :, 0
    ]
    assert (prey.min(), prey.max()) == pytest.approx((0.148, 1.58), abs=0.01)
    summary = " ".join(analysis.report().split("The model\n")[0].split())
    assert "The start decides." in summary and "Exclusion" not in summary


def test_two_attractors_come_with_their_starts(analysis_of):
    analysis = analysis_of("leaky_vaccine")
    claim = analysis.numeric.global_.attractor
    assert claim.exact and len({each.present for each in claim.runs}) == 2
    for each in claim.runs:
        assert sum(each.start.values()) == pytest.approx(1)
        end = run(analysis.equations, analysis.equations.values, [*each.start.values()], 3000)[-1]
        assert end == pytest.approx([*each.state.values()], abs=1e-6)


def test_a_heteroclinic_cycle_and_an_escape_are_told_apart(analyse):
    cycle = analyse(MODELS["heteroclinic cycle"][0]).numeric.global_.permanent
    assert (cycle.exact, cycle.runs[0].visits) == (False, (("x",), ("z",), ("y",)))
    escape = analyse(MODELS["runaway mutualism"][0]).numeric.global_.bounded
    assert (escape.exact, escape.runs[0].outcome) == (False, "escape")


@pytest.mark.parametrize(
    ("text", "claim"),
    [
        # The saddle's stable manifold lies outside the assumption.
        (
            "species x = 2, y = 1\nassume x >= 1\n"
            "x' = x*(x - 1)*(3 - x) + x*y/10\ny' = y*(x - 2 - y)",
            "permanent",
        ),
        ("species x = 1, r = 2.1\nx' = r*x\nr' = -0.03*r", "bounded"),  # It stops at exp(70).
        ("species x = 1\nx' = x*(1 - x/1e40)", "bounded"),
    ],
)
def test_a_true_claim_is_not_refuted(text, claim, analyse):
    assert analyse(text).numeric.global_.claims[claim].verdict != "refuted"


def test_a_variable_may_have_either_sign(analyse):
    analysis = analyse("species x = 0.5\nvariable v = 0\nx' = x*(1 - x)\nv' = -x - v")
    assert analysis.numeric.global_.attractor.state == {"x": 1, "v": -1}
    assert not analysis.unfinished


def test_the_json_has_the_keys_of_each_verdict(analysis_of):
    report = json.loads(analysis_of("chemostat").report("json"))
    claims = report["numeric"]["global"]
    assert claims["attractor"]["state"] == {"S": 0.5, "x1": 3.5, "x2": 0}
    assert "LaSalle" in claims["attractor"]["method"]
    assert claims["bounded"]["certificate"]["arguments"][0]["kind"] == "dissipation"
    assert claims["permanent"] | {"reason": ""} == {
        "verdict": "refuted",
        "reason": "",
        "exact": True,
        "runs": [],
    }
    keys = {"claim", "present", "if", "state", "met", "method", "certificate"}
    assert all(theorem.keys() == keys for theorem in report["symbolic"]["theorems"])


@pytest.mark.parametrize(
    "text",
    [
        "species x = 1\nx' = x*(1 - x) - 0.3",  # It is harvested below zero.
        "species x = 1\nx' = x*(1 - x) - sqrt(x)/9",
        "species x = 1\nx' = (1 - x)/(x - 2)^2",
        "species x = 0.5\nassume x < 1\nx' = x*(2 - x)*(3 - x)*(x - 0.2)",
        "species x = 1\nx' = (1 - x) if x < 3 else x",
    ],
)
def test_no_attractor_is_proved_where_runs_misbehave(text, analyse):
    results = analyse(text).numeric.global_
    assert "proved" not in (results.attractor.verdict, results.permanent.verdict)


@pytest.mark.parametrize(
    ("name", "values", "present"),
    [
        ("preemptive", {}, ("p[2]",)),
        ("overcolonisation_restricted", {}, ("p[3]",)),
        ("hierarchical", {}, ("p[1]", "p[2]", "p[3]")),
        pytest.param(
            "two_predators",
            {"eps1": 0.3, "a32": 0.02, "eps2": 0.135, "a23": 0.02},
            ("x", "y1"),
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "two_predators",
            {"eps1": 0.05, "a32": 0.01, "eps2": 0.135, "a23": 0.02},
            ("x", "y2"),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_one_stable_equilibrium_of_a_catalogue_model_attracts(
    name, values, present, analysis_of, analyse
):
    analysis = analyse(analysis_of(name).model, **values) if values else analysis_of(name)
    assert analysis.numeric.global_.attractor.present == present


def test_a_proof_does_not_reuse_the_name_of_a_let(analyse):
    text = """species S = 9, I = 1
        rate L = 1, mu = 0.1, beta = 0.05, g = 0.2, d = 0.1
        let S_star = L/mu
        S' = mu*(S_star - S) - beta*S*I
        I' = beta*S*I - (g + d)*I"""
    theorems = analyse(text).symbolic.theorems
    arguments = [argument for theorem in theorems for argument in theorem.certificate.arguments]
    names = {str(s) for argument in arguments for s in getattr(argument, "symbols", {}).values()}
    assert names == {"S_star_star", "I_star"}
