import numpy as np
import pytest
import sympy
from report_models import equations_of, symbols_of

from popc.compiler.analysis.at_values.turing import diffusion
from popc.compiler.analysis.findings import Obstructed

BY_HAND = """
species hare = 1, wolf = 1, rabbit = 1.1, fox = 1
rate a = 2, b = 4, p = 0.5, q = 8
hare' = a - (b + 1)*hare + hare^2*fox + p*(rabbit - hare)
rabbit' = a - rabbit*(b + 1 - rabbit*wolf + p) + p*hare
fox' = b*hare - hare^2*fox + q*(wolf - fox)
wolf' = b*rabbit - rabbit^2*wolf + q*(fox - wolf)
"""


def brusselators(count, linked, rates="Du = 0.5, Dv = 8", leaving="Dv"):
    return f"""
    set C = 1..{count}
    species u[C] = 1, v[C] = 1
    rate a = 2, b = 4, {rates}
    u[i]' += a - (b + 1)*u[i] + u[i]^2*v[i] for i in C
    v[i]' += b*u[i] - u[i]^2*v[i] for i in C
    u[i] -> u[j] @ Du*u[i] for i in C, j in C if {linked}
    v[i] -> v[j] @ {leaving}*v[i] for i in C, j in C if {linked}
    """


def growth_rate(equations, patches, uniform, changed):
    """From the Jacobian of the whole model."""
    state = {
        name: v
        for patch in patches.members
        for name, v in zip(patch, uniform.state.values(), strict=True)
    }
    point = {**equations.values, **changed, **{x: state[x.name] for x in equations.states}}
    return np.linalg.eigvals(np.array(equations.jacobian.xreplace(point), float)).real.max()


@pytest.mark.parametrize(
    ("spec", "critical"),
    [("patches_diffusion", 4), ("patches_cross_diffusion", sympy.Rational(110, 13))],
)
def test_the_critical_movement_rates_of_the_catalogue(spec, critical):
    (uniform,) = diffusion(equations_of(spec)).uniform
    (threshold,) = uniform.thresholds["delta1"]
    assert (threshold.exact, threshold.unstable_above) == (critical, True)
    assert uniform.stability == "unstable"
    assert diffusion(equations_of(spec, delta1=3)).uniform[0].stability == "stable"


def test_at_the_critical_rate_the_uniform_state_is_marginal():
    assert diffusion(equations_of("patches_diffusion", delta1=4)).uniform[0].stability == "marginal"


def test_patches_written_by_hand_in_any_order():
    equations = equations_of(BY_HAND)
    a, b, p = symbols_of(equations, "a b p")
    patches = diffusion(equations)
    assert patches.members == (("hare", "fox"), ("rabbit", "wolf"))
    formula = patches.uniform[0].thresholds["q"][0].formula
    assert sympy.cancel(formula - a**2 * (1 + 2 * p) / (2 * (b - 1 - 2 * p))) == 0


@pytest.mark.parametrize(
    "spec",
    [
        BY_HAND,
        "patches_cross_diffusion",
        brusselators(4, "abs(i - j) == 1"),
        brusselators(5, "abs(i - j) == 1 or abs(i - j) == 4"),
        brusselators(4, "i != j and min(i, j) == 1", "Du = 0.2, Dv = 0.3"),
    ],
    ids=["by hand", "cross-diffusion", "chain", "ring", "star"],
)
def test_thresholds_agree_with_the_whole_jacobian(spec):
    equations = equations_of(spec)
    patches = diffusion(equations)
    (uniform,) = patches.uniform
    assert len(uniform.thresholds) == 2
    for name, thresholds in uniform.thresholds.items():
        (parameter,) = symbols_of(equations, name)
        near = [t.value * factor for t in thresholds for factor in (1 - 1e-6, 1 + 1e-6)]
        assert thresholds or uniform.stability == "stable"
        for value in [*near, *np.geomspace(0.011, 90, 9)]:
            passed = [t.unstable_above for t in thresholds if t.value < value]
            is_unstable = (
                passed[-1] if passed else bool(thresholds) and not thresholds[0].unstable_above
            )
            assert (growth_rate(equations, patches, uniform, {parameter: value}) > 0) == is_unstable


def test_rates_of_each_patch_are_tied_only_if_their_values_agree():
    spec = brusselators(2, "i != j", "Du = 0.5, Dv[C] = 8", "Dv[i]")
    assert [list(map(str, group)) for group in diffusion(equations_of(spec)).tied] == [
        ["Dv[1]", "Dv[2]"]
    ]
    assert diffusion(equations_of(spec, **{"Dv[2]": 7})) is None


@pytest.mark.parametrize(
    "spec",
    [
        "sir",
        "two_predators",
        "species x, y\nrate a\nx' = x*(1 - x - a*y)\ny' = y*(1 - y - a*x)",
        "species x, y\nrate a\nx' = (1 - x)*(x + a*y) - x\ny' = (1 - y)*(y + a*x) - y",
        "species x, y\nrate a = 3\nx' = a/(1 + y^2) - x\ny' = a/(1 + x^2) - y",
        "species x, y\nrate a = 3\nx' = a*y^2/(1 + y^2) - x\ny' = a*x^2/(1 + x^2) - y",
        "species x, y\nrate a = 3\nx' = exp(-a*y) - x\ny' = exp(-a*x) - y",
        "variable x, y\nrate a = 3\nx' = 1 - a*y - x\ny' = 1 - a*x - y",
    ],
    ids=[
        "stages",
        "predators",
        "equal competitors",
        "cross-infection",
        "toggle switch",
        "mutual activation",
        "exponential repression",
        "linear inhibition",
    ],
)
def test_symmetry_without_movement_is_not_patches(spec):
    assert diffusion(equations_of(spec)) is None


@pytest.mark.parametrize(
    "flow",
    [
        "{1} - {0}",
        "({1} - {0})/10",
        "d*({1}^2 - {0}^2)",
        "d*({1}/(1 + {1}) - {0}/(1 + {0}))",
        "d*({1} - {0})/(1 + {0} + {1})",
        "d*({1} - {0}) + d*({1} - {0})^3",
        "d*(({0} + {1})/2 - {0})",
        "d*((1 - d/9)*{1} - {0})",
        "({1}^2 - {0}^2)/10",
        "d*{0}/9 + d*({1} - {0})/10",
    ],
)
def test_movement_is_recognised_however_it_is_written(flow):
    rates = (f"{x}' = {x} - {x}^2 + {flow.format(x, y)}" for x, y in ("uv", "vu"))
    patches = diffusion(equations_of("\n".join(["species u, v\nrate d = 1", *rates])))
    assert patches.members == (("u",), ("v",))


def test_a_one_way_ring_is_not_answered():
    with pytest.raises(Obstructed):
        diffusion(equations_of(brusselators(3, "j == i + 1 or j == i - 2")))


def test_a_switch_counts_with_the_side_on_which_the_state_lies():
    spec = brusselators(2, "i != j").replace("a - (b + 1)*u[i]", "a - (b + 1)*min(u[i], 9)")
    (uniform,) = diffusion(equations_of(spec)).uniform
    assert uniform.thresholds["Dv"][0].exact == 2


def test_a_conserved_total_is_shared_between_the_patches():
    spec = """
    set P = 1..3
    species S[P] = [0.9, 0.5, 1.3], I[P] = 0.1
    rate beta = 3, gamma = 1, d = 2
    S[i] + I[i] -> 2*I[i] @ beta*S[i]*I[i] for i in P
    I[i] -> S[i] @ gamma*I[i] for i in P
    S[i] -> S[j] @ d*S[i] for i in P, j in P if i != j
    I[i] -> I[j] @ d*I[i] for i in P, j in P if i != j
    """
    (uniform,) = diffusion(equations_of(spec)).uniform
    assert list(uniform.state.values()) == pytest.approx([1 / 3, 2 / 3])
    assert (uniform.stability, uniform.thresholds) == ("stable", {"d": ()})


def test_patches_that_are_not_defined_when_empty():
    equations = equations_of("""
    set C = 1..2
    species x[C] = 1, y[C] = 1
    rate s = 0.5, Dx = 0.001, Dy = 1
    x[i]' += x[i]*(1 - x[i]/10) - 2*x[i]*y[i]/(1 + x[i]) for i in C
    y[i]' += s*y[i]*(1 - y[i]/x[i]) for i in C
    x[i] -> x[j] @ Dx*x[i] for i in C, j in C if i != j
    y[i] -> y[j] @ Dy*y[i] for i in C, j in C if i != j
    """)
    patches = diffusion(equations)
    (uniform,) = patches.uniform
    assert uniform.growth_rate == pytest.approx(growth_rate(equations, patches, uniform, {}))
    assert (uniform.stability, patches.complete) == ("unstable", True)
