"""`popc check`, and the notation in which it prints."""

import random
from fractions import Fraction

import pytest
from random_specs import random_spec

from popc.compiler import algebra, notation
from popc.compiler.expr import Element
from popc.compiler.frontend import static
from popc.compiler.frontend.pipeline import compile_spec, parse_expression
from popc.runtime.source import Source


def test_it_prints_the_equations(cli):
    result = cli("check", "rosenzweig_macarthur")
    assert (result.exit_code, result.stderr) == (0, "")
    assert result.stdout.splitlines()[2:] == [
        "x' = r*x - r*x^2/K - m*x*y/(a + x)",
        "y' = c*m*x*y/(a + x) - gamma*y",
    ]


def test_large_sets_stay_sets(cli, tmp_path):
    path = tmp_path / "chain.pop"
    path.write_text("set S = 1..50\nspecies x[S]\nx[i] -> x[i + 1] @ x[i] for i in S if i < 50")
    assert cli("check", path).stdout.splitlines()[2:] == [
        "set S = 1..50",
        "x[i]' += -x[i] for i in S if i < 50",
        "x[i + 1]' += x[i] for i in S if i < 50",
    ]


def test_it_goes_on_after_a_failure(cli, tmp_path):
    (tmp_path / "typo.pop").write_text("species x = 1\nx' = y")
    (tmp_path / "values.pop").write_text("species x = 1\nrate q = 2\nassume q < 1\nx' = q")
    result = cli("check", tmp_path / "typo.pop", tmp_path / "values.pop", "nowhere", "malthus")
    assert result.exit_code == 2
    assert result.stdout.startswith("model malthus")
    for part in ["typo.pop:2:6", "values.pop: these values break", "nowhere"]:
        assert part in result.stderr


def test_a_warning_is_no_failure(cli, tmp_path):
    (tmp_path / "m.pop").write_text("species x = 1\nrate spare = 1\nx' = 1")
    result = cli("check", tmp_path / "m.pop")
    assert result.exit_code == 0
    assert result.stderr.startswith("warning[W001]: `spare` is never used")


@pytest.mark.parametrize("seed", range(25))
def test_notation_parses_back_to_the_same_value(seed):
    """With each state declared as a parameter, what is printed is a value in the parameters."""
    checked = compile_spec(Source(random_spec(seed)))
    assert not checked.warnings
    system = checked.system
    lines = ["species _state"]
    for members in system.sets:
        lines += [f"set {members.name} = {spelled(members)}"]
    for symbol in system.quantities:
        sets = ", ".join(members.name for members in symbol.sets)
        lines += [f"param {symbol.name}[{sets}]" if sets else f"param {symbol.name}"]
    frozen = compile_spec(Source("\n".join(lines))).system
    for term in system.terms:
        total = algebra.reduce("+", term.loop.indices, term.value, term.loop.guard)
        total = algebra.substitute(total, {algebra.TIME: algebra.ONE})
        parsed = parse_expression(notation.write(total), frozen)
        assert value_of(parsed) == pytest.approx(value_of(total))


def spelled(members):
    return f"{{{', '.join(members.labels)}}}" if members.labels else f"1..{len(members)}"


def value_of(expr):
    """Each element is a number that depends on its name alone."""

    def number(node):
        if not isinstance(node, Element):
            return node
        return algebra.number(Fraction(random.Random(node.name).randrange(500, 2000), 1009))

    return static.evaluate(algebra.rewrite(algebra.unroll(expr), number), {})[0]
