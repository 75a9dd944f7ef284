"""The explorer's server, spoken to over loopback."""

import shlex
import sys

import numpy as np
import psutil
import pytest
from scipy.integrate import solve_ivp


def test_it_listens_on_loopback_alone(explorer):
    listening = [
        connection.laddr.ip
        for child in psutil.Process().children()
        if str(explorer.spec) in child.cmdline()
        for connection in child.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]
    assert listening == ["127.0.0.1"]


@pytest.mark.parametrize("path", ["/", "/main.js", "/plotly.min.js", "/api/status"])
@pytest.mark.parametrize("host", ["site.test", "127.0.0.1.site.test", "localhost:80@site.test", ""])
def test_a_foreign_host_is_refused(explorer, path, host):
    assert explorer.request("GET", path, headers={"Host": host})[0] == 403


@pytest.mark.parametrize(
    "origin", ["http://site.test", "null", "http://127.0.0.1", "https://127.0.0.1:{port}", ""]
)
def test_a_foreign_origin_is_refused(explorer, origin):
    assert explorer.post("run", {}, Origin=origin.format(port=explorer.port))[0] == 403


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost"])
def test_its_own_page_is_answered(explorer, name):
    host = f"{name}:{explorer.port}"
    assert explorer.post("run", {}, Host=host, Origin=f"http://{host}")[0] == 200


def test_the_page_may_load_only_its_own_files(explorer):
    status, headers, _ = explorer.request("GET", "/")
    assert status == 200
    assert headers["Content-Security-Policy"].startswith("default-src 'self';")
    assert "Access-Control-Allow-Origin" not in headers
    assert explorer.request("GET", "/../server.py")[0] == 404


def test_a_form_cannot_post(explorer):
    assert explorer.post("run", "{}", **{"Content-Type": "text/plain"})[0] == 415


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("{", "not JSON"),
        pytest.param("[" * 100_000, "not JSON", id="deep"),
        ("[]", "must be an object"),
        ({"spec": "other.pop"}, "unknown key"),
        ({"values": {"q": 1}}, "not in the model"),
        ({"values": {"K": "2*3"}}, "must be a number"),
        ({"values": {"K": True}}, "must be a number"),
        ('{"values": {"K": NaN}}', "must be a number"),
        ({"until": 0}, "above 0"),
        ({"until": 1e13}, "at most"),
        ({"plane": ["x", "x"]}, "two different"),
        ({"plane": ["x", ["y"]]}, "not in the model"),
        ({"starts": [{"K": 1}]}, "not in the model"),
        ({"starts": [{"x": 1}] * 13}, "at most 12"),
        ({"runs": 21}, "from 1 to 20"),
    ],
)
def test_only_numbers_and_known_names_are_taken(explorer, body, words):
    status, message = explorer.post("run", body)
    assert status == 400
    assert words in message


def test_a_large_request_is_refused(explorer):
    assert explorer.post("run", " " * (2**20 + 1))[0] == 413


def test_a_value_that_the_model_refuses_is_explained(explorer):
    status, answer = explorer.post("run", {"values": {"K": -1}})
    assert status == 200
    assert "cannot be -1" in answer["problem"]


def test_a_question_about_an_earlier_spec_is_not_answered(explorer):
    assert explorer.post("run", {"revision": "earlier"}) == (200, {"outdated": True})


def test_trajectories_are_those_of_the_equations(explorer):
    def slope(t, state):
        x, y = state
        eaten = 4 * x * y / (100 + x)
        return x * (1 - x / 400) - eaten, eaten / 2 - y

    question = {"values": {"K": 400}, "until": 10, "starts": [{"x": 300}]}
    _, answer = explorer.post("run", question)
    for run, start in (answer["series"], [100, 50]), (answer["others"][0], [300, 50]):
        expected = solve_ivp(slope, (0, 10), start, t_eval=answer["t"], rtol=1e-10, atol=1e-10).y
        np.testing.assert_allclose([run["x"], run["y"]], expected, rtol=1e-5)


@pytest.mark.parametrize(("capacity", "stability"), [(299, "stable"), (301, "unstable")])
def test_equilibria_change_at_the_hopf_point(explorer, capacity, stability):
    _, answer = explorer.post("equilibria", {"values": {"K": capacity}})
    (both,) = (e for e in answer["equilibria"] if e["present"] == ["x", "y"])
    assert both["state"] == pytest.approx({"x": 100, "y": 50 * (1 - 100 / capacity)})
    assert both["stability"] == stability


def test_the_command_lines_give_what_the_page_shows(
    explorer, cli, numpy_backend, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    question = {"values": {"K": 250.5, "y": 20}, "until": 1, "starts": [{"x": 3, "y": 4}]}
    commands = explorer.post("run", question)[1]["commands"]

    def run(name):
        result = cli(*shlex.split(commands[name])[1:])
        assert result.exit_code == 0, result.stderr
        return result.stdout

    assert run("simulate") == explorer.post("csv", question)[1]["csv"]
    prey = [int(row.split(",")[2]) for row in run("gillespie").splitlines()[1:]]
    assert [prey] == explorer.post("jumps", question)[1]["series"]["x"]
    run("plot")
    assert (tmp_path / "portrait.pdf").read_bytes().startswith(b"%PDF")


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    result = cli("explore", "logistic", "--no-browser")
    assert result.exit_code == 2
    assert "needs uvicorn: install popc with its `explorer` extra" in result.stderr


def test_a_port_in_use_is_named(explorer, cli, numpy_backend):
    result = cli("explore", explorer.spec, "--port", explorer.port, "--no-browser")
    assert result.exit_code == 2
    assert f"cannot listen on port {explorer.port}" in result.stderr
