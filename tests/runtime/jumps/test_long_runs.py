"""Progress, interruption, memory and clusters."""

import signal
import threading
import tracemalloc

import numpy as np
import pytest

import popc
from popc.runtime import memory
from popc.runtime.jumps.ensemble import plan_ensemble


def peak_memory(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_progress_rises_to_the_total(food_chain):
    calls = []
    food_chain.gillespie(1, 2000, seed=1, threads=2, progress=lambda *call: calls.append(call))
    assert len(calls) > 10 and calls == sorted(calls) and calls[-1] == (2000, 2000)


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_stops_generated_code(twins, threads):
    endless = twins[0].with_values(boom=10)
    main = threading.main_thread().ident
    # Python drops an interrupt that lands in a finaliser, so there is a second.
    timers = [threading.Timer(s, signal.pthread_kill, [main, signal.SIGINT]) for s in (0.3, 10)]
    for timer in timers:
        timer.start()
    with pytest.raises(KeyboardInterrupt):
        endless.gillespie(1, 64, seed=1, max_events=10**15, threads=threads)
    timers[-1].cancel()
    assert not any(thread.name.startswith("popc") for thread in threading.enumerate())


def test_generated_code_comes_back_often(twins):
    ensemble = plan_ensemble(twins[0].with_values(boom=10), 1, 1, 2, 1, False, False, 10**6)
    polls = []
    with pytest.raises(popc.SimulationError, match="limit of 1,000,000 events"):
        ensemble(range(1), lambda: polls.append(1))
    assert len(polls) > 5


def test_a_summary_needs_memory_for_its_result_alone(food_chain):
    def peak(runs):
        return peak_memory(lambda: food_chain.gillespie(0.01, runs, summary=True, threads=1))

    assert peak(100_000) - peak(10_000) < 1.1 * 90_000 * 3 * 8


def test_too_many_events_are_refused_but_stream(food_chain, cli, monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "_room", lambda: 10**6)
    count = food_chain.gillespie(200, seed=1).event_counts[0]
    with pytest.raises(popc.InputError, match=f"all {count:,} events needs .* --out"):
        food_chain.gillespie(200, seed=1, events=True)
    out = tmp_path / "events.csv"
    result = cli(
        "gillespie", "food_chain_jump", "--until=200", "--seed=1", "--events", "--out", out
    )
    times = np.loadtxt(out, delimiter=",", skiprows=1, usecols=0)
    assert result.exit_code == 0 and len(times) == count + 1 and (np.diff(times) > 0).all()


def test_summaries_failures_and_rows_come_back_from_a_cluster(food_chain, cli):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, processes=False, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        local, remote = (
            food_chain.gillespie(20, 200, 5, seed=1, summary=True, client=where)
            for where in (None, client)
        )
        assert remote.to_pandas().equals(local.to_pandas())
        assert (remote.extinction_times["X"] == local.extinction_times["X"]).all()

        with pytest.raises(popc.SimulationError, match=r"limit of 9 events .* run 0 of") as caught:
            food_chain.gillespie(20, 50, max_events=9, client=client)
        assert caught.value.time > 0

        command = "gillespie", "food_chain_jump", "--until=2", "--runs=40", "--seed=2"
        rows = cli(*command, "--scheduler", cluster.scheduler_address).stdout
        assert rows.count("\n") == 1 + 40 * 201 and rows == cli(*command).stdout
