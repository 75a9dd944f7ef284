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
COMPILED = {"semantic/00140", "stochastic/00005", "stochastic/00023"}
"""One as a sample, and the two whose runs have close to 100,000 events."""
RUNS = {"compiled": 10_000, "numpy": 4000}

pytestmark = [
    pytest.mark.skipif(not SUITE.is_dir(), reason="POPC_SBML_SUITE names no folder"),
    pytest.mark.filterwarnings("error::popc.PopcWarning"),
]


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
        assert self.model.backend == "compiled" or not COMPILE_ALL

    def listed(self, key):
        return re.findall(r"\w+", self.settings[key])


@pytest.mark.parametrize("name", cases("semantic"))
def test_semantic_case(name, monkeypatch):
    case = Case(name, monkeypatch)
    absolute, relative = float(case.settings["absolute"]), float(case.settings["relative"])
    run = case.model.simulate(case.until, points=case.points)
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


@pytest.mark.parametrize("name", cases("stochastic"))
def test_stochastic_case(name, monkeypatch):
    case = Case(name, monkeypatch)
    count = RUNS[case.model.backend]
    runs = case.model.gillespie(case.until, runs=count, points=case.points, seed=1)
    for variable in case.listed("variables"):
        mean, sd = case.expected[f"{variable}-mean"], case.expected[f"{variable}-sd"]
        counts, varies = runs[variable], sd > 0
        assert (counts[:, ~varies] == mean[~varies]).all()
        deviations = (counts[:, varies] - mean[varies]) / sd[varies]
        z = np.sqrt(count) * deviations.mean(axis=0)
        y = np.sqrt(count / 2) * ((deviations**2).mean(axis=0) - 1)
        # Neighbouring times miss together, so chance allows a stretch of Z beyond 3, but not far.
        assert (np.abs(z) < 4).all() and (np.abs(z) >= 3).sum() <= len(z) / 5
        # The suite's range for Y is for normal counts. Where most runs die out, Y spreads wider.
        spread = (deviations**2).std(axis=0) / np.sqrt(2)
        assert (np.abs(y) < np.maximum(5, 4 * spread)).all()
