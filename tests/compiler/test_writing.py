"""The one writer of JSON, and the one of numbers."""

import json
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popc.compiler import json_text, number_text


def test_json_has_only_what_every_reader_takes():
    @dataclass
    class Record:
        grid: np.ndarray
        pair: complex

    record = Record(np.array([[-0.0, np.nan], [np.inf, 1.5]]), complex(-0.0, np.inf))
    entries = {
        "record": record,
        "scalars": (np.float64("nan"), np.float32(-0.0), np.int64(3), np.True_),
        "arrays": [np.arange(2), np.array([1j]), np.array([True])],
        "other": Fraction(1, 3),
    }
    assert json_text.document(entries, other=str) == json.dumps(
        {
            "schema": 1,
            "record": {"grid": [[0.0, None], [None, 1.5]], "pair": [0.0, None]},
            "scalars": [None, 0.0, 3, True],
            "arrays": [[0, 1], [[0.0, 1.0]], [True]],
            "other": "1/3",
        }
    )


@pytest.mark.parametrize(
    ("value", "text"),
    [(-0.0, "0"), (2 / 3, "0.666667"), (1234567.2, "1234567"), (2e9, "2e+09"), (np.inf, "inf")],
)
def test_a_rounded_number(value, text):
    assert number_text.rounded(value) == text


@given(st.floats(allow_nan=False), st.fractions())
def test_numbers_in_full_read_back_the_same(double, fraction):
    assert float(number_text.shortest(np.float64(double))) == double
    assert Fraction(number_text.exact(fraction)) == fraction


def test_an_error_decides_the_digits():
    assert number_text.with_error(0.123456, 4e-5) == "0.1235 ± 1e-04"
