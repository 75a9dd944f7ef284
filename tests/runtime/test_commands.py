"""`popc simulate` and `popc sweep`: their output, and what happens when it cannot be written."""

import csv
import io
import os
import signal
import sys
import time

import numpy as np
import pytest
from processes import POPC, run, start

import popc
from popc.cli.main import COMMANDS

on_posix = pytest.mark.skipif(sys.platform == "win32", reason="this needs signals and terminals")

LONG_SWEEP = [*POPC, "sweep", "food_chain", "--vary", "eta1=6:14:3000", "--vary", "mu2=1:3:3000"]


def table(text):
    header, *rows = csv.reader(io.StringIO(text))
    return header, np.array(rows, dtype=float)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_with_an_example(cli, name):
    result = cli(name, "--help")
    assert result.exit_code == 0 and f"  popc {name} " in result.stdout


def test_numbers_round_trip(cli):
    header, rows = table(cli("simulate", "hierarchical", "--until", 7, "--set", "k[2]=10/3").stdout)
    expected = popc.load("hierarchical").with_values({"k[2]": 10 / 3}).simulate(7)
    assert header == ["t", "p[1]", "p[2]", "p[3]"]
    assert np.array_equal(rows.T, [expected.t, *expected.y])


def test_a_sweep_lists_the_varied_names_and_then_the_final_state(cli):
    result = cli("sweep", "logistic", "--vary", "r=0:1:3", "--vary", "K=50:100:2", "--until", 5)
    header, rows = table(result.stdout)
    assert header == ["r", "K", "x"] and len(rows) == 6
    assert rows[3] == pytest.approx([0.5, 100, 57.512085136])


def test_a_failed_run_keeps_its_rows(cli, tmp_path, numpy_backend):
    (tmp_path / "boom.pop").write_text("species N = 1\nN' = N^2")
    result = cli("simulate", tmp_path / "boom.pop", "--until", 2, "--points", 8)
    assert result.exit_code == 1 and "grows without bound" in result.stderr
    assert table(result.stdout)[1][:, 1] == pytest.approx([1, 7 / 5, 7 / 3, 7], rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate logistik --until 1", "did you mean logistic"),
        ("simulate logistic --until -1", "positive"),
        ("simulate logistic --until nan", "positive"),
        ("simulate logistic --until 1 --set K", "NAME=VALUE"),
        ("simulate logistic --until 1 --set K=1,r=2", "repeat it"),
        ("simulate logistic --until 1 --out run.png", "--plot draws"),
        ("simulate logistic --until 1 --out logistic.pop", "could replace a model"),
        ("simulate logistic --until 1 --set K=1/0", "zero"),
        ("simulate logistic --until 1 --set k=1", "did you mean `K`"),
        ("simulate logistic --until 1 --out nowhere/x.csv", "no folder"),
        ("simulate logistic --until 1 --points 1000000000000", "TB"),
        ("sweep logistic --until 1 --vary K=1:2:0", "LO:HI:N"),
        ("sweep logistic --until 1 --vary x", "no range"),
        ("sweep logistic --until 1 --vary K --vary K", "twice"),
    ],
)
def test_wrong_usage_is_named(cli, arguments, message):
    result = cli(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


def test_a_result_too_large_for_memory_is_refused_with_its_size():
    axis = np.linspace(1, 2, 10**4)
    with pytest.raises(popc.InputError, match=r"needs 16\.0 TB"):
        popc.load("logistic").sweep({"r": axis, "K": axis, "x": axis}, 1)


@on_posix
def test_a_closed_pipe_ends_the_command_quietly():
    with start([*LONG_SWEEP, "--until", 1]) as process:
        assert process.stdout.readline() == "eta1,mu2,x,y,z\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_disk_is_named():
    with open("/dev/full", "w") as full:
        result = run([*POPC, "simulate", "logistic", "--until", 1], stdout=full)
    assert result.returncode == 1 and result.stderr == "error: No space left on device\n"


@on_posix
@pytest.mark.parametrize("fault", ["SIGINT", "SIGTERM", "SIGKILL", "file size limit"])
def test_a_write_that_is_cut_short_leaves_the_earlier_file(tmp_path, fault):
    out = tmp_path / "sweep.csv"
    out.write_text("earlier")
    popc.load("food_chain")
    command = [*LONG_SWEEP, "--until", 1, "--out", out]
    if fault == "file size limit":
        result = run(["sh", "-c", 'ulimit -f 100; exec "$@"', "sh", *command])
        assert result.returncode == 1 and "File too large" in result.stderr
    else:
        with start(command) as process:
            while sum(path.stat().st_size for path in tmp_path.iterdir()) < 1000:
                assert process.poll() is None
                time.sleep(0.02)
            process.send_signal(signal.Signals[fault])
            assert "Traceback" not in process.communicate()[1]
    assert out.read_text() == "earlier"
    assert fault == "SIGKILL" or list(tmp_path.iterdir()) == [out]


ENDLESS = """
import popc
model = popc.load("rosenzweig_macarthur").with_values(K=4)
for work in (
    lambda: model.sweep({"K": [4] * 4096}, 3e6, threads=2),
    lambda: model.sweep({"K": [4] * 4096}, 3e6, threads=1),
    lambda: model.simulate(1e9, points=10**6),
):
    try:
        print("working", flush=True)
        work()
    except KeyboardInterrupt:
        print("stopped", flush=True)
"""


@on_posix
def test_ctrl_c_reaches_into_generated_code():
    """Each of these would take many minutes."""
    with start([sys.executable, "-c", ENDLESS]) as process:
        for _ in range(3):
            assert process.stdout.readline() == "working\n"
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert process.stdout.readline() == "stopped\n"


@on_posix
def test_a_terminal_shows_a_progress_bar(tmp_path):
    screen, terminal = os.openpty()
    command = [*LONG_SWEEP, "--until", 200, "--out", tmp_path / "out.csv"]
    with start(command, env={"TERM": "xterm"}, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"%" not in shown:
            shown += os.read(screen, 4096)
        process.kill()
    os.close(screen)
    assert b"sweeping" in shown
