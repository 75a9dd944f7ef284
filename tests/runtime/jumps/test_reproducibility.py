"""A seed fixes the runs: they are those of a textbook simulator, wherever they are computed."""

import math
import shutil
from itertools import accumulate, islice
from pathlib import Path

import numpy as np
import pytest

import popc
from popc import building
from popc.compiler.codegen.toolchain import compile_binary
from popc.runtime import binaries
from popc.runtime.blueprint import Blueprint
from popc.runtime.jumps import streams
from popc.runtime.source import Source

WORD = 2**64 - 1


def splitmix64(state):
    while True:
        z = state = (state + 0x9E3779B97F4A7C15) & WORD
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & WORD
        z = (z ^ z >> 27) * 0x94D049BB133111EB & WORD
        yield z ^ z >> 31


def xoshiro256pp(a, b, c, d):
    def rotated(x, by):
        return (x << by | x >> 64 - by) & WORD

    while True:
        yield rotated(a + d & WORD, 23) + a & WORD
        a, b, c, d = a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 17 & WORD), rotated(d ^ b, 45)


def uniforms(seed, run):
    words = xoshiro256pp(*islice(splitmix64(seed), 4 * run, 4 * run + 4))
    return (((word >> 12) + 0.5) / 2**52 for word in words)


def direct_method(start, flows, until, seed, run=0):
    """`flows(x)` lists (rate, {position: change}). Returns the times and the states."""
    u, times, states = uniforms(seed, run), [0], [list(start)]
    while True:
        x = list(states[-1])
        rates, changes = zip(*flows(x), strict=True)
        sums = list(accumulate(rates))
        if not sums[-1] or (t := times[-1] - math.log(next(u)) / sums[-1]) > until:
            return times, states
        target = next(u) * sums[-1]
        for k, change in changes[next(k for k, s in enumerate(sums) if s > target)].items():
            x[k] += change
        times.append(t)
        states.append(x)


def assert_same(first, second):
    for name, value in vars(first).items():
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(value, vars(second)[name], err_msg=name)


def test_the_generators_give_their_published_outputs():
    assert streams.seeded(1234567, range(1)).ravel().tolist() == [
        *[6457827717110365317, 3203168211198807973],
        *[9817491932198370423, 4593380528125082431],
    ]
    published = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]
    assert list(islice(xoshiro256pp(1, 2, 3, 4), 5)) == published


@pytest.mark.parametrize("seed", [0, 1, WORD])
def test_each_run_has_its_own_stream(seed):
    drawn = streams.uniform(streams.seeded(seed, range(5, 8)), 100)
    assert drawn.T.tolist() == [list(islice(uniforms(seed, run), 100)) for run in range(5, 8)]


def test_waiting_times_are_accurate_logarithms():
    u = np.concatenate([np.geomspace(2.0**-53, 0.5, 9999), 1 - np.geomspace(2.0**-53, 0.5, 9999)])
    np.testing.assert_allclose(streams.exponential(u), -np.log(u), rtol=1e-15)


def test_lanes_make_the_runs_of_the_direct_method(food_chain):
    def flows(state):
        x, y, z = state
        return [
            *[(x, {0: 1}), (1e-3 * math.comb(x, 2), {0: -1})],
            *[(1e-3 * x * y, {0: -1, 1: 1}), (1.1e-3 * x * z, {0: -1, 2: 1})],
            *[(0.1 * y, {1: -1}), (0.1 * z, {2: -1})],
        ]

    runs = food_chain.gillespie(3, 20, 31, seed=5)
    for run in 0, 7, 19:
        times, states = direct_method([360, 450, 190], flows, 3, 5, run)
        latest = np.searchsorted(times, runs.t, side="right") - 1
        assert (np.array(states)[latest] == runs.y[:, run].T).all()
        assert runs.event_counts[run] == len(times) - 1


def test_the_graph_makes_the_runs_of_the_direct_method(interpreted):
    model = interpreted("""
        set P = 0..29
        species x[P] = 3
        rate A[i, j] = mod(i*j, 4)/40 for i in P, j in P
        x[i] -> 2*x[i] @ 3*x[i] for i in P
        x[i] -> 0 @ x[i]*sum(A[i, j]*x[j] for j in P) for i in P
        x[i] + x[j] -> x[mod(i + j, 30)] @ x[i]*x[j]/9 for i in P, j in P if 0 <= j - i <= 2
    """)

    def flows(x):
        for i in range(30):
            yield 3 * x[i], {i: 1}
        for i in range(30):
            yield x[i] * sum(i * j % 4 / 40 * x[j] for j in range(30)), {i: -1}
        for i, j in ((a, b) for a in range(30) for b in range(a, min(a + 3, 30))):
            change = np.bincount([i, j, (i + j) % 30], [-1, -1, 1])
            yield x[i] * x[j] / 9 * (i != j or x[i] >= 2), dict(enumerate(map(int, change)))

    run = model.gillespie(0.7, seed=3, events=True)
    times, states = direct_method([3] * 30, flows, 0.7, 3)
    assert not model._blueprint.jumps.ON_LANES and len(times) > 300
    assert run.y.T.tolist() == states
    np.testing.assert_allclose(run.t, times, rtol=1e-12)


@pytest.mark.parametrize("options", [{"runs": 21}, {"runs": 21, "summary": True}, {"events": True}])
def test_the_back_ends_agree_to_the_last_bit(twins, options):
    assert_same(*(model.gillespie(2, points=9, seed=1, **options) for model in twins))


@pytest.mark.parametrize("summary", [False, True])
def test_threads_and_chunks_change_nothing(twins, summary):
    def ensemble(**options):
        return twins[0].gillespie(2, 300, 5, seed=2, summary=summary, **options)

    assert_same(ensemble(threads=1), ensemble(threads=3))
    assert_same(ensemble(threads=1), ensemble(threads=7, progress=lambda done, total: None))


def test_a_run_is_the_same_however_it_is_reported(twins):
    model = twins[0]
    many, few = model.gillespie(4, 30, 41, seed=3), model.gillespie(4, 3, 5, seed=3)
    assert (few.y == many.y[:, :3, ::10]).all()
    events = model.gillespie(4, seed=3, events=True)
    assert (events.y[:, np.searchsorted(events.t, many.t, "right") - 1] == many.y[:, 0]).all()
    assert (model.gillespie(4, 3, 5, seed=4).y != few.y).any()


def test_a_chosen_seed_is_reported(food_chain):
    first, second = food_chain.gillespie(1, 2), food_chain.gillespie(1, 2)
    assert first.seed != second.seed
    assert_same(first, food_chain.gillespie(1, 2, seed=first.seed))


@pytest.mark.parametrize(("compiler", "instructions"), [("gcc", "base"), ("clang", "avx2")])
@pytest.mark.slow
def test_other_compilers_and_processors_agree(
    compiler, instructions, community_text, interpreted, monkeypatch, tmp_path
):
    if not shutil.which(compiler) or instructions not in binaries.instruction_sets():
        pytest.skip(f"needs {compiler} and {instructions}")
    monkeypatch.setenv("CC", compiler)
    text = community_text("lanes")
    files = building.generate(Source(text), Path.cwd()).files
    path = tmp_path / f"{compiler}.so"
    path.write_bytes(compile_binary(files, instructions))
    model = popc.Model(Blueprint(files.__getitem__, "", lambda _: binaries.load(path)))
    for options in {"runs": 11}, {"events": True}:
        assert_same(*(m.gillespie(2, seed=6, **options) for m in (model, interpreted(text))))
