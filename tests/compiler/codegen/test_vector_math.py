"""The exponential, logarithm and power of the vector lanes, against NumPy's."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

from popc.compiler.codegen.render import TEMPLATES

PROBE = """
#include "vector_math.h"
void apply(int which, double *x, const double *y, long count) {
    for (long k = 0; k < count; k += LANES) {
        real a, b;
        memcpy(&a, x + k, sizeof a), memcpy(&b, y + k, sizeof b);
        a = which == 0 ? v_exp(a) : which == 1 ? v_expm1(a) : which == 2 ? v_log(a) : v_pow(a, b);
        memcpy(x + k, &a, sizeof a);
    }
}
"""
FUNCTIONS = [np.exp, np.expm1, np.log, np.power]
ODD = np.array([0, -1, 1, np.inf, -np.inf, np.nan, 5e-324, 1e308])


@pytest.fixture(scope="module", params=[[], ["-march=native", "-ffp-contract=fast"]])
def on_lanes(request, tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    folder = tmp_path_factory.mktemp("probe")
    (folder / "probe.c").write_text(PROBE)
    command = ["cc", "-O2", "-w", "-shared", "-fPIC", f"-I{TEMPLATES / 'native'}", *request.param]
    subprocess.run([*command, "probe.c", "-o", "probe.so", "-lm"], cwd=folder, check=True)
    apply, array = ctypes.CDLL(folder / "probe.so").apply, np.ctypeslib.ndpointer(float)
    apply.argtypes = ctypes.c_int, array, array, ctypes.c_long

    def evaluate(function, *arguments):
        result = arguments[0].copy()
        apply(FUNCTIONS.index(function), result, arguments[-1], len(result))
        return result

    return evaluate


def test_they_are_accurate_to_a_few_units_in_the_last_place(on_lanes):
    uniform = np.random.default_rng(1).uniform
    wide, small = uniform(-700, 700, 40_000), uniform(-1, 1, 40_000) ** 9
    for function, x in [
        *((function, x) for function in (np.exp, np.expm1) for x in (wide, small)),
        *((np.log, x) for x in (np.exp(wide), 1 + small)),
    ]:
        np.testing.assert_array_max_ulp(on_lanes(function, x), function(x), 4)
    x, y = uniform(0, 100, 40_000), uniform(-3, 3, 40_000)
    np.testing.assert_allclose(on_lanes(np.power, x, y), x**y, rtol=2e-14)


@np.errstate(all="ignore")
def test_they_treat_the_edges_as_the_c_library_does(on_lanes):
    for function in FUNCTIONS[:3]:
        np.testing.assert_allclose(on_lanes(function, ODD), function(ODD), rtol=1e-15, atol=1e-320)
    x, y = (grid.ravel() for grid in np.meshgrid(ODD, ODD))
    np.testing.assert_allclose(on_lanes(np.power, x, y), x**y, rtol=1e-12)
