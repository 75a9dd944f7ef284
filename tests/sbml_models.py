"""Small SBML models from a few lines of text, and their runs in libroadrunner.

Each line is a word and its details; formulas are in libSBML's infix syntax:

    compartment cell = 2
    species A in cell = 3 [amount] [counted] [boundary] [constant] [factor=NAME]
    parameter k = 0.5
    function f = lambda(x, 2*x)
    reaction J: A + 2 B -> n=3 C; k*A; k=4          (<-> is reversible; the last part is local)
    initial A = 2*k      assign k = 3*A      rate k = -k      constraint A > 0      factor k
"""

import re

import numpy as np
import pytest

libsbml = pytest.importorskip("libsbml")


def formula(text):
    settings = libsbml.L3ParserSettings()
    settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_LN)
    tree = libsbml.parseL3FormulaWithSettings(text, settings)
    assert tree is not None, libsbml.getLastParseL3Error()
    return tree


def document(text):
    made = libsbml.SBMLDocument(3, 2)
    model = made.createModel("example")
    lines = [line.strip().partition(" ")[::2] for line in text.strip().splitlines()]
    moving = {rest.split()[0] for word, rest in lines if word in ("assign", "rate")}
    for word, rest in lines:
        name, _, value = (part.strip() for part in rest.partition("="))
        if word in ("compartment", "parameter"):
            item = model.createParameter() if word == "parameter" else model.createCompartment()
            item.setId(name), item.setConstant(name not in moving)
            if value:
                (item.setValue if word == "parameter" else item.setSize)(float(value))
        elif word == "species":
            _species(model, name, *value.split())
        elif word == "reaction":
            _reaction(model, moving, *re.split(r"[:;]", rest))
        elif word == "constraint":
            model.createConstraint().setMath(formula(rest))
        elif word == "factor":
            model.setConversionFactor(rest)
        else:
            _definition(model, word, name).setMath(formula(value))
    return made


def _definition(model, word, name):
    create, key = {
        "function": (model.createFunctionDefinition, "setId"),
        "initial": (model.createInitialAssignment, "setSymbol"),
        "assign": (model.createAssignmentRule, "setVariable"),
        "rate": (model.createRateRule, "setVariable"),
    }[word]
    item = create()
    getattr(item, key)(name)
    return item


def _species(model, place, start, *flags):
    item, (name, _, compartment) = model.createSpecies(), place.split()
    item.setId(name), item.setCompartment(compartment)
    (item.setInitialAmount if "amount" in flags else item.setInitialConcentration)(float(start))
    item.setHasOnlySubstanceUnits("counted" in flags)
    item.setBoundaryCondition("boundary" in flags), item.setConstant("constant" in flags)
    for factor in (flag[7:] for flag in flags if flag.startswith("factor=")):
        item.setConversionFactor(factor)


def _reaction(model, moving, name, scheme, rate, *local):
    item = model.createReaction()
    item.setId(name), item.setReversible("<->" in scheme)
    sides = re.split("<?->", scheme)
    for side, create in zip(sides, (item.createReactant, item.createProduct), strict=True):
        for *count, species in filter(None, map(str.split, side.split("+"))):
            id_, _, number = (count[0] if count else "1").rpartition("=")
            share = create()
            share.setSpecies(species), share.setStoichiometry(float(number))
            share.setId(id_), share.setConstant(id_ not in moving)
    law = item.createKineticLaw()
    law.setMath(formula(rate))
    for id_, value in (setting.split("=") for setting in local):
        parameter = law.createLocalParameter()
        parameter.setId(id_.strip()), parameter.setValue(float(value))


def sbml(text):
    return libsbml.writeSBMLToString(document(text))


def roadrunner_run(xml, names, until, points):
    """(names, times). `[A]` is a concentration, and `A` an amount."""
    runner = pytest.importorskip("roadrunner").RoadRunner(xml)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    runner.integrator.maximum_num_steps = 200_000
    return np.array(runner.simulate(0, until, points, list(names))).T


def is_concentration(spec, name):
    """What the heading above a species' declaration tells the reader of an imported spec."""
    declaration = re.compile(rf"^(species|variable|rate|param|let) {name}\b", re.MULTILINE)
    heading = next(s for s in spec.split("\n\n") if declaration.search(s)).splitlines()[0]
    return {"amounts": False, "concentrations": True}[heading.split()[-1]]
