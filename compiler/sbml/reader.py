"""From libSBML's objects to the records of an SbmlModel."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import libsbml

from popc.compiler import algebra
from popc.compiler.algebra import ONE, ZERO, as_number
from popc.compiler.expr import Element, Expr
from popc.compiler.prose import one_line
from popc.compiler.sbml.descriptions import description_of, notes_of
from popc.compiler.sbml.formulas import FormulaReader
from popc.compiler.sbml.mathml_reader import as_condition, literal
from popc.compiler.sbml.naming import reference
from popc.compiler.sbml.records import Entity, Reaction, SbmlKind, SbmlModel
from popc.compiler.system import Share
from popc.grammar.tree import RESERVED
from popc.runtime.errors import InputError


class ModelReader:
    def __init__(self, model: libsbml.Model) -> None:
        self._model = model
        self._entities: dict[Element, Entity] = {}
        self._cautions: list[str] = []
        self._formulas = FormulaReader(
            _global_ids(model), list(model.getListOfFunctionDefinitions())
        )
        self._local_counts = Counter(
            parameter.getId()
            for reaction in model.getListOfReactions()
            for parameter in _local_parameters(reaction)
        )

    def read(self) -> SbmlModel:
        model = self._model
        for compartment in model.getListOfCompartments():
            size = literal(compartment.getSize()) if compartment.isSetSize() else None
            entity = Entity(SbmlKind.COMPARTMENT, description_of(compartment), size)
            self._declare(compartment, entity)
        for species in model.getListOfSpecies():
            self._declare(species, self._species(species))
        for parameter in model.getListOfParameters():
            self._declare(parameter, _parameter(parameter))
        reactions = tuple(map(self._reaction, model.getListOfReactions()))
        for assignment in model.getListOfInitialAssignments():
            self._attach(assignment, assignment.getSymbol(), "start")
        for rule in model.getListOfRules():
            self._attach(rule, rule.getVariable(), "rate" if rule.isRate() else "rule")
        constraints = [
            self._formulas.read(c) for c in model.getListOfConstraints() if c.isSetMath()
        ]
        self._check(reactions)
        for target, name in self._formulas.rates.items():
            rule, description = self._rate_of(target, reactions), f"derivative of {target.name}"
            self._entities[name] = Entity(SbmlKind.PARAMETER, description, rule=rule)
        return SbmlModel(
            name=model.getId(),
            title="" if model.getName() == model.getId() else one_line(model.getName()),
            notes=notes_of(model),
            entities=self._entities,
            reactions=reactions,
            functions=self._formulas.functions,
            constraints=tuple(map(as_condition, constraints)),
            cautions=tuple(self._cautions),
        )

    def _declare(self, item: libsbml.SBase, entity: Entity) -> Element:
        element = self._formulas.element(item.getId())
        self._entities[element] = entity
        return element

    def _species(self, species: libsbml.Species) -> Entity:
        compartment = self._model.getCompartment(species.getCompartment())
        if compartment is None:
            raise InputError(f"the compartment of `{species.getId()}` is not defined")
        size = self._formulas.element(compartment.getId())
        is_amount = species.getHasOnlySubstanceUnits() or self._has_no_extent(compartment)
        start = None
        if species.isSetInitialAmount():
            start = algebra.div(literal(species.getInitialAmount()), ONE if is_amount else size)
        elif species.isSetInitialConcentration():
            given = literal(species.getInitialConcentration())
            start = algebra.mul(given, size if is_amount else ONE)
        factor = species.getConversionFactor() or self._model.getConversionFactor()
        return Entity(
            SbmlKind.SPECIES,
            description_of(species),
            start,
            volume=None if is_amount else size,
            starts_as_amount=species.isSetInitialAmount(),
            is_reactive=not (species.getBoundaryCondition() or species.getConstant()),
            conversion=self._formulas.element(factor) if factor else ONE,
        )

    def _has_no_extent(self, compartment: libsbml.Compartment) -> bool:
        """Whether it has no dimensions and no size, so that its species are amounts."""
        id_ = compartment.getId()
        setters = self._model.getInitialAssignment(id_) or self._model.getRule(id_)
        has_size = compartment.isSetSize() or setters is not None
        return compartment.getSpatialDimensionsAsDouble() == 0 and not has_size

    def _reaction(self, reaction: libsbml.Reaction) -> Reaction:
        local = {p.getId(): self._local(p, reaction) for p in _local_parameters(reaction)}
        law = reaction.getKineticLaw()
        if law is not None and law.isSetMath():
            rate = as_number(self._formulas.read(law, local))
        else:
            rate = ZERO
            self._cautions.append(f"`{reaction.getId()}` has no kinetic law, so its rate is 0")
        name = self._declare(
            reaction, Entity(SbmlKind.REACTION, description_of(reaction), rule=rate)
        )
        reactants = tuple(map(self._participant, reaction.getListOfReactants()))
        products = tuple(map(self._participant, reaction.getListOfProducts()))
        return Reaction(
            name.name, reactants, products, name, is_reversible=reaction.getReversible()
        )

    def _local(self, parameter: libsbml.Parameter, reaction: libsbml.Reaction) -> Element:
        """It keeps its id if nothing else in the model has it."""
        id_ = parameter.getId()
        is_shared = self._local_counts[id_] > 1 or id_ in self._formulas.elements or id_ in RESERVED
        wanted = f"{reaction.getId()}_{id_}" if is_shared else id_
        element = reference(self._formulas.names.fresh(wanted))
        self._entities[element] = _parameter(parameter)
        return element

    def _participant(self, item: libsbml.SpeciesReference) -> Share:
        if self._model.getSpecies(item.getSpecies()) is None:
            raise InputError(f"`{item.getSpecies()}` at line {item.getLine()} is not a species")
        species = self._formulas.element(item.getSpecies())
        if item.isSetStoichiometryMath() and item.getStoichiometryMath().isSetMath():
            return Share(as_number(self._formulas.read(item.getStoichiometryMath())), species)
        value = None
        if item.isSetStoichiometry() or self._model.getLevel() < 3:
            value = literal(item.getStoichiometry() / item.getDenominator())
        if item.isSetId() and self._model.getLevel() >= 3:
            description = description_of(item) or f"stoichiometry of {species.name}"
            return Share(
                self._declare(item, Entity(SbmlKind.PARAMETER, description, value)), species
            )
        if value is None:
            raise InputError(f"`{item.getSpecies()}` at line {item.getLine()} has no stoichiometry")
        return Share(value, species)

    def _attach(self, owner: libsbml.SBase, id_: str, field: str) -> None:
        """A rule or an assignment with no mathematics has no effect."""
        if not owner.isSetMath():
            return
        element = self._formulas.elements.get(id_)
        if element not in self._entities or self._entities[element].kind is SbmlKind.REACTION:
            raise InputError(f"`{id_}` at line {owner.getLine()} is nothing that can be assigned")
        entity, value = self._entities[element], as_number(self._formulas.read(owner))
        if field == "start":
            self._entities[element] = replace(entity, start=value, starts_as_amount=False)
        elif entity.rule is not None or entity.rate is not None:
            raise InputError(f"`{id_}` has two rules")
        else:
            rules: dict[str, Any] = {field: value}
            self._entities[element] = replace(entity, **rules)

    def _check(self, reactions: tuple[Reaction, ...]) -> None:
        for reaction in reactions:
            for participant in (*reaction.reactants, *reaction.products):
                entity = self._entities[participant.state]
                if entity.is_reactive and (entity.rule is not None or entity.rate is not None):
                    raise InputError(
                        f"`{participant.state.name}` is changed by both a rule and a reaction, "
                        "which SBML forbids unless it is a boundary species"
                    )

    def _rate_of(self, target: Element, reactions: tuple[Reaction, ...]) -> Expr:
        entity = self._entities.get(target)
        if entity is None or entity.rule is not None:
            raise InputError(f"SBML forbids `rateOf` where a rule assigns `{target.name}`")
        if entity.rate is not None:
            return entity.rate
        acting = reactions if entity.is_reactive else ()
        terms = (algebra.mul(r.changes().get(target, ZERO), r.rate) for r in acting)
        gain = algebra.mul(entity.conversion, algebra.add(*terms))
        if entity.volume is None:
            return gain
        # A concentration c = n/V has c' = (n' - c V')/V.
        dilution = algebra.mul(target, self._rate_of(entity.volume, reactions))
        return algebra.div(algebra.sub(gain, dilution), entity.volume)


def _parameter(parameter: libsbml.Parameter) -> Entity:
    value = literal(parameter.getValue()) if parameter.isSetValue() else None
    return Entity(SbmlKind.PARAMETER, description_of(parameter), value)


def _local_parameters(reaction: libsbml.Reaction) -> list[libsbml.Parameter]:
    law = reaction.getKineticLaw()
    return [law.getParameter(i) for i in range(law.getNumParameters())] if law else []


def _global_ids(model: libsbml.Model) -> list[str]:
    ids = [item.getId() for item in _valued_items(model)]
    functions = [definition.getId() for definition in model.getListOfFunctionDefinitions()]
    for id_, count in Counter(ids + functions).items():
        if count > 1:
            raise InputError(f"the id `{id_}` is used {count} times")
    return ids


def _valued_items(model: libsbml.Model) -> Iterator[libsbml.SBase]:
    yield from model.getListOfCompartments()
    yield from model.getListOfSpecies()
    yield from model.getListOfParameters()
    for reaction in model.getListOfReactions():
        yield reaction
        if model.getLevel() >= 3:
            participants = (*reaction.getListOfReactants(), *reaction.getListOfProducts())
            yield from (item for item in participants if item.isSetId())
