"""Whatever popc writes as a spec or as SBML, it reads, and with the same meaning."""

import json
import math
import re

import pytest
from sbml_models import sbml

import popc
from popc.compiler import algebra
from popc.compiler.expr import Element
from popc.compiler.frontend import static
from popc.compiler.frontend.arithmetic import BUILT_IN
from popc.compiler.frontend.pipeline import compile_spec
from popc.grammar.lines import OPENING
from popc.grammar.parser import prelude
from popc.grammar.tree import RESERVED
from popc.runtime.source import Source

ROLES = ["example", "CELL", "PREY", "GAIN", "TRAIT", "RULE", "FUNC", "ARG", "EAT", "YIELD", "LOCAL"]
MODEL = """
    compartment CELL = 2
    species PREY in CELL = 3
    species Y in CELL = 1
    parameter GAIN = 0.5
    parameter TRAIT = 1
    parameter RULE
    function FUNC = lambda(ARG, w, ARG*exp(-w)*pi + sqrt(w))
    function G = lambda(u, FUNC(u, 1) + ln(2))
    assign RULE = G(Y) + time + pi
    rate TRAIT = rateOf(PREY) - TRAIT + EAT
    reaction EAT: PREY <-> YIELD=2 Y; CELL*(GAIN*PREY - LOCAL*Y); LOCAL=0.25
    reaction DIE: Y -> ; RULE*Y*LOCAL/10; LOCAL=0.3"""
ODD = ["sum", "prod", "csv", "e", "E1", "d", "dt", "dY", "_", "_1", "time", "t_", "model_", "inf"]
LONG = ["a" * 199, "a" * 200, "a" * 500, "a" * 501]
NAMES = [*sorted(RESERVED), *BUILT_IN, *prelude(), *ODD, "lambda", "overflow", "DIE_LOCAL", *LONG]


def slopes(spec):
    """The derivatives at the start, with t = 1."""
    system = compile_spec(Source(spec)).system

    def value(node):
        if isinstance(node, Element):
            return algebra.rewrite(system.quantities[node.symbol].value_of(node), value)
        return algebra.ONE if node is algebra.TIME else node

    return [static.evaluate(algebra.rewrite(d, value), {})[0] for d in system.derivatives()]


@pytest.mark.parametrize("stride", [4, pytest.param(1, marks=pytest.mark.slow)])
def test_every_word_as_an_id(stride, imported):
    """The words move through the roles, and with the stride 1 each of them has each role."""
    xml = sbml(MODEL)
    expected = slopes(imported(xml))
    for first in range(0, len(NAMES), stride):
        given = dict(zip(ROLES, NAMES[first:] + NAMES, strict=False))
        renamed = re.sub(r"\w+", lambda word, given=given: given.get(word[0], word[0]), xml)
        assert slopes(imported(renamed)) == pytest.approx(expected), given


@pytest.mark.parametrize("stem", [*sorted(word.lower() for word in OPENING), "in", "t", "2 γ!"])
def test_a_model_that_is_named_by_its_file(stem, cli, imported, tmp_path):
    path = tmp_path / f"{stem}.pop"
    path.write_text("species x = 1\nx' = -2*x")
    name = popc.load(path).name
    for text in imported(cli("export", path).stdout), cli("check", path).stdout + "species x = 1":
        assert (compile_spec(Source(text)).system.name, slopes(text)) == (name, [-2])


MANY = [f"parameter_{k}" for k in range(1, 161)]
LONG_FORMULAS = {
    "header": (f"f({', '.join(MANY)})", 160 * 161 / 2),
    "difference": (" - ".join(MANY), 2 - 160 * 161 / 2),
    "maximum": (f"max({', '.join(MANY)})", 160),
    "conjunction": (" && ".join(f"{name} > 0" for name in MANY), 1),
    "nested pieces": ("".join(f"piecewise({p}, {p} > 150, " for p in MANY) + "0" + ")" * 160, 151),
}


@pytest.mark.parametrize("kind", LONG_FORMULAS)
def test_a_long_formula(kind, imported):
    formula, value = LONG_FORMULAS[kind]
    lines = [f"parameter {name} = {k}" for k, name in enumerate(MANY, 1)]
    lines += [f"function f = lambda({', '.join(MANY)}, {' + '.join(MANY)})"]
    spec = imported(sbml("\n".join([*lines, "parameter x = 0", f"rate x = {formula}"])))
    assert slopes(spec) == [value]
    assert max(map(len, spec.splitlines())) <= 100


def test_numbers_too_small_for_an_attribute(imported):
    spec = "species x = 1e-320, y = 1\nrate r = 3e-310\nx -> 1e-315*x + y @ r*1e300"
    model = popc.loads(imported(popc.to_sbml(popc.loads(spec))))
    assert (model.initial[0], model.parameters["r"]) == (1e-320, 3e-310)


def test_what_no_spec_can_say_is_not_written(cli, tmp_path):
    (tmp_path / "in.xml").write_text(sbml("parameter x = 1\nrate x = x^100000"))
    result = cli("import", tmp_path / "in.xml", "--out", tmp_path / "out.pop")
    assert result.exit_code == 2 and "cannot be written as a spec" in result.stderr
    assert not (tmp_path / "out.pop").exists()


@pytest.mark.parametrize("other", ["rate pi = 3", "let pi = 3", "set P = {pi}\nrate k[P] = 1"])
def test_check_tells_the_constant_pi_from_a_name(other, cli, tmp_path):
    declarations = f"species x = 1\n{other}\n"
    (tmp_path / "m.pop").write_text(declarations + "x' = pi() - x")
    assert slopes(declarations + cli("check", tmp_path / "m.pop").stdout) == [math.pi - 1]


def test_json_tells_the_constant_pi_from_a_let(numpy_backend):
    model = popc.loads("species x = 1\nlet pi = 3\nx' = π - pi*x")
    assert json.loads(popc.analyze(model).report("json"))["equations"] == {"x": "pi() - 3*x"}
