"""What the results hold, from Python and from the command."""

import csv
import io
import pickle
import statistics

import numpy as np
import pytest

import popc

PATCHES = """
set P = {north, south}
species n[P] = [4, 0], run = 1, flow = 0
rate m = 1
let pairs = choose(n[north], 2)
let share[i] = n[i]/4 + t for i in P
move: n[i] -> n[j] @ m*n[i] for i in P, j in P if i != j
run -> 0 @ run
"""


def table(result):
    assert result.exit_code == 0, result.stderr
    header, *rows = csv.reader(io.StringIO(result.stdout))
    return header, rows


def test_paths_give_species_lets_and_parameters(interpreted):
    runs = interpreted(PATCHES).gillespie(2, 7, 5, seed=1)
    north = runs["n[north]"]
    assert north.shape == (7, 5) and runs["n"].shape == (2, 7, 5) and runs.runs == 7
    assert (runs["n"].sum(axis=0) == 4).all()
    assert (runs["pairs"] == north * (north - 1) / 2).all()
    assert (runs["share"] == runs["n"] / 4 + runs.t).all()
    assert runs["m"].tolist() == np.ones((7, 5)).tolist()
    with pytest.raises(KeyError, match="no species, `let` or parameter `z`"):
        runs["z"]


def test_events_name_their_flows(interpreted):
    run = interpreted(PATCHES).gillespie(9, seed=1, events=True)
    effects = {"move[north,south]": [-1, 1, 0, 0], "move[south,north]": [1, -1, 0, 0]}
    effects["line 8"] = [0, 0, -1, 0]
    assert set(run.flow[1:]) == set(effects) and run.flow[0] == ""
    assert np.diff(run.y).T.tolist() == [effects[flow] for flow in run.flow[1:]]
    assert run.t[0] == 0 and (np.diff(run.t) > 0).all() and run.t[-1] < run.until == 9


def test_a_species_is_extinct_from_the_last_time_that_it_ran_out(interpreted):
    model = interpreted(PATCHES).with_values({"n[north]": 1})
    events, paths = model.gillespie(9, seed=2, events=True), model.gillespie(9, seed=2)
    assert (events["n[north]"] == 0).sum() > 2
    for name in model.species:
        present = np.flatnonzero(events[name])
        expected = np.append(events.t, np.inf)[present[-1] + 1] if len(present) else 0
        assert paths.extinction_times[name] == [expected]


@pytest.mark.parametrize("start", [5, 4 * 10**15])
def test_a_summary_is_exact_at_any_size(interpreted, start):
    model = interpreted(f"species X = {start}\n0 -> X @ 1\nX -> 0 @ 3")
    paths, summary = (model.gillespie(3, 50, 4, seed=1, summary=flag) for flag in (False, True))
    columns = paths["X"].T.tolist()
    assert summary.mean["X"].tolist() == [statistics.mean(counts) * 1.0 for counts in columns]
    assert summary.sd["X"] == pytest.approx([statistics.stdev(c) for c in columns], rel=1e-15)
    assert summary.extinct["X"].tolist() == [counts.count(0) / 50 for counts in columns]
    assert (summary.extinction_times["X"] == paths.extinction_times["X"]).all()


def test_results_convert_with_labelled_axes(interpreted):
    model = interpreted(PATCHES)
    paths, events = model.gillespie(2, 3, 5, seed=1), model.gillespie(2, seed=1, events=True)
    summary = model.gillespie(2, 3, 5, seed=1, summary=True)
    assert paths.to_pandas().loc[(2, 1.5), "n[south]"] == paths["n[south]"][2, 3]
    assert paths.to_xarray()["run"].dims == ("run_", "t")
    assert paths.to_xarray().attrs["seed"] == paths.to_pandas().attrs["seed"] == 1
    assert summary.to_xarray()["n[north]_sd"].sel(t=1) == summary.sd["n[north]"][2]
    assert events.to_pandas()["flow_"].tolist() == events.flow.tolist()
    assert (events.to_xarray()["t"] == events.t).all()


@pytest.mark.parametrize("options", [{"runs": 3}, {"runs": 3, "summary": True}, {"events": True}])
def test_results_pickle(food_chain, options):
    result = food_chain.gillespie(1, seed=8, **options)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_pandas().equals(result.to_pandas()) and "seed 8" in repr(copy)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"until": 0}, "`until` must be a positive"),
        ({"runs": 0}, "`runs` must be a whole number of at least 1"),
        ({"points": 1}, "`points`"),
        ({"seed": -1}, "`seed`"),
        ({"seed": "1"}, "`seed`"),
        ({"seed": 2**64}, r"less than 2\^64"),
        ({"max_events": 0.5}, "`max_events`"),
        ({"events": True, "runs": 2}, "single run"),
        ({"events": True, "summary": True}, "not with a summary"),
        ({"runs": 10**12}, "every path needs 4.8 PB.* summary"),
        ({"runs": 10**15, "summary": True}, "times to extinction needs 24.0 PB"),
        ({"points": 10**14}, "fewer points"),
    ],
)
def test_wrong_arguments_are_refused(food_chain, options, reason):
    with pytest.raises(popc.InputError, match=reason):
        food_chain.gillespie(**{"until": 1, **options})


def test_the_kernel_refuses_tables_of_the_wrong_kind(food_chain):
    with pytest.raises(popc.InputError, match="`nodes` does not fit"):
        food_chain._blueprint.binary.advance_jumps(
            {"nodes": np.zeros(52)}, 13, 6, 6, 2, 12, 1, 0, 1, 2, 0, 1
        )


ARGUMENTS = ("gillespie", "food_chain_jump", "--until", 30, "--points", 4, "--set", "X=20")


@pytest.mark.parametrize("plotted", [False, True])
@pytest.mark.parametrize(
    ("flags", "options", "header"),
    [
        (["--runs", 70], {"runs": 70}, "run,t,X,Y,Z"),
        (["--runs", 70, "--summary"], {"runs": 70, "summary": True}, "t,X_mean,X_sd,X_extinct,Y_"),
        (["--events"], {"events": True}, "t,X,Y,Z,flow"),
    ],
)
def test_the_command_writes_what_python_returns(
    cli, food_chain, tmp_path, flags, options, header, plotted
):
    figure = tmp_path / "runs.svg"
    names, rows = table(cli(*ARGUMENTS, "--seed", 3, *flags, *["--plot", figure] * plotted))
    result = food_chain.with_values(X=20).gillespie(30, points=4, seed=3, **options)
    frame = result.to_pandas().reset_index()
    assert ",".join(names).startswith(header) and names == list(frame)
    assert rows == [list(map(str, row)) for row in frame.itertuples(index=False)]
    assert figure.exists() == plotted


def test_the_command_writes_times_to_extinction(cli, food_chain):
    names, rows = table(cli(*ARGUMENTS, "--seed", 3, "--runs", 70, "--extinction-times"))
    times = food_chain.with_values(X=20).gillespie(30, 70, seed=3).extinction_times
    assert names == ["run", "X", "Y", "Z"] and 0 < np.isfinite(times["X"]).sum() < 70
    assert ([range(70), *times.values()] == np.array(rows, dtype=float).T).all()


def test_the_command_reports_the_seed_that_it_chose(cli):
    first = cli(*ARGUMENTS)
    again = cli(*ARGUMENTS, "--seed", first.stderr.split()[1])
    assert table(again) == table(first) and not again.stderr


@pytest.mark.parametrize(
    ("flags", "status", "reason"),
    [
        (["--max-events", "1e2"], 1, "limit of 100 events"),
        (["--set", "Y=0.5"], 2, "whole number"),
        (["--summary", "--events"], 2, "only one of"),
    ],
)
def test_a_failed_command_leaves_the_earlier_output(cli, tmp_path, flags, status, reason):
    out = tmp_path / "runs.csv"
    out.write_text("earlier")
    result = cli(*ARGUMENTS, "--out", out, *flags)
    assert (result.exit_code, out.read_text()) == (status, "earlier") and reason in result.stderr
