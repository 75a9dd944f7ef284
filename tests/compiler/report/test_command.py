import json

import pytest

pytestmark = pytest.mark.usefixtures("numpy_backend")


def test_fix_and_set_reach_the_report(cli):
    result = cli("report", "logistic", "--fix", "K=10*r", "--set", "r=2", "--format", "json")
    report = json.loads(result.stdout)
    assert report["fixed"] == {"K": "10*r"}
    assert report["symbolic"]["equilibria"][-1]["state"] == {"x": "10*r"}
    assert report["numeric"]["equilibria"][-1]["state"] == {"x": 20.0}


def test_text_follows_the_width_of_the_screen(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    result = cli("report", "logistic")
    assert 40 < max(map(len, result.stdout.splitlines())) <= 50
    assert "\x1b" not in result.stdout


def test_the_suffix_chooses_the_format(cli, tmp_path):
    result = cli("report", "logistic", "--out", tmp_path / "logistic.HTML")
    page = (tmp_path / "logistic.HTML").read_text(encoding="utf-8")
    assert (result.exit_code, result.stdout) == (0, "")
    assert page.startswith("<!doctype html>") and "<svg" in page


def test_a_report_that_runs_out_of_time_succeeds_and_says_so(cli):
    result = cli("report", "territorial", "--timeout", "0.001", "--format", "json")
    report = json.loads(result.stdout)
    assert result.exit_code == 0
    assert report["unfinished"] and not report["symbolic"]["complete"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fix", "K"], "NAME=EXPR"),
        (["--fix", "K=1", "--fix", "K=2"], "fixed twice"),
        (["--fix", "K=1", "--set", "K=2"], "both fixed and set"),
        (["--fix", "x=1"], "only parameters"),
        (["--fix", "K=q"], "`q`"),
        (["--timeout", "0"], "--timeout"),
        (["--out", "report.pdf"], ".tex"),
    ],
)
def test_wrong_options_are_refused(cli, arguments, message):
    result = cli("report", "logistic", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
