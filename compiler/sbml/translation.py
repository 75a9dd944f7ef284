"""Translates an SBML model into the states, constants, definitions and flows of a spec."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from popc.compiler import algebra
from popc.compiler.algebra import ONE, ZERO
from popc.compiler.expr import Element, Expr, Number, elements_in
from popc.compiler.sbml.mathml_reader import is_finite
from popc.compiler.sbml.naming import Names, reference
from popc.compiler.sbml.records import Entity, Reaction, SbmlKind, SbmlModel
from popc.compiler.sbml.statements import Form, ImportedDeclaration, ImportedSpec
from popc.compiler.system import Share
from popc.runtime.errors import InputError

MAX_INLINED = 12
"""A value at time 0 with more nodes than this gets a name, so that chains stay short."""


class Translation:
    def __init__(self, model: SbmlModel, amounts: bool) -> None:
        self._model = model
        self._entities = model.entities
        self._names = Names([*(element.name for element in self._entities), *model.functions])
        order = _dependency_order(self._entities)
        self._time_varying = _time_varying(self._entities)
        self._volumes = self._kept_as_amounts(amounts)
        self._concentrations: dict[Expr, Expr] = {
            species: algebra.div(species, volume) for species, volume in self._volumes.items()
        }
        self._named_starts: dict[Element, ImportedDeclaration] = {}
        self._starts: dict[Expr, Expr] = {algebra.TIME: ZERO}
        for element in order:
            if element in self._time_varying:
                self._record_start(element)

    def spec(self) -> ImportedSpec:
        model = self._model
        declarations = {element: self._declaration(element) for element in self._entities}
        equations = {
            element: self._express(entity.rate)
            for element, entity in self._entities.items()
            if entity.rate is not None
        }
        for reaction in model.reactions:
            for species, term in self._terms_beside_flow(reaction):
                equations[species] = algebra.add(equations.get(species, ZERO), term)
        return ImportedSpec(
            declarations=declarations | self._named_starts,
            functions=model.functions,
            flows=tuple(map(self._flow, model.reactions)),
            equations=equations,
            assumptions=tuple(map(self._express, model.constraints)),
        )

    def _kept_as_amounts(self, amounts: bool) -> dict[Element, Element]:
        """The concentrations that the spec holds as amounts, each with its compartment.

        Reactions change amounts, so in a compartment of varying size the state is the amount.
        Elsewhere it is what the file gives as the start. A rule always sets a concentration.
        """
        free = {
            species: entity.volume
            for species, entity in self._entities.items()
            if entity.volume is not None and entity.rule is None and entity.rate is None
        }
        counted = {v for s, v in free.items() if self._entities[s].starts_as_amount}
        counted -= {
            volume
            for species, volume in free.items()
            if isinstance(self._entities[species].start, Number)
            and not self._entities[species].starts_as_amount
        }
        return {s: v for s, v in free.items() if amounts or v in counted or v in self._time_varying}

    def _express(self, expr: Expr) -> Expr:
        return algebra.substitute(expr, self._concentrations)

    def _at_start(self, expr: Expr) -> Expr:
        for element in elements_in(expr):
            if element in self._time_varying and element not in self._starts:
                raise InputError(f"`{element.name}` has no value, and an initial value needs it")
        return algebra.substitute(expr, self._starts)

    def _record_start(self, element: Element) -> None:
        formula = _formula(self._entities[element])
        needs = [e for e in elements_in(formula) if e in self._time_varying]
        if formula is None or not all(e in self._starts for e in needs):
            return
        value = self._at_start(formula)
        if value.size > MAX_INLINED:
            name = reference(self._names.fresh(f"{element.name}_start"))
            self._named_starts[name] = ImportedDeclaration(
                Form.DEFINITION, self._express(value), is_auxiliary=True
            )
            value = name
        self._starts[element] = value

    def _declaration(self, element: Element) -> ImportedDeclaration:
        entity = self._entities[element]
        if entity.rule is not None:
            form, value = Form.DEFINITION, self._express(entity.rule)
        else:
            value = None
            if entity.start is not None:
                stored = algebra.mul(entity.start, self._volumes.get(element, ONE))
                value = self._express(self._at_start(stored))
            form = Form.STATE if entity.is_state else Form.CONSTANT
            if value is not None and not is_finite(value):
                if form is Form.CONSTANT:
                    form = Form.DEFINITION  # A parameter must be finite.
                elif value.is_static:
                    name = element.name
                    raise InputError(f"popc does not support INF or NaN as the start of `{name}`")
        is_concentration = entity.volume is not None and element not in self._volumes
        is_auxiliary = entity.kind is SbmlKind.REACTION
        return ImportedDeclaration(
            form, value, entity.description, entity.kind, is_concentration, is_auxiliary
        )

    def _is_fixed(self, participant: Share) -> bool:
        """Whether its stoichiometry can be a flow's coefficient."""
        value = participant.coefficient
        return not value.uses_time and self._time_varying.isdisjoint(elements_in(value))

    def _volume(self, species: Element) -> Element | None:
        return None if species in self._volumes else self._entities[species].volume

    def _coefficient(self, participant: Share, per: Element | None = None) -> Expr:
        species = participant.state
        amount = algebra.mul(participant.coefficient, self._entities[species].conversion)
        scale = algebra.div(per or ONE, self._volume(species) or ONE)
        return algebra.mul(self._express(amount), scale)

    def _changed(self, side: tuple[Share, ...]) -> list[Share]:
        return [p for p in side if self._entities[p.state].is_reactive]

    def _flow(self, reaction: Reaction) -> Reaction:
        sides = [
            list(filter(self._is_fixed, self._changed(side)))
            for side in (reaction.reactants, reaction.products)
        ]
        # Within one compartment the size goes into the rate, where it usually cancels.
        volumes = {self._volume(p.state) for side in sides for p in side}
        per = volumes.pop() if len(volumes) == 1 else None
        reactants, products = (
            [replace(p, coefficient=self._coefficient(p, per)) for p in side] for side in sides
        )
        entity = self._entities[reference(reaction.label)]
        assert entity.rule is not None
        return replace(
            reaction,
            reactants=_positive(reactants, products),
            products=_positive(products, reactants),
            rate=algebra.div(self._express(entity.rule), per or ONE),
            description=entity.description,
            per=per,
        )

    def _terms_beside_flow(self, reaction: Reaction) -> Iterator[tuple[Element, Expr]]:
        for sign, side in (algebra.MINUS_ONE, reaction.reactants), (ONE, reaction.products):
            for p in self._changed(side):
                if not self._is_fixed(p):
                    yield p.state, algebra.mul(sign, self._coefficient(p), reaction.rate)


def _positive(side: list[Share], other: list[Share]) -> tuple[Share, ...]:
    """A negative stoichiometry belongs on the other side, and a zero one on neither."""

    def leading(participant: Share) -> float:
        return float(algebra.split_coefficient(participant.coefficient)[0])

    moved = [replace(p, coefficient=algebra.neg(p.coefficient)) for p in other]
    return tuple(p for p in (*side, *moved) if leading(p) > 0)


def _formula(entity: Entity) -> Expr | None:
    return entity.start if entity.rule is None else entity.rule


def _dependency_order(entities: Mapping[Element, Entity]) -> list[Element]:
    graph = {element: elements_in(_formula(entity)) for element, entity in entities.items()}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        names = " -> ".join(element.name for element in reversed(error.args[1]))
        raise InputError(f"values depend on each other in a circle: {names}") from None


def _time_varying(entities: Mapping[Element, Entity]) -> set[Element]:
    """The names whose value may change in time."""
    varying = {name for name, e in entities.items() if (e.rule.uses_time if e.rule else e.is_state)}
    dependents: dict[Element, list[Element]] = {element: [] for element in entities}
    for element, entity in entities.items():
        # Without a rule the amount is constant, so the concentration depends on the size.
        for used in elements_in(entity.volume if entity.rule is None else entity.rule):
            dependents[used].append(element)
    pending = list(varying)
    while pending:
        found = [element for element in dependents[pending.pop()] if element not in varying]
        varying.update(found)
        pending.extend(found)
    return varying
