"""`popc.load`, with a cache and a compiler that cannot be relied on."""

import pytest
from processes import POPC, run

import popc

SIMULATE = [*POPC, "simulate", "logistic", "--until", 5, "--points", 2]


def assert_simulates(env):
    result = run(SIMULATE, env=env)
    assert result.returncode == 0
    assert float(result.stdout.split(",")[-1]) == pytest.approx(57.512085136, rel=1e-6)
    return result.stderr


def test_an_edited_spec_runs_its_new_code_in_the_same_process(tmp_path):
    spec = tmp_path / "edited.pop"
    slopes = []
    for name in "malthus", "logistic":
        spec.write_text(popc.loading.locate(name).read_text().replace(name, "edited"))
        model = popc.load(spec)
        slopes.append((model.backend, *model.rhs(0, [10])))
    assert slopes == [("compiled", pytest.approx(3)), ("compiled", pytest.approx(4.5))]


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_without_a_compiler_one_line_says_how_to_get_one(compiler):
    (line,) = assert_simulates({"CC": compiler}).splitlines()
    assert "NumPy back end" in line and "install gcc or clang" in line


@pytest.mark.slow
def test_a_compiler_that_fails_on_the_model_is_quoted(tmp_path):
    env = {"CFLAGS": "-Dprepare=1", "POPC_CACHE_DIR": tmp_path}
    assert "did not compile" in assert_simulates(env)
    result = run([*POPC, "build", "logistic", "--timeout", 0.01], tmp_path, env)
    assert result.returncode == 1 and "error" in result.stderr
    assert not (tmp_path / "generated" / "logistic").exists()


@pytest.mark.slow
def test_a_corrupt_cache_is_made_again(tmp_path):
    env = {"POPC_CACHE_DIR": tmp_path}
    assert_simulates(env)
    entries = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(entries) == 2
    for entry in entries:
        content = bytearray(entry.read_bytes())
        content[len(content) // 2] ^= 1
        entry.write_bytes(content)
    assert assert_simulates(env) == ""


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    (line,) = assert_simulates({"POPC_CACHE_DIR": tmp_path / "file" / "cache"}).splitlines()
    assert "cannot write to the cache" in line and "POPC_CACHE_DIR" in line
