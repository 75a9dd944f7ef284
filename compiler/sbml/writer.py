"""A System as SBML Level 3 Version 2.

The XML is built here and not by libSBML, which rounds every number to 15 digits.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element as Xml
from xml.etree.ElementTree import SubElement, indent, tostring

from popc.compiler import algebra
from popc.compiler.algebra import ONE, Binding
from popc.compiler.expr import (
    Element,
    Expr,
    Kind,
    Number,
    combinations,
    elements_in,
    operators_in,
)
from popc.compiler.frontend.spelling import in_ascii
from popc.compiler.number_text import shortest
from popc.compiler.sbml.mathml_writer import write_math
from popc.compiler.sbml.naming import Names
from popc.compiler.system import Flow, Share, System, continuous, elements_of, unroll_element
from popc.runtime.errors import InputError

SBML = "http://www.sbml.org/sbml/level3/version2/core"
MAX_STATEMENTS = 500_000
MAX_OPERATIONS = 5_000_000
"""Both are counted with the sets written out, and before any `if` of a `for` clause."""

_LISTS = {
    "compartment": "listOfCompartments",
    "species": "listOfSpecies",
    "parameter": "listOfParameters",
    "initialAssignment": "listOfInitialAssignments",
    **dict.fromkeys(["assignmentRule", "rateRule"], "listOfRules"),
    "constraint": "listOfConstraints",
    "reaction": "listOfReactions",
}
"""The list that holds each kind of element, in the order that SBML wants."""
_AMOUNT = {"hasOnlySubstanceUnits": "true", "boundaryCondition": "false", "constant": "false"}


def write_sbml(system: System, given: Mapping[str, float]) -> str:
    """`given` holds the values that were set on top of the spec's, by element name."""
    _check_size(system)
    root = Xml("sbml", xmlns=SBML, level="3", version="2")
    root.append(_ModelWriter(system, given).model())
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def cautions_for(system: System) -> list[str]:
    """Warnings about functions whose meaning is narrower in SBML than in a spec."""
    rates = [flow.rate for flow in system.flows]
    formulas = [*rates, *(term.value for term in system.equations)]
    found = []
    if "choose" in operators_in(*rates):
        found.append(
            "`choose(x, n)` is exported as x^n/n!, its meaning in the differential equations; "
            "a stochastic simulator will not count combinations as `popc gillespie` does"
        )
    if "factorial" in operators_in(*formulas):
        found.append("SBML defines `factorial` for whole numbers only, and popc for all")
    return found


def _check_size(system: System) -> None:
    formulas = [(flow.loop, flow.rate) for flow in system.flows]
    formulas += [(term.loop, term.value) for term in system.equations]
    formulas += [(item.loop, item.expr) for item in system.definitions]
    formulas += [(item.loop, item.condition) for item in system.assumptions]
    counts = [combinations(loop.indices) for loop, _ in formulas]
    statements = system.state_count + system.parameter_count + sum(counts)
    operations = sum(count * expr.size for count, (_, expr) in zip(counts, formulas, strict=True))
    if statements > MAX_STATEMENTS or operations > MAX_OPERATIONS:
        raise InputError(
            f"`{system.name}` is too large for SBML, which has no sets: it would have "
            f"{statements:,} statements and {operations:,} operations, and export writes at most "
            f"{MAX_STATEMENTS:,} and {MAX_OPERATIONS:,}"
        )


class _ModelWriter:
    def __init__(self, system: System, given: Mapping[str, float]) -> None:
        self._system = system
        self._given = given
        self._lists = {name: Xml(name) for name in _LISTS.values()}
        self._names = Names([])
        self._elements = elements_of(system.quantities.values())
        # Names that are valid as they stand choose first, so that `p[1]` never displaces `p_1`.
        elements = sorted(self._elements, key=lambda e: _identifier(e.name) != e.name)
        self._ids: dict[Expr, str] = {element: self._id(element.name) for element in elements}
        self._flows = [(f, binding) for f in system.flows for binding in f.loop.bindings()]
        self._flowing = {
            unroll_element(share.state, binding)
            for flow, binding in self._flows
            for share in (*flow.reactants, *flow.products)
        }
        self._habitat = self._id("habitat")

    def model(self) -> Xml:
        system = self._system
        self._define()
        self._add("compartment", id=self._habitat, spatialDimensions="3", size="1", constant="true")
        for element in self._elements:
            self._declare(element)
        for position, (flow, binding) in enumerate(self._flows, 1):
            self._flow(flow, binding, position)
        self._equations()
        for assumption in system.assumptions:
            for binding in assumption.loop.bindings():
                self._add("constraint", _instance(assumption.condition, binding))
        model = Xml("model", _attributes(id=self._id(system.name), name=system.title))
        model.extend(items for items in self._lists.values() if len(items))
        return model

    def _id(self, name: str) -> str:
        return self._names.fresh(_identifier(name))

    def _add(self, tag: str, math: Expr | None = None, **attributes: str) -> Xml:
        item = SubElement(self._lists[_LISTS[tag]], tag, _attributes(**attributes))
        if math is not None:
            item.append(write_math(math, self._ids))
        return item

    def _define(self) -> None:
        """Each `let` is an assignment rule, and later formulas use it where they still can."""
        for let in sorted(self._system.numeric_definitions(), key=lambda let: let.expr.depth):
            id_ = self._id(let.name)
            self._add("parameter", id=id_, name=_label(let.name, let.description), constant="false")
            self._add("assignmentRule", let.expr, variable=id_)
            if let.expr.children:
                self._ids.setdefault(let.expr, id_)

    def _declare(self, element: Element) -> None:
        id_, value = self._ids[element], self._system.value_of(element, self._given)
        literal, quantity = _literal(value), self._system.quantities[element.symbol]
        common = {"id": id_, "name": _label(element.name, quantity.description)}
        if self._is_species(element):
            place = {"compartment": self._habitat, "initialAmount": literal}
            self._add("species", None, **common, **place, **_AMOUNT)
        else:
            constant = "false" if element.uses_state else "true"
            self._add("parameter", None, **common, value=literal, constant=constant)
        if value is not None and not literal:
            self._add("initialAssignment", value, symbol=id_)

    def _flow(self, flow: Flow, binding: Binding, position: int) -> None:
        name = flow.loop.instance_name(flow.label, binding) if flow.label else f"flow_{position}"

        def instance(share: Share) -> Share:
            return Share(
                _instance(share.coefficient, binding), unroll_element(share.state, binding)
            )

        reactants, products = (list(map(instance, s)) for s in (flow.reactants, flow.products))
        self._reaction(name, reactants, products, _instance(flow.rate, binding), reversible="false")

    def _equations(self) -> None:
        """SBML lets a rule or reactions change a species, not both: a term is then a reaction."""
        terms: defaultdict[Element, list[Expr]] = defaultdict(list)
        for term in self._system.equations:
            for binding in term.loop.bindings():
                terms[unroll_element(term.state, binding)].append(_instance(term.value, binding))
        for state, parts in terms.items():
            total = algebra.add(*parts)
            if state in self._flowing:
                self._reaction(
                    f"{state.name}_change", [], [Share(ONE, state)], total, reversible="true"
                )
            else:
                self._add("rateRule", total, variable=self._ids[state])

    def _reaction(
        self, name: str, reactants: list[Share], products: list[Share], rate: Expr, reversible: str
    ) -> None:
        id_ = self._id(name)
        reaction = self._add("reaction", id=id_, name=_label(name, ""), reversible=reversible)
        named = {share.state for share in (*reactants, *products)}
        modifiers = [
            Xml("modifierSpeciesReference", species=self._ids[node])
            for node in elements_in(rate)
            if self._is_species(node) and node not in named
        ]
        for tag, items in (
            ("listOfReactants", list(self._references(id_, reactants))),
            ("listOfProducts", list(self._references(id_, products))),
            ("listOfModifiers", modifiers),
        ):
            if items:
                SubElement(reaction, tag).extend(items)
        SubElement(reaction, "kineticLaw").append(write_math(rate, self._ids))

    def _is_species(self, element: Element) -> bool:
        return element.symbol.kind is Kind.SPECIES or element in self._flowing

    def _references(self, reaction: str, side: list[Share]) -> Iterator[Xml]:
        for share in side:
            species = self._ids[share.state]
            item = Xml("speciesReference", species=species, constant="true")
            if literal := _literal(share.coefficient):
                item.set("stoichiometry", literal)
            else:
                item.set("id", id_ := self._id(f"{reaction}_{species}"))
                self._add("initialAssignment", share.coefficient, symbol=id_)
            yield item


def _instance(expr: Expr, binding: Binding) -> Expr:
    return continuous(algebra.unroll(expr, binding))


def _literal(value: Expr | None) -> str:
    """Its text as an attribute, if it can be one. libSBML takes no subnormal number there."""
    if not isinstance(value, Number) or 0 < abs(value.value) < sys.float_info.min:
        return ""
    return shortest(value.value)


def _attributes(**values: str) -> dict[str, str]:
    """Leave out what is empty, and the characters that XML cannot hold."""
    return {key: "".join(filter(str.isprintable, text)) for key, text in values.items() if text}


def _label(name: str, description: str) -> str:
    """The description, and the spec's own spelling where the id has lost it."""
    if _identifier(name) == name:
        return description
    return f"{description} ({name})" if description else name


def _identifier(name: str) -> str:
    """An SBML id is ASCII: `p[1]` becomes `p_1`, `γ` becomes `gamma`, and `é` becomes `e`."""
    plain = re.sub(r"\W", "_", in_ascii(name.replace("]", "").replace("-", "m"), keeps_case=True))
    return plain if plain.isidentifier() else f"_{plain}"
