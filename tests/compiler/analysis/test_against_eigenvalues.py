"""Every symbolic statement, at seeded random values, against roots and eigenvalues in floats."""

import pytest
from analysis.oracle import check_all, check_thresholds
from analysis.random_models import random_model
from analysis.textbook import TEXTBOOK

from popc.loading import CATALOGUE


def mostly_slow(cases):
    return [pytest.param(c, marks=pytest.mark.slow) if n % 3 else c for n, c in enumerate(cases)]


@pytest.mark.parametrize("name", sorted(path.stem for path in CATALOGUE.glob("*.pop")))
def test_catalogue(analysis_of, name):
    analysis = analysis_of(name)
    assert analysis.numeric.complete
    assert analysis.symbolic.complete or name.startswith("patches")
    assert all(f.stable_if is not None or not f.has_jacobian for f in analysis.symbolic.equilibria)
    assert check_all(analysis, samples=12) >= 10


@pytest.mark.parametrize("name", mostly_slow(TEXTBOOK))
def test_textbook(analyse, local_only, name):
    analysis = analyse(TEXTBOOK[name])
    assert analysis.symbolic.complete
    assert analysis.numeric.complete or analysis.missing
    assert all(f.verdict != "undecided" or not f.has_jacobian for f in analysis.symbolic.equilibria)
    assert check_all(analysis, searches=2)


@pytest.mark.parametrize("seed", mostly_slow(range(12)))
def test_random_model(analyse, local_only, seed):
    assert check_all(analyse(random_model(seed)), seed)


@pytest.mark.parametrize("name", ["rosenzweig_macarthur", "zip_ivlev", "food_chain", "territorial"])
def test_hopf_thresholds_have_imaginary_eigenvalues(analysis_of, name):
    assert check_thresholds(analysis_of(name)) >= 5
