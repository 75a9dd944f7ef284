"""Each spec in tests/broken has its messages beside it. POPC_UPDATE_EXPECTED=1 rewrites them."""

import os
import pickle
import re
from pathlib import Path

import pytest

from popc import SpecError
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.pipeline import compile_spec
from popc.compiler.frontend.reading import read_spec
from popc.runtime.source import Source

BROKEN = Path(__file__).parents[2] / "broken"
DOCS = Path(__file__).parents[3] / "docs"


def messages(path):
    try:
        diagnostics = compile_spec(read_spec(path), path.parent).warnings
    except SpecError as error:
        diagnostics = error.diagnostics
    return "\n\n".join(map(str, diagnostics)) + "\n"


@pytest.mark.parametrize("name", sorted(path.name for path in BROKEN.glob("*.pop")))
def test_messages(name, monkeypatch):
    monkeypatch.chdir(BROKEN)
    found, expected = messages(Path(name)), Path(name).with_suffix(".txt")
    if os.environ.get("POPC_UPDATE_EXPECTED"):
        expected.write_text(found, encoding="utf-8")
    assert found.strip()
    assert found == expected.read_text(encoding="utf-8")


def test_each_code_has_a_broken_spec():
    texts = "".join(path.read_text(encoding="utf-8") for path in BROKEN.glob("*.txt"))
    tested_elsewhere = {Code.FILE_SIZE, Code.TOO_MANY_ERRORS, Code.CODE_PAGE}
    assert set(map(Code, re.findall(r"\[([EW]\d+)\]", texts))) == set(Code) - tested_elsewhere


def test_the_page_of_errors_explains_each_code():
    page = (DOCS / "errors.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| ([EW]\d+) \|", page, re.MULTILINE) == [code.value for code in Code]


def refusal(text):
    with pytest.raises(SpecError) as caught:
        compile_spec(Source(text, label="m.pop"))
    return caught.value


def test_a_diagnostic_is_a_value_that_pickles():
    error = pickle.loads(pickle.dumps(refusal("species x = 1\r\n\r\nx' = 2*y\r\n")))
    [found] = error.diagnostics
    assert (found.code, found.file, found.line, found.column) == (Code.UNDECLARED, "m.pop", 3, 8)
    assert str(error) == str(found)


@pytest.mark.parametrize(
    ("line", "columns"),
    [("x' =\t\tzz", 6), ("x' = 兎 + zz", 10), ("x' = " + "x+" * 300 + "zz", 111)],
)
def test_the_caret_is_under_the_mistake(line, columns):
    rows = str(refusal(f"species x, 兎\n{line}")).splitlines()
    assert rows[4] == "  | " + " " * columns + "^^"
    assert rows[3].endswith("zz")


def test_control_characters_do_not_reach_the_terminal():
    assert "\x1b" not in str(refusal('species x = y "\x1b[2J"'))


def test_a_flood_of_errors_is_cut_short():
    *errors, last = refusal("species x\n" + "x' += y\n" * 500).diagnostics
    assert len(errors) == 100
    assert last.code is Code.TOO_MANY_ERRORS
