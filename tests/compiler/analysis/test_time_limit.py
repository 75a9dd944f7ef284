"""Whatever a task does, the caller gets what was finished and no process is left."""

import os
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
from analysis import stubborn
from analysis.oracle import check_all
from processes import run, start

import popc
from popc.compiler.analysis.at_values import numerical
from popc.compiler.analysis.in_general.solutions import solve_face
from popc.compiler.analysis.running import worker as workers
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.analysis.running.worker import Worker
from popc.loading import open_spec

TESTS = Path(__file__).parents[1]


def outcome(worker, task, seconds):
    results = []
    worker.wait()
    end = worker.run(task, (), results.append, seconds, time.monotonic() + 300)
    return *results, end


def ends(pid):
    for _ in range(400):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    os.kill(pid, signal.SIGKILL)
    return False


@pytest.mark.parametrize("task", [stubborn.in_sympy, stubborn.in_flint, stubborn.in_z3])
def test_a_task_is_stopped_and_its_results_are_kept(task):
    with Worker(stubborn.__name__) as worker:
        pid, end = outcome(worker, task, 0.5)
    assert end.obstacle.name == "TIME"
    assert not psutil.pid_exists(pid)


def test_the_worker_outlasts_failures_crashes_and_greed(monkeypatch):
    monkeypatch.setattr(workers, "MAX_BYTES", 300_000_000)
    with Worker(stubborn.__name__) as worker:
        first, failure = outcome(worker, stubborn.failing, 60)
        second, crash = outcome(worker, stubborn.crashing, 60)
        third, greed = outcome(worker, stubborn.greedy, 60)
    assert first == second != third
    assert (failure.obstacle.name, failure.detail) == ("FAILED", "ZeroDivisionError: by design")
    assert (crash.obstacle.name, greed.obstacle.name) == ("FAILED", "SIZE")


def test_a_hopeless_job_leaves_time_for_the_next():
    with Worker(stubborn.__name__) as worker:
        worker.wait()
        schedule = Schedule(worker, 100)
        hopeless = schedule.attempt(Job(stubborn.in_sympy, ()), share=0.003)
        assert schedule.attempt(Job.calling(abs, -2)).result == 2
    assert hopeless.end.obstacle.name == "TIME"


@pytest.mark.parametrize("timeout", [0.001, pytest.param(1.5, marks=pytest.mark.slow)])
def test_an_analysis_that_is_cut_short_claims_only_what_it_finished(timeout):
    before = set(psutil.Process().children())
    analysis = popc.analyze(open_spec("many_predators"), timeout=timeout)
    assert set(psutil.Process().children()) <= before
    assert "TIME" in {entry.obstacle.name for entry in analysis.unfinished}
    assert not analysis.numeric.complete or len(analysis.numeric.equilibria) == 17
    assert not analysis.symbolic.complete or len(analysis.symbolic.equilibria) == 17
    assert "the time ran out" in " ".join(str(analysis).split())
    if analysis.equations is not None:
        check_all(analysis, samples=2, searches=0)


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_the_worker_ends_with_its_parent(blow):
    script = (
        "import signal, time\n"
        "from analysis.stubborn import in_flint\n"
        "from popc.compiler.analysis.running.worker import Worker\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "tell = lambda pid: print(pid, flush=True)\n"
        "Worker('analysis.stubborn').run(in_flint, (), tell, 300, time.monotonic() + 300)"
    )
    with start([sys.executable, "-c", script], env={"PYTHONPATH": TESTS}) as parent:
        pid = int(parent.stdout.readline())
        parent.send_signal(blow)
    assert ends(pid)


def test_a_script_with_no_guard_a_thread_and_a_daemonic_process(tmp_path):
    """A file in the current folder that is named like a library does no harm either."""
    (tmp_path / "here").mkdir()
    (tmp_path / "here" / "sympy.py").write_text("raise SystemExit('the wrong sympy')")
    (tmp_path / "script.py").write_text(
        "import multiprocessing, popc.analysis\n"
        "from concurrent.futures import ThreadPoolExecutor\n"
        "def count(_):\n"
        "    return len(popc.analysis.equilibria(popc.load('logistic'), 120).equilibria)\n"
        "print(*ThreadPoolExecutor(1).map(count, [0]), count(0), end=' ', flush=True)\n"
        "with multiprocessing.get_context('fork').Pool(1) as pool:\n"
        "    print(*pool.map(count, [0]), count(0))\n"
    )
    result = run(
        [sys.executable, tmp_path / "script.py"], tmp_path / "here", {"POPC_BACKEND": "numpy"}
    )
    assert result.stdout.split() == ["2"] * 4


@pytest.mark.parametrize("time_is_left", [True, False])
def test_a_face_that_is_solved_last_is_listed_or_named(analyse, monkeypatch, time_is_left):
    run_job, catch_up, rounds = Schedule._run, Schedule.catch_up, []

    def held_back(schedule, job, seconds, deadline):
        if job.task is solve_face and job.arguments[1] and len(rounds) < 2:
            return job
        return run_job(schedule, job, seconds, deadline)

    def counted(schedule):
        rounds.append(schedule)
        if len(rounds) == 2:
            catch_up(schedule)
            schedule._cutoff *= time_is_left

    monkeypatch.setattr(Schedule, "_run", held_back)
    monkeypatch.setattr(Schedule, "catch_up", counted)
    symbolic = analyse("species x = 1\nx' = x*(1 - x)").symbolic
    assert (len(symbolic.equilibria), symbolic.complete) == (1 + time_is_left, time_is_left)


def test_the_memory_of_a_child_process_counts(monkeypatch):
    monkeypatch.setattr(workers, "MAX_BYTES", 300_000_000)
    with Worker(stubborn.__name__) as worker:
        _, end = outcome(worker, stubborn.launching, 30)
    assert end.obstacle.name == "SIZE"


def test_a_slow_search_in_a_large_model_leaves_time_for_the_run(analyse, monkeypatch):
    run_job = Schedule._run

    def without_interior(schedule, job, seconds, deadline):
        if job.arguments[0] is not numerical.interior:
            return run_job(schedule, job, seconds, deadline)
        schedule._cutoff -= seconds
        return job

    monkeypatch.setattr(Schedule, "_run", without_interior)
    spec = "set S = 1..11\nspecies x[S] = 0.1\nx[i]' = x[i]*(2 - x[i]) for i in S"
    assert [found.reached for found in analyse(spec).numeric.equilibria] == [True]
