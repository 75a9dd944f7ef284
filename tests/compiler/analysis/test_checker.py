"""The checker takes certificates that are written by hand, and refuses each damaged one."""

from dataclasses import replace
from random import Random

import pytest
import sympy
from report_models import equations_of
from sympy import Eq, Rational, log

from popc.compiler.analysis.certificates.arguments import (
    BoundaryCase,
    Certificate,
    Comparison,
    Dissipation,
    Exclusion,
    Floor,
    Inflow,
    Lyapunov,
    NamedEquilibrium,
    Persistence,
    Planar,
    Trapping,
)
from popc.compiler.analysis.certificates.checker import verdict
from popc.compiler.analysis.certificates.checker.facts import Fact, StateSet
from popc.compiler.analysis.certificates.checker.knowledge import Refused
from popc.compiler.analysis.structure.problem import at_values, in_general

x, y, z = sympy.symbols("x y z", nonnegative=True)
a, b, star = sympy.symbols("a b x_star", positive=True)
ZERO, ONE, TWO, HALF = map(Rational, ("0", "1", "2", "1/2"))


def model(*rates, more=""):
    names = "xyz"[: len(rates)]
    lines = [f"{name}' = {rate}" for name, rate in zip(names, rates, strict=True)]
    equations = equations_of(
        "\n".join([f"species {', '.join(f'{n} = 1' for n in names)}", more, *lines])
    )
    return in_general(equations) if equations.parameters else at_values(equations)


def alone(species, *arguments, correction=ZERO):
    return Persistence(
        {species: ONE}, False, (BoundaryCase((species,), (), arguments, correction),)
    )


LOGISTIC = ("x*(1 - x)",)
BELOW_ONE = Dissipation(x, x - x**2)
PREDATION = "x*(2 - x - y)", "y*(x - 1)"
PREY_AND_PREDATOR = Dissipation(x + y, 2 * x - x**2 - y)
PREY_PERSISTS = alone(x, Comparison((y,), ZERO))
BOTH_PERSIST = (PREY_AND_PREDATOR, PREY_PERSISTS, alone(y, Comparison((x,), TWO, True)))
VOLTERRA = Lyapunov(x - log(x) + y - log(y), ((x - 1) ** 2,), everywhere=True)
DULAC = Planar((x, y), 1 / (x * y), (x,))
LATENCY = "3 - x - 2*x*z", "2*x*z - 2*y", "y - z"
ALL_THREE = Dissipation(x + y + z, 3 - x - y - z)
MEANS = Lyapunov(
    x - log(x) + y - log(y) + 2 * (z - log(z)),
    ((x - 1) ** 2 / x,),
    {1 / x: TWO, x * z / y: TWO, y / z: TWO},
    everywhere=True,
)
GROUP = Persistence(
    {y: ONE, z: TWO}, True, (BoundaryCase((y, z), (), (Comparison((x,), ONE * 3, True),)),)
)
CYCLIC = Dissipation(x + y + z, x + y + z - x**2 - y**2 - z**2)
MUTUALISM = "x*(1 - 2*x + y)", "y*(1 - 2*y + x)"
MUTUALISTS = (Dissipation(x + y, x + y - x**2 - y**2), alone(x), alone(y))


def may_leonard(alpha, beta):
    orders = "xyz", "yzx", "zxy"
    return [f"{p}*(1 - {p} - {alpha}*{q} - {beta}*{r})" for p, q, r in orders]


def all_faces(weight):
    """On an edge, the growth rates of the two residents average to zero."""
    cases = [BoundaryCase((x, y, z))]
    for p, q, r in (x, y, z), (y, z, x), (z, x, y):
        cases.append(BoundaryCase((q, r), (p,), (), weight * log(p)))
        cases.append(BoundaryCase((r,), (p, q), (), -log(p) + 2 * log(q)))
    return Persistence({x: ONE, y: ONE, z: ONE}, False, tuple(cases))


SOUND = {
    "a total": (PREDATION, [PREY_AND_PREDATOR], "bounded"),
    "level sets": (("x*(1 - y)", "y*(x - 1)"), [replace(VOLTERRA, terms=())], "bounded"),
    "a run that reaches zero": (
        ("1 - x - sqrt(x)*y", "-y"),
        [Dissipation(x + y, 1 - x - y)],
        "bounded",
    ),
    "invasions": (PREDATION, BOTH_PERSIST, "permanent"),
    "a group": (LATENCY, [ALL_THREE, GROUP, Inflow((x, y, z))], "permanent"),
    "a singular rate": (("-x*log(x)",), [Dissipation(x, 1 - x), Floor(x, HALF, HALF)], "permanent"),
    "LaSalle": (PREDATION, [VOLTERRA], "attractor"),
    "LaSalle in the limit": (
        PREDATION,
        [*BOTH_PERSIST, replace(VOLTERRA, everywhere=False)],
        "attractor",
    ),
    "the means": (LATENCY, [MEANS], "attractor"),
    "Dulac": (PREDATION, [*BOTH_PERSIST, DULAC], "attractor"),
    "monotone": (MUTUALISM, [*MUTUALISTS, Comparison((x, y), ONE, True)], "attractor"),
    "exclusion": (
        ("x*(2 - x - y)", "y*(1 - x - y)"),
        [
            Dissipation(x + y, 2 * x + y - x**2 - y**2),
            Exclusion(y, -log(x)),
            alone(x),
            Comparison((x,), TWO, True),
        ],
        "attractor",
    ),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_certificate_is_accepted(name):
    rates, arguments, claim = SOUND[name]
    known = verdict.check(model(*rates), Certificate(tuple(arguments)))
    assert verdict.follows(known, claim, None)


@pytest.mark.parametrize("name", SOUND)
def test_each_argument_is_needed(name):
    rates, arguments, claim = SOUND[name]
    for left_out in arguments:
        rest = Certificate(tuple(other for other in arguments if other is not left_out))
        assert not verdict.proves(model(*rates), rest, claim)


DAMAGED = {
    "the ceiling is too low": (PREDATION, [Dissipation(x + y, x - x**2 - y)], "may be exceeded"),
    "the ceiling does not fall": (("x",), [Dissipation(x, x)], "does not fall"),
    "the ceiling leaves a state out": (
        ("1 - x", "1"),
        [Dissipation(x + y, 2 - x)],
        "no polynomial",
    ),
    "the ceiling has a free state": (("y - x", "y"), [Dissipation(x, y - x)], "not bounded"),
    "the ceiling has a mixed term": (
        MUTUALISM,
        [Dissipation(x + y, x + y + 9 * x * y - x**2 - y**2)],
        "two unbounded",
    ),
    "a weight is negative": (("-x", "y"), [Dissipation(x - y, -x - y)], "does not grow"),
    "a loss fades with another state": (
        ("-x", "1 - x*y"),
        [Dissipation(x, -x), Dissipation(y, 1 - x * y)],
        "too slowly",
    ),
    "the level is crossed": (LOGISTIC, [Trapping(x, HALF)], "may rise"),
    "a species is harvested below zero": (
        ("x*(1 - x) - 1",),
        [BELOW_ONE, Comparison((x,), ZERO)],
        "may reach zero",
    ),
    "a root drives a species to zero": (
        ("x*(1 - x) - sqrt(x)/9",),
        [BELOW_ONE, alone(x)],
        "may reach zero",
    ),
    "a rate has a pole": (
        ("-x/(x - 1)^2 - x",),
        [Dissipation(x, -x), Comparison((x,), ZERO)],
        "domain",
    ),
    "a rate jumps": (("(1 if x < 1 else 2) - x",), [Dissipation(x, 2 - x)], "may be exceeded"),
    "the limit set may be singular": (
        ("x*(1 - x)", "y*(1 - y/x)"),
        [BELOW_ONE, Dissipation(y, y - y**2 / x), Inflow((y,))],
        "singular",
    ),
    "the floor is not there": (
        ("x*(1 - x) - 2*x*y/(x + y)", "-y"),
        [Dissipation(x + y, x - x**2 - y), Floor(x, HALF, HALF)],
        "more slowly",
    ),
    "a total does not rise from zero": (LOGISTIC, [BELOW_ONE, Floor(x)], "may not rise"),
    "runs are not bounded": (("x",), [Comparison((x,), ZERO)], "not known to be bounded"),
    "the comparison is too tight": (LOGISTIC, [BELOW_ONE, Comparison((x,), HALF)], "may rest"),
    "the comparison forgets zero": (LOGISTIC, [BELOW_ONE, Comparison((x,), ONE, True)], "may rest"),
    "the system is not monotone": (
        PREDATION,
        [*BOTH_PERSIST, Comparison((x, y), ONE, True)],
        "may rest",
    ),
    "there is no inflow": (LOGISTIC, [BELOW_ONE, Inflow((x,))], "may lack"),
    "the invader declines": (("x*(2 - x - y)", "y*(x - 3)"), BOTH_PERSIST, "may not grow"),
    "the invader breaks even": (("x*(2 - x - y)", "y*(x - 2)"), BOTH_PERSIST, "may not grow"),
    "the prey may be absent": (PREDATION, [PREY_AND_PREDATOR, BOTH_PERSIST[2]], "may rest"),
    "a face is left out": (
        PREDATION,
        [PREY_AND_PREDATOR, replace(PREY_PERSISTS, weights={x: ONE, y: ONE})],
        "left out",
    ),
    "a power is negative": (
        ("-x",),
        [Dissipation(x, -x), replace(alone(x), weights={x: -ONE})],
        "not positive",
    ),
    "a logarithm of an absent species": (
        ("-x",),
        [Dissipation(x, -x), alone(x, correction=-2 * log(x))],
        "singular",
    ),
    "R0 is below 1": (("3 - x - x*z/2", "x*z/2 - 2*y", "y - z"), [ALL_THREE, GROUP], "may decline"),
    "R0 is 1": (("3 - x - 2*x*z/3", "2*x*z/3 - 2*y", "y - z"), [ALL_THREE, GROUP], "may not grow"),
    "the heteroclinic cycle attracts": (
        may_leonard(0.8, 1.3),
        [CYCLIC, all_faces(-ONE)],
        "may not grow",
    ),
    "the winner is excluded": (
        ("x*(2 - x - y)", "y*(1 - x - y)"),
        [SOUND["exclusion"][1][0], Exclusion(x, -log(y))],
        "may not decline",
    ),
    "a dying species drags another down": (
        ("-x", "y*(1 - y)"),
        [Dissipation(x + y, y - x - y**2), Exclusion(y, 2 * log(x))],
        "not bounded below",
    ),
    "a weight of the function is wrong": (
        PREDATION,
        [replace(VOLTERRA, function=x - log(x) + 2 * y - 2 * log(y))],
        "another sum",
    ),
    "a term has the wrong sign": (
        ("x*(x - y)", "y*(x - 1)"),
        [replace(VOLTERRA, terms=(-((x - 1) ** 2),))],
        "wrong sign",
    ),
    "the ratios do not multiply to 1": (
        LATENCY,
        [replace(MEANS, ratios={1 / x: TWO, x * z / y: TWO})],
        "another sum",
    ),
    "the function is not bounded below": (
        ("-x",),
        [Lyapunov(log(x), (ONE,), everywhere=True)],
        "towards zero",
    ),
    "the function falls at infinity": (
        ("x",),
        [Lyapunov(-x, (x,), everywhere=True)],
        "towards infinity",
    ),
    "the function is singular in the limit": (
        PREDATION,
        [PREY_AND_PREDATOR, replace(VOLTERRA, everywhere=False)],
        "not smooth",
    ),
    "the invariant set is larger": (
        ("x*(1 - x)", "y*(1 - y)*(2*y - 1)"),
        [
            Dissipation(y, 3 * y**2 - 2 * y**3),
            Lyapunov(x - log(x), ((x - 1) ** 2,), everywhere=True, shows=(Eq(y, 1),)),
        ],
        "does not follow",
    ),
    "a ratio's weight fades": (
        ("-x*(y - 1)^2", "y*(2 - y)"),
        [
            Trapping(x, ZERO),
            Dissipation(y, 2 * y - y**2),
            alone(y),
            Lyapunov(x, (), {y: x * y, 1 / y: x * y}, everywhere=True),
        ],
        "may vanish in the limit",
    ),
    "the equations depend on time": (("x*(1 - x)*exp(-t)",), [], "on time"),
    "the function has two levels": (
        LOGISTIC,
        [BELOW_ONE, Lyapunov(x**3 / 3 - x**2 / 2, ((x * (1 - x)) ** 2,))],
        "several values",
    ),
    "the divergence changes sign": (
        PREDATION,
        [*BOTH_PERSIST, Planar((x, y), ONE, (x + y - 1,))],
        "wrong sign",
    ),
    "the multiplier is singular": (PREDATION, [PREY_AND_PREDATOR, DULAC], "not smooth"),
    "the divergence is zero": (
        PREDATION,
        [*BOTH_PERSIST, replace(DULAC, terms=(ZERO, x))],
        "may vanish",
    ),
    "a cycle may enclose the equilibrium": (
        PREDATION,
        [*BOTH_PERSIST, Planar((x, y))],
        "may enclose",
    ),
    "the boundary has saddles": (
        ("x*(2 - x - y)", "y*(x - 3)"),
        [PREY_AND_PREDATOR, Planar((x, y))],
        "sink|saddle",
    ),
    "the plane is not closed": (LATENCY, [ALL_THREE, Planar((x, y))], "not closed"),
    "the point is no equilibrium": (
        LOGISTIC,
        [NamedEquilibrium({x: star}, {star: TWO})],
        "no equilibrium",
    ),
    "the equilibrium need not exist": (
        ("-x",),
        [Dissipation(x, -x), NamedEquilibrium({x: star}, None)],
        "not known to exist",
    ),
    "a case argues about runs": (LOGISTIC, [BELOW_ONE, alone(x, Trapping(x, ONE))], "not about"),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_certificate_is_refused(name):
    rates, arguments, why = DAMAGED[name]
    with pytest.raises(Refused, match=why):
        verdict.check(model(*rates), Certificate(tuple(arguments)))


def test_level_sets_bound_runs_but_do_not_make_them_permanent():
    rates, arguments, _ = SOUND["level sets"]
    for claim in "permanent", "attractor":
        assert not verdict.proves(model(*rates), Certificate(tuple(arguments)), claim, [("x", "y")])


def test_a_limit_among_several_equilibria_is_no_attractor():
    problem = model("x*(1 - x)", "y*(1 - y)")
    rests = Lyapunov(x - log(x), ((x - 1) ** 2,), everywhere=True)
    certificate = Certificate((Dissipation(y, y - y**2), rests))
    assert not verdict.proves(problem, certificate, "attractor", [(), ("x",), ("y",), ("x", "y")])


def test_an_assumption_counts_only_if_no_run_leaves_it():
    certificate = Certificate((Trapping(x, ONE), Comparison((x,), ZERO)))
    rate = "x*(x - 2)*(3 - x)"
    assert not verdict.proves(
        model(rate, more="assume x <= 1"), Certificate((Trapping(x, ONE),)), "bounded"
    )
    assert verdict.proves(model("-x", more="assume x <= 1"), certificate, "attractor")
    assert not verdict.proves(model("x", more="assume x <= 1"), certificate, "attractor")


def test_a_theorem_needs_its_condition_and_applies_only_where_that_holds():
    problem = model("x*(a - b - x)", more="rate a = 2, b = 1")
    arguments = Dissipation(x, a * x - x**2), alone(x)
    assert not verdict.proves(problem, Certificate(arguments), "permanent")
    assert not verdict.proves(problem, Certificate(arguments, (b <= a,)), "permanent")
    certificate = Certificate(arguments, (b < a,))
    assert verdict.proves(problem, certificate, "permanent")
    met = [
        verdict.applies(problem, certificate, {a: v, b: w})
        for v, w in ((TWO, ONE), (ONE, ONE), (ONE, ZERO))
    ]
    assert met == [True, False, False]


def test_a_condition_cannot_speak_of_states_or_make_an_equilibrium_exist():
    problem = model("x*(a - b - x)", more="rate a = 2, b = 1")
    assert not verdict.proves(problem, Certificate((Dissipation(x, -x),), (x > a + 1,)), "bounded")
    named = NamedEquilibrium({x: star}, {star: a - b})
    with pytest.raises(Refused, match="not positive"):
        verdict.check(problem, Certificate((named,), (star + b < a,)))


@pytest.mark.parametrize("seed", range(4))
def test_no_inequality_is_proved_that_fails_at_a_point(seed):
    """Random polynomials on random polyhedra, against exact evaluation on a grid."""
    random, proved = Random(seed), 0
    grid = [{x: Rational(i, 2), y: Rational(j, 2)} for i in range(9) for j in range(9)]

    def holds(fact, point):
        value = fact.expr.xreplace(point)
        return {">": value > 0, ">=": value >= 0, "==": value == 0}[fact.relation]

    def drawn(monomials, relations):
        terms = (random.choice([-2, -1, 0, 0, 1, 1, 2, 3]) * m for m in monomials)
        return Fact(sympy.Add(*terms), random.choice(relations))

    for _ in range(60):
        facts = [drawn([2, -x, -y], [">", ">=", ">=", "=="]) for _ in range(2)]
        goal = drawn([1, x, y, x * y, x**2], [">", ">="])
        states = StateSet((x, y)).given(*facts)
        inside = [point for point in grid if all(holds(fact, point) for fact in facts)]
        assert not (inside and states.is_empty)
        if inside and (states.evidently(goal) or states.implies(goal)):
            proved += 1
            assert all(holds(goal, point) for point in inside), (facts, goal)
    assert proved > 3
