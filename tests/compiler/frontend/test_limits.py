"""Past a limit a spec is refused with the place; at the size of real use it is not."""

import re
from pathlib import Path

import numpy as np
import pytest

from popc import SpecError
from popc.compiler.frontend import limits
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.pipeline import compile_spec
from popc.runtime.source import Source


def chain(template, count):
    return "".join(template.format(k, k + 1) + "\n" for k in range(count))


TOO_LARGE = {
    "file": (Code.FILE_SIZE, "#" * limits.SPEC_BYTES),
    "tokens": (Code.FILE_SIZE, "x' = " + "x+" * limits.TOKENS),
    "name": (Code.FILE_SIZE, "rate " + "a" * 201),
    "signs": (Code.NESTING, "x' = " + "-" * 5000 + "x"),
    "powers": (Code.NESTING, "x' = " + "x^" * 5000 + "x"),
    "lets": (Code.NESTING, "let a0 = x\n" + chain("let a{1} = sin(a{0})", 500) + "x' = a500"),
    "calls": (
        Code.NESTING,
        "let f0(u) = u\n" + chain("let f{1}(u) = f{0}(u)", 500) + "x' = f500(x)",
    ),
    "values": (Code.NESTING, "rate a0 = 1\n" + chain("rate a{1} = sin(a{0})", 500)),
    "doubling": (
        Code.EXPANDED_SIZE,
        "let f0(u) = u + 1\n" + chain("let f{1}(u) = f{0}(f{0}(u))", 40) + "x' = f40(x)",
    ),
    "loops": (Code.EXPANDED_SIZE, "x' += x for i in 1..9999, j in 1..9999"),
    "bounds": (Code.EXPANDED_SIZE, "x' += x for i in 1..100, j in 1..i^4"),
    "squares": (Code.NUMBER_SIZE, "let a0 = 3\n" + chain("let a{1} = a{0}*a{0}", 60)),
    "digits": (Code.NUMBER_SIZE, "x' = 0." + "3" * 5000),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_a_spec_past_a_limit_is_refused(case):
    code, text = TOO_LARGE[case]
    with pytest.raises(SpecError) as caught:
        compile_spec(Source(f"species x = 1\n{text}"))
    first = next(found for found in caught.value.diagnostics if found.code.is_error)
    assert first.code is code
    assert first.line > 1
    assert len(str(first)) < 600


def test_the_manual_states_each_limit():
    page = (Path(__file__).parents[3] / "docs" / "language.md").read_text(encoding="utf-8")
    stated = (
        page.partition("## Limits")[2].replace(" MB", ",000,000").replace("10⁹", "1,000,000,000")
    )
    figures = set(re.findall(r"\d[\d,]*\d|\d", stated))
    assert {f"{value:,}" for name, value in vars(limits).items() if name.isupper()} <= figures


def test_a_long_chain_of_definitions_needs_no_recursion():
    text = "species x = 1\nx' = a0\nlet a2000 = x\n" + chain("let a{0} = a{1}", 2000)
    assert compile_spec(Source(text)).system.derivatives()[0].name == "x"


def test_a_dense_community_stays_one_statement():
    matrix = np.random.default_rng(1).integers(-99, 99, (1000, 1000)) / 4
    table = "\n".join(",".join(map(str, row)) for row in matrix.tolist())
    text = """
    set S = 1..1000
    species x[S] = 0.5
    param A[S, S] = csv("A.csv")
    x[i]' = x[i] * (1 + sum(A[i, j]*x[j] for j in S)) for i in S
    """
    system = compile_spec(Source(text, tables=(("A.csv", table),))).system
    assert len(system.terms) == 1
    assert np.array_equal(system.parameters[0].value.numbers, matrix.ravel())
