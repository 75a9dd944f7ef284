"""`popc bifurcate` and `popc cycle`: their formats, and what they refuse."""

import csv
import io
import json

import pytest
from bifurcation import textbook
from pytest import approx

import popc

ENRICHMENT = "bifurcate", "rosenzweig_macarthur", "--vary", "K=0.5:4"


def test_text(cli):
    lines = [" ".join(line.split()) for line in cli(*ENRICHMENT).stdout.splitlines()]
    assert lines[2:6] == [
        "What is stable",
        "K = 0.5 to 1 equilibrium with x",
        "K = 1 to 3 equilibrium with x, y",
        "K = 3 to 4 cycle with x, y",
    ]
    assert "K = 1 transcritical: y can invade above this value" in lines


def test_json(cli):
    document = json.loads(cli(*ENRICHMENT, "--format", "json").stdout)
    assert (document["schema"], document["parameter"]) == (1, "K")
    invasion, hopf = document["points"]
    assert (invasion["type"], invasion["invaders"]) == ("transcritical", ["y"])
    assert {"type", "value", "state", "omega", "l1", "criticality"} <= set(hopf)
    assert document["cycles"][0]["cycles"][-1]["period"] == approx(13.0780990)


def test_csv(cli, tmp_path):
    assert cli(*ENRICHMENT, "--format", "csv", "--out", tmp_path / "scan.csv").exit_code == 0
    rows = list(csv.DictReader(io.StringIO((tmp_path / "scan.csv").read_text())))
    assert list(rows[0]) == ["kind", "branch", "K", "stability", "period", "x", "y"]
    peaks = [float(row["x"]) for row in rows if row["kind"] == "cycle_maximum"]
    assert peaks[-1] == approx(3.13968682)
    stable = [
        float(r["K"]) for r in rows if (r["kind"], r["stability"]) == ("equilibrium", "stable")
    ]
    assert 2.8 < max(stable) < 3


def test_the_formats_of_a_cycle(cli):
    command = "cycle", "rosenzweig_macarthur", "--set", "K=4"
    assert "13.078099" in cli(*command).stdout
    document = json.loads(cli(*command, "--format", "json").stdout)
    assert (document["outcome"], document["cycle"]["period"]) == ("cycle", approx(13.0780990))
    header, first, *_, last = csv.reader(io.StringIO(cli(*command, "--format", "csv").stdout))
    assert (header, last[1:], float(last[0])) == (["t", "x", "y"], first[1:], approx(13.0780990))


def test_no_cycle_to_write(cli):
    result = cli("cycle", "rosenzweig_macarthur", "--format", "csv")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "settles on an equilibrium" in result.stderr


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["k=1:2"], "did you mean `K`"),
        (["K=2:2"], "not empty"),
        (["K=-1:2"], "never negative"),
        (["K=1:2:10"], "chooses its own steps"),
        (["K", "--vary", "r"], "one parameter"),
        (["x=1:2"], "neither the equations nor a conserved total"),
        (["x"], "no range"),
    ],
)
def test_bad_options(cli, vary, message):
    result = cli("bifurcate", "rosenzweig_macarthur", "--vary", *vary)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("species x = 1\nrate r = 1\nx' = x*(r + sin(t) - x)", "depends on time"),
        ("species x = 1\nrate r = 1, K\nx' = r*x*(1 - x/K)", "`K` has no value"),
        ("species S, I = 1\nrate r = 1\nS -> I @ r*S*I\nI -> S @ I", "needs a start"),
        ("species x = 1\nrate r = 9\nassume r > 5\nx' = x*(r - x)", "exclude r from 1 to 2"),
        (textbook.competitors(100), "100 states"),
    ],
    ids=["time", "parameter", "start", "assumption", "size"],
)
def test_unsuitable_models(numpy_backend, text, message):
    with pytest.raises(popc.InputError, match=message):
        popc.bifurcate(popc.loads(text), "r", (1, 2))


def test_neither_starts_nor_the_varied_value_are_needed(numpy_backend):
    model = popc.loads("species x, y\nparam r\nx' = x*(r - x - y)\ny' = y*(x - 1)")
    diagram = popc.bifurcate(model, "r", (-1, 2))
    assert [point.value for point in diagram.points] == approx([0, 1], abs=1e-10)
