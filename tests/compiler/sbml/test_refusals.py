"""Files that cannot be imported get an error that names the cause."""

import codecs
import gzip
import re

import pytest
from sbml_models import document, formula, libsbml, sbml

import popc

DECAY = """
    compartment c = 1
    species A in c = 1
    parameter k = 2
    reaction J: A -> ; k*A"""


def with_event():
    made = document(DECAY)
    event = made.getModel().createEvent()
    event.setUseValuesFromTriggerTime(True)
    trigger = event.createTrigger()
    trigger.setMath(formula("time > 1")), trigger.setPersistent(True), trigger.setInitialValue(True)
    return made.toSBML()


def with_algebraic_rule():
    made = document(DECAY)
    made.getModel().createAlgebraicRule().setMath(formula("k - A"))
    return made.toSBML()


def with_fast_reaction(level, version):
    made = document(DECAY)
    made.setLevelAndVersion(level, version, False)
    made.getModel().getReaction(0).setFast(True)
    return made.toSBML()


def with_package(name, required):
    uri = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return sbml(DECAY).replace("<sbml ", f'<sbml xmlns:p="{uri}" p:required="{required}" ')


def annotated(kind, meaning):
    made = document(DECAY + "\nfunction f = lambda(x, NaN)\nparameter p\nassign p = f(A)")
    link = f"http://en.wikipedia.org/wiki/{meaning}"
    made.getModel().getFunctionDefinition("f").setAnnotation(
        f'<{kind} xmlns="http://sbml.org/annotations/{kind}" definition="{link}"/>'
    )
    return made.toSBML()


def doubling_functions(count):
    lines = [f"function f{k + 1} = lambda(x, f{k}(x) + f{k}(2*x))" for k in range(count)]
    ending = ["parameter p = 1", f"rate p = f{count}(p)"]
    return sbml("\n".join(["function f0 = lambda(x, sin(x))", *lines, *ending]))


REFUSED = {
    "events": with_event,
    "algebraic rules": with_algebraic_rule,
    "fast reactions .1": lambda: with_fast_reaction(3, 1),
    "fast reactions": lambda: with_fast_reaction(2, 4),
    "delays": lambda: sbml(DECAY.replace("k*A", "delay(A, 1)")),
    "delays, in the": lambda: sbml(
        DECAY.replace("k*A", "f(A)\nfunction f = lambda(x, delay(x, 1))")
    ),
    "required package `comp`": lambda: with_package("comp", "true"),
    "required package `novel`": lambda: with_package("novel", "true"),
    "flux balance": lambda: re.sub(
        "(?s)<kineticLaw>.*</kineticLaw>", "", with_package("fbc", "false")
    ),
    "random numbers": lambda: annotated("distribution", "Normal_distribution"),
    "`q` is not defined": lambda: sbml(DECAY.replace("k*A", "q*A")),
    "`f` is not defined": lambda: sbml(DECAY.replace("k*A", "f(A)")),
    "`f` calls itself": lambda: sbml(DECAY.replace("k*A", "f(A)\nfunction f = lambda(x, f(x))")),
    "in a circle": lambda: sbml(DECAY + "\nassign k = J"),
    "both a rule and a reaction": lambda: sbml(DECAY + "\nrate A = 1"),
    "two rules": lambda: sbml(DECAY + "\nrate k = 1\nassign k = 1"),
    "`k` is used 2 times": lambda: sbml(DECAY + "\nparameter k = 1"),
    "more than 4096 bits": lambda: sbml(DECAY.replace("k*A", "9^(9^(9^9))")),
    "operations when written out": lambda: doubling_functions(60),
    "nested more than": lambda: sbml(DECAY.replace("k*A", "sin(" * 500 + "A" + ")" * 500)),
    "invalid SBML at line": lambda: sbml(DECAY).replace('value="2"', 'value="2,5"'),
    "not well-formed": lambda: sbml(DECAY)[:-30],
    "not SBML": lambda: "<html/>",
    "no element found": lambda: "",
    "line 3 is not UTF-8": lambda: sbml(DECAY).replace("example", "é").encode("cp1252"),
    "an archive": lambda: gzip.compress(sbml(DECAY).encode()),
    "holds no model": lambda: libsbml.SBMLDocument(3, 2).toSBML(),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_the_error_names_the_cause(cause, imported):
    with pytest.raises(popc.InputError, match=cause):
        imported(REFUSED[cause]())


@pytest.mark.parametrize("name", ["layout", "fbc", "novel"])
def test_a_package_that_is_not_required_is_no_obstacle(name, imported):
    assert imported(with_package(name, "false")) == imported(sbml(DECAY))


def test_faults_that_change_no_result_are_no_obstacle(imported):
    faulty = sbml(DECAY).replace('id="A"', 'id="A" sboTerm="7" metaid="1 2"')
    faulty = faulty.replace("<listOfComp", "<annotation><mine/></annotation><listOfComp", 1)
    with pytest.warns(popc.PopcWarning, match="metaid"):
        assert imported(faulty) == imported(sbml(DECAY))


def test_a_placeholder_for_rate_of_has_its_meaning(imported):
    assert popc.loads(imported(annotated("symbols", "Derivative"))).simulate(1)["p"][0] == -2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "doctype",
    [
        '<!DOCTYPE sbml [<!ENTITY e SYSTEM "{}">]>',
        '<!DOCTYPE sbml [<!ENTITY % p SYSTEM "{}"> %p;]>',
        '<!DOCTYPE sbml SYSTEM "{}">',
        '<!DOCTYPE sbml [<!ENTITY a "aaaa"><!ENTITY e "&a;&a;&a;&a;">]>',
    ],
)
def test_entities_are_never_resolved(doctype, encoding, imported, tmp_path):
    (tmp_path / "private").write_text("confidential")
    notes = '<notes><p xmlns="http://www.w3.org/1999/xhtml">&e;</p></notes><listOfComp'
    body = document(DECAY).toSBML().replace("<listOfComp", notes, 1)
    with pytest.raises(popc.InputError, match="DOCTYPE") as caught:
        imported((doctype.format((tmp_path / "private").as_uri()) + body).encode(encoding))
    assert "confidential" not in str(caught.value)


SAVED = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-le"),
    "declared code page": lambda text: text.replace("UTF-8", "windows-1252").encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "blank lines first": lambda text: b"\n\n" + text.encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_files_as_people_save_them(how, imported):
    text = sbml(DECAY).replace('id="A"', 'id="A" name="Große Art"')
    spec = imported(SAVED[how](text))
    assert spec == imported(text) and "Große Art" in spec


def test_a_refusal_leaves_the_output_alone(cli, tmp_path):
    (tmp_path / "in.xml").write_text(with_event())
    (tmp_path / "out.pop").write_text("earlier")
    result = cli("import", tmp_path / "in.xml", "--out", tmp_path / "out.pop")
    assert result.exit_code == 2 and "events" in result.stderr
    assert (tmp_path / "out.pop").read_text() == "earlier"
    assert cli("import", tmp_path / "missing.xml").exit_code == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [("constraint k < 1", "break `assume k < 1`"), ("initial A = 1/(k - 2)", "`A` is not finite")],
)
def test_values_that_would_not_load_are_refused(imported, line, message):
    with pytest.raises(popc.InputError, match=f"model.xml: .*{message}"):
        imported(sbml(f"{DECAY}\n{line}"))
