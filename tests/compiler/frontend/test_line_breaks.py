"""A statement goes on inside any brackets, and a bracket that is left open is still named."""

import random

import pytest
from random_specs import random_spec

from popc import SpecError
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.meaning import meaning
from popc.compiler.frontend.pipeline import compile_spec
from popc.grammar.lines import NESTING, statements
from popc.grammar.parser import tokenize
from popc.loading import CATALOGUE
from popc.runtime.source import Source

EVERY_CONSTRUCT = """\
set P = {north, south,}, S = (2 - 1)..(1 + 2)
species x[P] = [1, 2] in [0, 5] "prey", y[i] = (i + 1) for i in S,
  z = 1
param A[P, S] = [[1, 2, 3], [4, 5, 6]], B[P] = csv("b.csv")
let f(a, b, c) = a*b + c, g() = 2,
  h(a) = (a if not a < 1 and a < 9 else -a)
let total[k] = sum(A[k, j]*y[j] for j in S, l in 1..2 if j != l) for k in P
eat: (1 + 1)*x[k] + y[1] -> 2*(y[2] + z) @ f(x[k], g(), total[k]) for k in P
(2)*z -> 0 @ max(z, 1)
x[north]' += h(z)
x'[south] -= B[south]
dy[i]/dt += (y[i - 1] if i > 1 else 0) for i in S
d(z)/dt += (1)
assume (z < 100 or z > 200), x[north] < 1000
"""
SPECS = {
    "every construct": EVERY_CONSTRUCT,
    **{path.stem: path.read_text(encoding="utf-8") for path in sorted(CATALOGUE.glob("*.pop"))},
    **{f"random {seed}": random_spec(seed) for seed in range(15)},
}
BREAKS = ["\n", "\r\n", "\r", "\n\n\t", "  # ) x' = [ \"\n", "\r\n# let y = 1\r\n\r\n  "]


def places_in_brackets(text):
    depth = 0
    for token in tokenize(text):
        depth += NESTING.get(token.type, 0)
        if depth:
            yield token.end_pos


def split(text):
    return [list(map(str, statement)) for statement in statements(tokenize(text))]


def meant(text):
    return meaning(compile_spec(Source(text, tables=(("b.csv", "1\n2"),)), CATALOGUE).system)


@pytest.mark.parametrize("name", SPECS)
def test_line_breaks_inside_brackets_change_nothing(name):
    text, rng = SPECS[name], random.Random(name)
    places, expected = list(places_in_brackets(text)), meant(text)
    for share in 0.3, 1:
        broken = text
        for place in (place for place in reversed(places) if rng.random() < share):
            broken = broken[:place] + rng.choice(BREAKS) + broken[place:]
        assert meant(broken) == expected


def test_one_line_break_at_each_place():
    text, expected = EVERY_CONSTRUCT, split(EVERY_CONSTRUCT)
    for place in places_in_brackets(text):
        assert split(f"{text[:place]}\n{text[place:]}") == expected, text[:place]


@pytest.mark.parametrize("later", ["y' = y)", "rate r = 1)", "eat: y -> 0 @ y)"])
def test_a_bracket_is_not_closed_from_a_later_statement(later):
    with pytest.raises(SpecError) as caught:
        compile_spec(Source(f"species x, y\nx' = (1 -\n  x\n{later}"))
    found = [(d.code, d.line) for d in caught.value.diagnostics]
    assert found == [(Code.UNBALANCED, 2), (Code.UNBALANCED, 4)]
