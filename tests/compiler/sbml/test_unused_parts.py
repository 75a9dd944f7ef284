"""Faults in the parts of a file that popc leaves out are a warning. Others are an error."""

import re

import pytest
from sbml_models import document

import popc

MODEL = """
    compartment c = 2
    species A in c = 3
    species B in c = 1 counted
    parameter k = 0.5
    reaction J: A -> 2 B; k*A*c"""
LAYOUT, RENDER, COMP = (
    f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    for name in ("layout", "render", "comp")
)
OLD_LAYOUT = "http://projects.eml.org/bcb/sbml/level2"
XHTML = 'xmlns="http://www.w3.org/1999/xhtml"'
DRAWN = f'xmlns:layout="{LAYOUT}" layout:required="false" xmlns:r="{RENDER}" r:required="false"'
BROKEN_RENDERING = """<layout:listOfLayouts>
  <r:listOfGlobalRenderInformation><r:globalRenderInformation
    r:id="1 2"/></r:listOfGlobalRenderInformation>
</layout:listOfLayouts>"""


def written(level, root="", first="", last="", **attributes):
    """With more in <sbml>, at each end of <model>, and in the elements that the keywords name."""
    made = document(MODEL)
    assert made.setLevelAndVersion(*level, False)
    xml = made.toSBML().replace("<sbml ", f"<sbml {root} ").replace("</model>", f"{last}</model>")
    for tag, text in attributes.items():
        xml = xml.replace(f"<{tag} ", f"<{tag} {text} ")
    return re.sub("<model[^>]*>", lambda found: found[0] + first, xml)


L2, L3 = (2, 4), (3, 1)
IGNORED = {
    "stray required": (L2, {"root": f'xmlns:layout="{OLD_LAYOUT}" layout:required="false"'}),
    "stray required, undeclared": (L2, {"root": 'layout:required="false"'}),
    "Level 3 layout in Level 2": (L2, {"root": DRAWN, "last": BROKEN_RENDERING}),
    "render": (L3, {"root": DRAWN, "last": BROKEN_RENDERING}),
    "layout said to be required": (L3, {"root": DRAWN.replace("false", "true")}),
    "layout with no required": (L3, {"root": f'xmlns:layout="{LAYOUT}"'}),
    "layout in no namespace": (L3, {"last": "<listOfLayouts><layout/></listOfLayouts>"}),
    "two annotations": (L2, {"first": "<annotation/><annotation/>"}),
    "undeclared prefix": (L3, {"first": "<annotation><rdf:RDF/></annotation>"}),
    "two notes": (L2, {"first": f"<notes><p {XHTML}/></notes>" * 2}),
    "notes from Word": (L3, {"first": f"<notes><p {XHTML}><o:p/></p></notes>"}),
    "units of a value": (L3, {"parameter": 'units="1/s"'}),
    "definition of a unit": (L3, {"last": "<listOfUnitDefinitions><a/></listOfUnitDefinitions>"}),
    "metaid and SBO term": (L2, {"species": 'metaid="1 2" sboTerm="7"'}),
    "attribute of an earlier level": (L3, {"compartment": 'outside="c"'}),
}


@pytest.mark.parametrize("fault", IGNORED)
def test_a_fault_in_what_is_left_out_is_a_warning(fault, imported):
    level, changes = IGNORED[fault]
    with pytest.warns(popc.PopcWarning, match=r"no result depends on it: invalid SBML at line \d"):
        spec = imported(written(level, **changes))
    assert spec == imported(written(level))


def test_notes_and_the_meaning_of_a_function_outlast_a_fault(imported):
    made = document(MODEL + "\nfunction f = lambda(x, NaN)\nparameter p\nassign p = f(B)")
    made.getModel().getFunctionDefinition("f").setAnnotation(
        '<symbols xmlns="http://sbml.org/annotations/symbols" '
        'definition="http://en.wikipedia.org/wiki/Derivative"/>'
    )
    notes = "<notes><p>Lynx &amp;\nhare</p></notes><listOfFunc"
    with pytest.warns(popc.PopcWarning):
        spec = imported(made.toSBML().replace("<listOfFunc", notes))
    assert "# Lynx & hare" in spec
    assert popc.loads(spec).simulate(1)["p"][0] == 6


@pytest.mark.parametrize("level", [L2, L3])
@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ('value="0.5"', 'value="0,5"'),
        ('value="0.5"', 'valeu="0.5"'),
        ('hasOnlySubstanceUnits="true"', 'hasOnlySubstanceUnits="yes"'),
        ('stoichiometry="2"', 'stoichiometry="two"'),
        ("<times/>", "<tims/>"),
        ("<listOfProducts>", "<listOfProducts><product/>"),
        ("<kineticLaw>", '<kineticLaw><math xmlns="urn:other"/>'),
    ],
)
def test_a_fault_in_what_is_used_is_refused_at_its_line(level, right, wrong, imported):
    xml = written(level, root=DRAWN, first=f"<annotation>{BROKEN_RENDERING}</annotation>" * 2)
    line = xml[: xml.index(right)].count("\n") + 1
    with pytest.raises(popc.InputError, match=f"invalid SBML at line {line}:"):
        imported(xml.replace(right, wrong))


@pytest.mark.parametrize("level", [L2, L3])
@pytest.mark.parametrize("required", ['c:required="true"', 'c:required="false"', ""])
def test_submodels_are_never_left_out(level, required, imported):
    parts = '<c:listOfSubmodels><c:submodel c:id="s" c:modelRef="m"/></c:listOfSubmodels>'
    with pytest.raises(popc.InputError, match="`comp`"):
        imported(written(level, root=f'xmlns:c="{COMP}" {required}', last=parts))
