"""What flows mean for counts, and what is refused."""

from dataclasses import replace

import numpy as np
import pytest
from random_specs import random_spec

import popc
from popc.compiler.codegen.jumps import process
from popc.compiler.codegen.render import render
from popc.compiler.frontend.pipeline import compile_spec
from popc.runtime.blueprint import Blueprint
from popc.runtime.jumps import numpy_engine
from popc.runtime.jumps.job import JumpOutput
from popc.runtime.jumps.setup import setup_of
from popc.runtime.source import Source


@pytest.fixture(params=["lanes", "graph"])
def loads(request, monkeypatch):
    """Generates the tables of either engine, whatever the size of the model, and runs on NumPy."""
    if request.param == "graph":
        monkeypatch.setattr(process, "_MOST_FLOWS_ON_LANES", 0)

    def load(text, flows_alone=False):
        checked = compile_spec(Source(text))
        system = replace(checked.system, equations=()) if flows_alone else checked.system
        return popc.Model(Blueprint(render(system, checked.source).__getitem__, "", lambda _: None))

    return load


@pytest.mark.parametrize(
    ("spec", "final"),
    [
        ("species X = 1\n2*X -> 0 @ X^2", [1]),
        ("species X = 5\n2*X -> 0 @ X^2", [1]),
        ("species X = 3\nX -> 0 @ 1", [0]),
        ("species X = 3, E = 0\nX + E -> E @ X", [3, 0]),
        ("species X = 7\nrate n = 0.1\n30*n*X -> 0 @ 1", [1]),
        ("species X = 2\n2.5*X -> 0 @ 1", [2]),
        ("species X = 9, Y = 2\nparam c = -1\nX -> c*Y @ X", [7, 0]),
        ("species X = 4, Y = 4\nX -> 0 @ X*Y/(X + Y)\nY -> 0 @ Y/(X + Y)\nX -> 0 @ X", [0, 0]),
        (
            "set S = 1..2\nspecies x[S] = 3\nx[i] + x[j] -> 0 @ 1 for i in S, j in S if i == j",
            [1, 1],
        ),
        ("variable v = 1\nv -> 0 @ v + 2", [-2]),
        ("species N = 1\nrate r = 0.7, K = 49\n0 -> N @ r*N*(1 - N/K)", [49]),
        ("species N = 1\nrate r = 0.7, K = 23\n0 -> N @ r*N - r*N^2/K", [23]),
        ("species N = 1\nrate K = 49\n0 -> N @ 1 if N/K < 1 else 0", [49]),
        ("species N = 0\nrate p = 0.9, q = 0.1\n0 -> N @ 1 - p - q", [0]),
        ("species X = 2, B = 5\nB' = 0\nX -> 0 @ B*X", [0, 5]),
        ("species X = 30*c\nrate c = 0.1\nX -> X @ 1", [3]),
        ("species X = 1\nX -> 0 @ 0", [1]),
        ("species X = 0\n0 -> X @ -X", [0]),
    ],
)
def test_where_a_process_comes_to_rest(loads, spec, final):
    runs = loads(spec).gillespie(1000, 8, 2, seed=1)
    assert (final == runs.y[:, :, -1].T).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_mean_jump_is_the_derivative(loads, seed):
    # With enough of every species, and no `choose`, the jump process drifts as the ODE does.
    model = loads(random_spec(seed).replace("choose(", "pow("), flows_alone=True)
    jumps, rng = model._blueprint.jumps, np.random.default_rng(seed)
    if jumps.REFUSAL:
        assert "mixes `t` with the counts" in jumps.REFUSAL
        return
    model = model.with_values({name: rng.integers(20, 40) for name in model.species})
    setup = setup_of(model._values, np.array([0, 1e-9]), 1)
    runs = numpy_engine._Runs(jumps, setup, np.ones((4, 1), np.uint64), JumpOutput(setup, 1))
    with np.errstate(all="ignore"):
        for batch in runs._rate_batches + runs._chance_batches:
            batch.compute(runs._y)
    network, cells = setup.network, runs._y[:, 0]
    rates = cells[runs._rates] * np.where(network.chances, cells[network.chances], 1)
    drift = np.zeros(len(model.species))
    np.add.at(drift, network.targets, rates[:, None] * (network.whole + network.part))
    np.testing.assert_allclose(drift, model.rhs(0, model.initial), 1e-9, 1e-12 * rates.sum())


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("species x = 0.3\nx -> 0 @ x", "`x` starts at 0.3, .* whole number"),
        ("species x = 1e16\nx -> 0 @ x", r"below 2\^53"),
        ("species x = 1\nx' = -x", "line 2 is an equation for `x`.* needs flows"),
        ("species x = 1\nx -> 0 @ x\nx' += 1", "line 3 is an equation"),
        ("species x = 1\nx' = 0", "needs flows"),
        ("species x = 1\nrate k\nx -> 0 @ k", "no value for `k`"),
        ("species x = 1\nrate c = 0\nbud: x -> x/c @ 1", "coefficient of the flow `bud`"),
        ("species x = 1\ngraze: x -> 0 @ x/(x + t)", "`graze` mixes `t` with the counts"),
        ("species x = 1\nx -> 0 @ 1 if t > x else 0", "flow on line 2 mixes `t`"),
        ("species x = 1\ntide: 0 -> x @ sin(t)", "`tide` has a factor that is negative at t"),
        ("species x = 1\n0 -> x @ 0.999 + sin(t)", "negative at t = 4.[67]"),
        ("species x = 1\n0 -> x @ 1/(t - 1.7)^2", "no upper bound .* near t = 1.7,"),
    ],
)
def test_refusals_give_the_reason(interpreted, spec, reason):
    with pytest.raises(popc.InputError, match=reason):
        interpreted(spec).gillespie(6)


def test_a_negative_rate_names_the_flow_and_the_mend(loads):
    model = loads("species N = 12\nrate r = 1, K = 10\ngrowth: 0 -> N @ r*N*(1 - N/K)")
    reason = "flow `growth` is -2.4 at t = 0 in run 0 of seed 4, with N = 12.* births and deaths"
    with pytest.raises(popc.SimulationError, match=reason):
        model.gillespie(1, 5, seed=4)


def test_counts_stay_exact(loads):
    with pytest.raises(popc.SimulationError, match=r"`X` is past 2\^53"):
        loads("species X = 0\n0 -> 10^15*X @ 20").gillespie(1, seed=1)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"push": 1, "supply": 60}, "the rate of the flow `wrong` is -.* R = 4"),
        ({"pole": 1}, "the rate of the flow `divide` is infinite"),
        ({"boom": 0.3}, "limit of 700 events .* fastest is the flow `explode`"),
    ],
)
def test_the_failure_reported_is_that_of_the_first_run_to_fail(twins, values, reason):
    messages = set()
    for model, threads in (twins[0], 1), (twins[0], 5), (twins[1], 1):
        failing = model.with_values(values)
        with pytest.raises(popc.SimulationError, match=reason) as caught:
            failing.gillespie(3, 60, seed=1, max_events=700, threads=threads)
        messages.add(str(caught.value))
    assert len(messages) == 1


def test_the_limit_on_events_is_sharp(food_chain):
    events = food_chain.gillespie(1, 9, seed=1).event_counts
    assert (
        food_chain.gillespie(1, 9, seed=1, max_events=events.max()).event_counts == events
    ).all()
    with pytest.raises(popc.SimulationError, match=f"in run {events.argmax()} of seed 1") as caught:
        food_chain.gillespie(1, 9, seed=1, max_events=events.max() - 1)
    assert 0.9 < caught.value.time < 1


def test_leaving_an_assumption_warns_with_the_time(interpreted):
    model = interpreted("species X = 0\n0 -> X @ 1\nassume X < 3")
    with pytest.warns(popc.PopcWarning, match="run 0 of seed 1 has left `assume X < 3`") as caught:
        run = model.gillespie(20, seed=1, events=True)
    assert any(f"t = {t:.6g}" in str(caught[0].message) for t in run.t[3:5])
    with pytest.warns(popc.PopcWarning, match="`assume X < 3`"):
        model.gillespie(20, 5, seed=1, summary=True)


RING = """
set P = 1..{}
species x[P] = 2
rate m = 1, link[P] = 1
x[i] -> x[mod(i, {}) + 1] @ m*link[i]*x[i] for i in P
x[i] -> 0 @ x[i]^2 for i in P
"""


def test_an_event_touches_few_of_many_flows(interpreted):
    model = interpreted(RING.format(3000, 3000)).with_values(link=np.arange(3000) % 2)
    network = setup_of(model._values, np.array([0.0, 1]), 1).network
    assert len(network.origins) == 4500  # A flow whose constant is zero is left out.
    assert np.diff(network.first_reader).max() == 2
    assert network.nodes[network.root, 1] == 1 + np.ceil(np.log(4500) / np.log(8))


def test_code_does_not_grow_with_the_number_of_flows():
    def code(text):
        checked = compile_spec(Source(text))
        return render(checked.system, checked.source)["native/jump_rates.h"]

    def chain(links):
        flows = [f"species x{k} = 1\nx{k} -> x{k - 1} @ {k}*x{k}" for k in range(2, links)]
        return "\n".join(["species x1 = 0", *flows])

    assert code(RING.format(100, 100)) == code(RING.format(50_000, 50_000))
    assert code(chain(70)) == code(chain(140))
