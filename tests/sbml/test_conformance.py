"""The SBML Test Suite, from the folder that POPC_SBML_SUITE names.

Most cases run on the NumPy back end; POPC_SBML_COMPILED=1 compiles every one.
"""

import csv
import os
import re
from pathlib import Path

import numpy as np
import pytest
from sbml_models import is_concentration, libsbml

import popc

SUITE = Path(os.environ.get("POPC_SBML_SUITE", os.devnull))
COMPILE_ALL = bool(os.environ.get("POPC_SBML_COMPILED"))
COMPILED = {"semantic/00140", "stochastic/00011"}
RUNS = 10_000

pytestmark = pytest.mark.skipif(not SUITE.is_dir(), reason="POPC_SBML_SUITE names no folder")


def cases(kind):
    return [f"{kind}/{folder.name}" for folder in sorted(SUITE.glob(f"{kind}/[0-9]*"))]


class Case:
    def __init__(self, name, monkeypatch):
        if not (COMPILE_ALL or name in COMPILED):
            monkeypatch.setenv("POPC_BACKEND", "numpy")
        folder = SUITE / name
        self.path = max(folder.glob("*-sbml-*.xml"))
        lines = next(folder.glob("*-settings.txt")).read_text().splitlines()
        self.settings = {k: v.strip() for k, _, v in (line.partition(":") for line in lines)}
        header, *rows = csv.reader(next(folder.glob("*-results.csv")).read_text().splitlines())
        table = np.array([row for row in rows if row], dtype=float)
        self.expected = dict(zip(map(str.strip, header), table.T, strict=True))
        self.until, self.points = float(self.settings["duration"]), int(self.settings["steps"]) + 1
        self.spec = popc.from_sbml(self.path)
        self.model = popc.loads(self.spec)

    def listed(self, key):
        return re.findall(r"\w+", self.settings[key])


@pytest.mark.filterwarnings("error::popc.PopcWarning")
@pytest.mark.parametrize("name", cases("semantic"))
def test_semantic_case(name, monkeypatch):
    case = Case(name, monkeypatch)
    absolute, relative = float(case.settings["absolute"]), float(case.settings["relative"])
    run = case.model.simulate(case.until, points=case.points, atol=min(1e-10, absolute / 1000))
    document = libsbml.readSBML(str(case.path))
    concentrations = case.listed("concentration")
    for variable in case.listed("variables"):
        got = run[variable]
        if species := document.getModel().getSpecies(variable):
            power = is_concentration(case.spec, variable) - (variable in concentrations)
            got = got * run[species.getCompartment()] ** power if power else got
        np.testing.assert_allclose(
            got, case.expected[variable], relative, absolute, err_msg=variable
        )


def misses(case, seed):
    """The share of the suite's Z and Y statistics that fall outside their ranges."""
    runs = case.model.gillespie(case.until, runs=RUNS, points=case.points, seed=seed)
    outside = []
    for variable in case.listed("variables"):
        mean, sd = case.expected[f"{variable}-mean"], case.expected[f"{variable}-sd"]
        counts, varies = runs[variable], sd > 0
        assert (counts[:, ~varies] == mean[~varies]).all()
        deviations = (counts[:, varies] - mean[varies]) / sd[varies]
        outside += list(np.abs(np.sqrt(RUNS) * deviations.mean(axis=0)) >= 3)
        outside += list(np.abs(np.sqrt(RUNS / 2) * ((deviations**2).mean(axis=0) - 1)) >= 5)
    return np.array(outside)


@pytest.mark.filterwarnings("ignore::popc.PopcWarning")
@pytest.mark.parametrize("name", cases("stochastic"))
def test_stochastic_case(name, monkeypatch):
    # Neighbouring times miss together, so chance can spoil one seed. A fault spoils every seed.
    case = Case(name, monkeypatch)
    assert any(misses(case, seed).mean() <= 0.02 for seed in (1, 2, 3))
