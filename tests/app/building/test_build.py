"""`popc build`, and the modules that it writes."""

import os
import shutil
import signal
import time

import pytest
from processes import POPC, python, run, start

import popc
from popc.compiler.codegen import folder as module_folder

AT_TEN = (
    "from generated import food_chain as m; print(m.model.backend, m.model.simulate(10).y[0, -1])"
)


def assert_runs(where, backend="compiled"):
    result = python(AT_TEN, where)
    used, x = result.stdout.split()
    assert (used, float(x)) == (backend, pytest.approx(0.16389186599, rel=1e-6))
    return result.stderr


def contents(folder):
    files = (p for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts)
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    where = tmp_path_factory.mktemp("built")
    assert run([*POPC, "build", "food_chain", "--timeout", 200], where).returncode == 0
    return where


@pytest.fixture
def project(built, tmp_path, monkeypatch):
    shutil.copytree(built / "generated", tmp_path / "generated")
    monkeypatch.chdir(tmp_path)
    return tmp_path / "generated" / "food_chain"


def test_a_module_gives_the_reference_and_has_its_report(built):
    assert assert_runs(built) == ""
    assert "0.950617" in (built / "generated/food_chain/report.md").read_text()


def test_importing_a_module_loads_only_the_runtime(built):
    code = "import sys, generated.food_chain as m; m.rhs(0, [1, 1, 1]); print(*sys.modules)"
    loaded = python(code, built).stdout.split()
    assert not {"sympy", "lark", "Cython", "matplotlib", "jinja2", "z3"} & set(loaded)
    assert {name.split(".")[1] for name in loaded if name.startswith("popc.")} == {"runtime"}


def test_what_is_up_to_date_is_skipped(project, cli):
    before = (project / "model.json").stat().st_mtime_ns
    assert "up to date" in cli("build", "food_chain").stderr
    assert (project / "model.json").stat().st_mtime_ns == before


def test_sources_do_not_depend_on_the_process(tmp_path):
    code = (
        "import hashlib, popc.loading as l, popc.building as b;"
        "files = b.generate(l.read_spec(l.locate('territorial')), None).files;"
        "print(hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest())"
    )
    digests = {
        python(code, env={"PYTHONHASHSEED": seed, "POPC_CACHE_DIR": tmp_path / seed}).stdout
        for seed in "12"
    }
    assert len(digests) == 1


def test_a_changed_value_rebuilds_without_compiling_and_keeps_added_files(project, cli):
    spec, before = project.parents[1] / "food_chain.pop", contents(project / "binary")
    spec.write_text((project / "spec.pop").read_text().replace("mu2  = 2 ", "mu2  = 2.5 "))
    (project / "notes.txt").write_text("mine")
    result = cli("build", spec, "--timeout", 0.01)
    assert result.exit_code == 0 and "built" in result.stderr
    assert "up to date" in cli("build", spec, "--timeout", 0.01).stderr
    assert "built" in cli("build", spec, "--timeout", 0.02).stderr
    assert "2.5" in (project / "model.json").read_text()
    assert contents(project / "binary") == before and (project / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("harm", ["other processor", "other NumPy", "other Python", "truncated"])
def test_a_foreign_or_damaged_binary_is_never_loaded(project, cli, harm):
    (binary,) = (project / "binary").iterdir()
    kernel, instructions, numpy, rest = binary.name.split("-", 3)
    names = {
        "other processor": [kernel, "sve", numpy, rest],
        "other NumPy": [kernel, instructions, "numpy1.26", rest],
        "other Python": [kernel, instructions, numpy, rest.replace("cpython-3", "cpython-2")],
    }
    if harm in names:
        binary.rename(binary.with_name("-".join(names[harm])))
    else:
        binary.write_bytes(binary.read_bytes()[:5000])
    assert "popc build" in assert_runs(project.parents[1], "numpy")
    assert cli("build", "food_chain", "--timeout", 0.01).exit_code == 0
    assert list((project / "binary").iterdir()) == [binary]


def test_a_folder_of_the_users_is_never_overwritten(tmp_path, cli):
    (tmp_path / "logistic").mkdir()
    (tmp_path / "logistic" / "__init__.py").write_text("mine")
    result = cli("build", "logistic", "--out", tmp_path)
    assert result.exit_code == 2 and "popc did not write it" in result.stderr
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_a_broken_spec_stops_no_other(tmp_path, cli, numpy_backend):
    (tmp_path / "bad.pop").write_text("species x = 1\nx' = y")
    (tmp_path / "2 good-ones.pop").write_text("species x = 1\nx' = -x")
    result = cli("build", tmp_path, "--out", tmp_path / "out", "--timeout", 0.01)
    assert result.exit_code == 2 and "bad.pop:2:6" in result.stderr
    (module,) = (tmp_path / "out").iterdir()
    assert module.name.isidentifier()


def test_a_full_disk_leaves_the_old_module(project, monkeypatch):
    def full(path, content):
        raise OSError(28, "No space left on device")

    before = contents(project.parent)
    monkeypatch.setattr("pathlib.Path.write_bytes", full)
    with pytest.raises(popc.ComputationError, match="No space left"):
        module_folder.install(project, {"model.json": b"{}"})
    assert contents(project.parent) == before


@pytest.mark.slow
def test_parallel_builds_survive_the_killing_of_one(tmp_path):
    """Three compile from an empty cache; five more then race to put the same module in place."""
    command = [*POPC, "build", "food_chain", "--timeout", 0.01]
    env = {"POPC_CACHE_DIR": tmp_path / "cache", "TMPDIR": tmp_path, "CFLAGS": "-O0"}
    victim, *others = (start(command, tmp_path, env, start_new_session=True) for _ in range(3))
    while victim.poll() is None and len(list(tmp_path.glob("popc-*/kernel.c"))) < 2:
        time.sleep(0.05)
    os.killpg(victim.pid, signal.SIGKILL)
    assert [(process.communicate(), process.returncode)[1] for process in others] == [0, 0]
    assert victim.communicate() and victim.returncode == -signal.SIGKILL
    (tmp_path / "generated/food_chain/report.md").unlink()
    for process in [start(command, tmp_path, env) for _ in range(5)]:
        _, messages = process.communicate()
        assert process.returncode == 0, messages
    assert_runs(tmp_path)
