"""The law of the runs, against closed forms, master equations and reference values.

Most run on the NumPy back end; test_reproducibility.py shows that compiled runs are the same.
"""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

RUNS = 8000
UNLIKELY = 1e-3


def assert_follows(sample, probabilities):
    """Pearson's test on the values 0, 1, ..., with the rare ones pooled."""
    observed = np.bincount(sample, minlength=len(probabilities))
    expected = len(sample) * np.asarray(probabilities)
    assert len(observed) == len(expected) and not observed[expected == 0].any()
    common = expected >= 10
    statistic = ((observed - expected)[common] ** 2 / expected[common]).sum()
    rare, seen = expected[~common].sum(), observed[~common].sum()
    statistic += (seen - rare) ** 2 / max(rare, 5)
    assert stats.chi2.sf(statistic, common.sum()) > UNLIKELY


def assert_poisson(sample, mean):
    assert_follows(sample, stats.poisson.pmf(np.arange(200), mean))


def generator(states, jumps):
    """The matrix of the master equation. `jumps(state)` yields (next state, rate)."""
    place = {state: k for k, state in enumerate(states)}
    matrix = np.zeros((len(states), len(states)))
    for state, k in place.items():
        for target, rate in jumps(state):
            if rate:
                matrix[place[target], k] += rate
                matrix[k, k] -= rate
    return matrix


def test_immigration_and_death_is_poisson(interpreted):
    model = interpreted("species X = 0\n0 -> X @ 10\nX -> 0 @ X/2")
    runs = model.gillespie(4, RUNS, 5, seed=1)
    for t, counts in list(zip(runs.t, runs["X"].T, strict=True))[1:]:
        assert_poisson(counts, 20 * (1 - np.exp(-t / 2)))


@pytest.mark.parametrize("birth", [0.5, 1.2])
def test_times_to_extinction_of_linear_birth_and_death(interpreted, birth):
    model = interpreted(f"species X = 3\nX -> 2*X @ {birth}*X\nX -> 0 @ X")
    summary = model.gillespie(4, RUNS, 9, seed=2, summary=True)

    def extinct_by(t):
        growth = np.exp((birth - 1) * t)
        return ((growth - 1) / (birth * growth - 1)) ** 3

    times = summary.extinction_times["X"]
    finite = times[np.isfinite(times)]
    assert stats.binomtest(len(finite), RUNS, extinct_by(4)).pvalue > UNLIKELY
    assert stats.kstest(finite, lambda t: extinct_by(t) / extinct_by(4)).pvalue > UNLIKELY
    assert (summary.extinct["X"] == (times[:, None] <= summary.t).mean(axis=0)).all()


def test_an_epidemic_follows_its_master_equation(interpreted):
    model = interpreted("species S = 10, I = 2\nS + I -> 2*I @ 3*S*I/(1 + S + I)\nI -> 0 @ I")
    states = [(s, i) for s in range(11) for i in range(13 - s)]
    matrix = generator(
        states,
        lambda x: [
            ((x[0] - 1, x[1] + 1), 3 * x[0] * x[1] / (1 + sum(x))),
            ((x[0], x[1] - 1), x[1]),
        ],
    )
    runs = model.gillespie(1.5, RUNS, 2, seed=3)
    reached = [states.index(tuple(state)) for state in runs.y[:, :, -1].T.tolist()]
    assert_follows(reached, expm(1.5 * matrix)[:, states.index((10, 2))])


def test_choose_counts_combinations(interpreted):
    model = interpreted("species X = 11\n3*X -> X @ choose(X, 3)/20")
    matrix = generator(range(12), lambda x: [(x - 2, x * (x - 1) * (x - 2) / 120)])
    assert_follows(model.gillespie(1, RUNS, 2, seed=4)["X"][:, 1], expm(matrix)[:, 11])


def test_many_flows_that_share_a_sum(interpreted):
    # The total is a logistic birth-death process, however it is spread over the classes.
    model = interpreted("""
        set C = 1..70
        species x[i] = 1 if i <= 4 else 0 for i in C
        let N = sum(x[j] for j in C)
        0 -> x[mod(i, 70) + 1] @ 2*x[i]*(1 - N/12) for i in C
        x[i] -> 0 @ x[i] for i in C
    """)
    matrix = generator(range(13), lambda n: [(n + 1, 2 * n * (1 - n / 12)), (n - 1, n)])
    totals = model.gillespie(1.5, 3000, 2, seed=5)["N"][:, 1].astype(int)
    assert_follows(totals, expm(1.5 * matrix)[:, 4])


@pytest.mark.parametrize("c", [0.3, 2.25])
def test_a_fractional_yield_is_an_expected_number(interpreted, c):
    model = interpreted(f"species x = 10, y = 0, z = 0\nrate c = {c}\nx -> c*y + z/2 @ x")
    runs = model.gillespie(50, RUNS, 2, seed=6)
    y, z = runs["y"][:, 1] - 10 * int(c), runs["z"][:, 1]
    assert_follows(y, stats.binom.pmf(range(11), 10, c % 1))
    assert_follows(z, stats.binom.pmf(range(11), 10, 0.5))
    assert stats.pearsonr(y, z).pvalue > UNLIKELY


@pytest.mark.parametrize(
    ("rate", "function", "breaks"),
    [
        ("5000 if 2 < t < 2.001 else 1", lambda t: 5000 if 2 < t < 2.001 else 1, [2, 2.001]),
        ("floor(t)", np.floor, [1, 2]),
        ("6 if mod(t, 1) < 1/4 else 0", lambda t: 6 * (t % 1 < 0.25), [0.25, 1, 1.25, 2, 2.25]),
        ("sum(k if t > k else 0 for k in 1..2)", lambda t: (t > 1) + 2 * (t > 2), [1, 2]),
        ("3*(1 + sin(5*t))", lambda t: 3 * (1 + np.sin(5 * t)), []),
        (
            "900*exp(-(300*(t - 1))^2)",
            lambda t: 900 * np.exp(-((300 * (t - 1)) ** 2)),
            [0.98, 1.02],
        ),
        ("5*log(t) if t > 1 else 0", lambda t: 5 * np.log(max(t, 1)), [1]),
        ("4/(2 + sin(9*t) - cos(9*t))", lambda t: 4 / (2 + np.sin(9 * t) - np.cos(9 * t)), [1, 2]),
        ("sum(cos(k*t)^2 for k in 1..2)", lambda t: np.cos(t) ** 2 + np.cos(2 * t) ** 2, []),
    ],
)
def test_arrivals_at_a_rate_that_depends_on_time(interpreted, rate, function, breaks):
    runs = interpreted(f"species X = 0\n0 -> X @ {rate}").gillespie(3, 4000, 3, seed=7)
    for t, counts in [(1.5, runs["X"][:, 1]), (3, runs["X"][:, 2])]:
        assert_poisson(counts, quad(function, 0, t, points=[b for b in breaks if b < t] or None)[0])
    assert (runs.event_counts == runs["X"][:, 2]).all()


def test_switches_that_cancel_in_the_equations_still_count(interpreted):
    model = interpreted(
        "variable v = 0\nlet on = 4 if 1 < t < 1.5 else 0\n0 -> v @ on\nv -> 0 @ on"
    )
    assert_poisson(model.gillespie(9, RUNS, 2, seed=8).event_counts, 4)


def test_a_seasonal_epidemic_follows_its_master_equation(interpreted):
    model = interpreted("""
        species S = 12, I = 3
        S + I -> 2*I @ S*I/5 + sin(4*t)*S*I/6
        I -> S @ I*(2 if t > 1 else 1)
    """)
    spread = generator(range(16), lambda i: [(i + 1, i * (15 - i))])
    recover = generator(range(16), lambda i: [(i - 1, i)])
    law = solve_ivp(
        lambda t, p: ((1 / 5 + np.sin(4 * t) / 6) * spread + (1 + (t > 1)) * recover) @ p,
        (0, 2),
        np.eye(16)[3],
        rtol=1e-9,
    )
    assert_follows(model.gillespie(2, RUNS, 2, seed=8)["I"][:, 1], law.y[:, -1])


# From 50,000 exact runs: t -> (value, its standard error).
FOOD_CHAIN = {
    ("mean", "X"): {1: (378.328, 0.115), 20: (109.469, 0.308), 200: (70.581, 0.279)},
    ("sd", "X"): {1: (25.821, 0.081), 20: (68.929, 0.167), 200: (62.369, 0.261)},
    ("mean", "Y"): {1: (593.025, 0.072), 20: (387.419, 0.449), 200: (174.621, 0.563)},
    ("mean", "Z"): {1: (260.144, 0.053), 20: (197.568, 0.259), 200: (485.179, 1.358)},
    ("extinct", "X"): {1: (0, 0), 20: (0.1292, 0.0015), 200: (0.2524, 0.0019)},
}


def test_the_food_chain_matches_its_reference(food_chain):
    summary = food_chain.gillespie(200, RUNS, seed=9, summary=True)
    for (statistic, name), row in FOOD_CHAIN.items():
        for t, (value, error) in row.items():
            spread = error * np.sqrt(1 + 50_000 / RUNS)
            assert abs(getattr(summary, statistic)[name][t] - value) <= 3.5 * spread
