"""The generated code with other compilers, on narrower vectors, and under the sanitizers."""

import shutil
import subprocess
import sys

import pytest
from processes import run

from popc.runtime.binaries import instruction_sets

pytestmark = pytest.mark.slow

EXERCISE = """
import sys, warnings, numpy as np, popc
from popc.runtime import binaries
binaries.instruction_sets = lambda: [sys.argv[1]]
warnings.simplefilter("ignore")
model = popc.loads('''
set S = 1..3
species x[S] = 20, prey = 50
rate m = 0.5, pulse = 2
assume prey < 60
0 -> prey      @ 30 if t < pulse else 10
prey -> x[i]   @ ivlev(prey, m, 40) * x[i]      for i in S
x[i] -> x[i-1] @ 0.1 * x[i]^1.5                 for i in S if i > 1
x[i] -> 0      @ 0.2 * x[i]                     for i in S
''')
assert model.backend == "compiled"
expected = model.simulate(5, rtol=1e-11).y
np.testing.assert_allclose(model.simulate(5, method="native").y, expected, rtol=1e-5)
assert np.isfinite(model.jacobian(0, model.initial)).all()
for keep in "final", "series", "range":
    swept = model.sweep({"m": np.linspace(0, 1, 11), "pulse": [1, 2]}, 5, keep=keep, transient=1)
    np.testing.assert_allclose(np.ravel(swept["prey"][5, 1])[-1], expected[3, -1], rtol=1e-6)
model.gillespie(5, 11, seed=1, summary=True), model.gillespie(5, seed=1, events=True)
print(model.gillespie(5, 11, seed=1).y.sum())
"""


def exercise(instructions, env):
    result = run([sys.executable, "-c", EXERCISE, instructions], env=env)
    assert result.returncode == 0 and not result.stderr, result.stderr
    return int(result.stdout)


@pytest.fixture(scope="module")
def total_of_the_jumps():
    code = EXERCISE.replace('assert model.backend == "compiled"', "")
    return int(run([sys.executable, "-c", code, "base"], env={"POPC_BACKEND": "numpy"}).stdout)


def test_clang_with_avx2_at_most(total_of_the_jumps):
    if not shutil.which("clang"):
        pytest.skip("clang is not installed")
    assert exercise(instruction_sets()[-2:][0], {"CC": "clang"}) == total_of_the_jumps


def test_the_sanitizers_find_nothing_with_the_narrowest_vectors(total_of_the_jumps):
    if sys.platform != "linux" or not shutil.which("gcc"):
        pytest.skip("this needs gcc on Linux")
    library = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    if "/" not in library:
        pytest.skip("gcc has no address sanitizer here")
    env = {
        "CC": "env -u LD_PRELOAD gcc",
        "CFLAGS": "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all",
        "LD_PRELOAD": library,
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    assert exercise("base", env) == total_of_the_jumps
