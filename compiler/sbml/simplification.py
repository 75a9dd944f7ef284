"""Changes to an imported spec that keep its equations, and make it easier to work with."""

from collections.abc import Iterator
from dataclasses import replace

from popc.compiler import algebra
from popc.compiler.algebra import ONE, ZERO
from popc.compiler.expr import Element, Expr, elements_in, operators_in, walk
from popc.compiler.sbml.mathml_reader import INFINITY, NOT_A_NUMBER
from popc.compiler.sbml.naming import Names, reference
from popc.compiler.sbml.records import Reaction
from popc.compiler.sbml.signs import SignProver
from popc.compiler.sbml.statements import Form, ImportedDeclaration, ImportedSpec

MAX_REPEATED = 20
"""The size of the factors that the two directions of a reaction may both have to spell out."""


def simplify(spec: ImportedSpec) -> ImportedSpec:
    steps = _name_laws, _drop_unused, _split_reversible, _spell_constants, _keep_outputs
    for step in steps:
        spec = step(spec)
    return _with_a_state(spec)


def _names_in(spec: ImportedSpec) -> Names:
    arguments = [name for function in spec.functions.values() for name in function.arguments]
    names = [name.name for name in (*spec.declarations, *arguments)]
    return Names([*names, *(flow.label for flow in spec.flows)])


def _with_a_state(spec: ImportedSpec) -> ImportedSpec:
    if any(item.form is Form.STATE for item in spec.declarations.values()):
        return spec
    clock = reference(_names_in(spec).fresh("clock"))
    added = ImportedDeclaration(Form.STATE, ZERO, "time: a spec needs one state")
    return replace(spec, declarations={**spec.declarations, clock: added}, equations={clock: ONE})


def _spell_constants(spec: ImportedSpec) -> ImportedSpec:
    """Give INF and NaN names, and rewrite the constant pi if the model has a `pi`."""
    used, names = set(walk(spec.formulas())), _names_in(spec)
    spellings: dict[Expr, Expr] = {}
    added: dict[Element, ImportedDeclaration] = {}
    if reference("pi") in spec.declarations:
        spellings[algebra.call("pi")] = algebra.call("acos", algebra.MINUS_ONE)
    # A spec may not have a constant with no finite value, but its parameters may lead to one.
    overflow = reference(names.fresh("overflow"))
    for constant, word, formula in (
        (INFINITY, "infinity", algebra.call("exp", overflow)),
        (NOT_A_NUMBER, "undefined", algebra.call("log", algebra.neg(overflow))),
    ):
        if constant in used:
            spellings[constant] = name = reference(names.fresh(word))
            added[overflow] = ImportedDeclaration(
                Form.CONSTANT, algebra.number(1000), "makes INF and NaN"
            )
            added[name] = ImportedDeclaration(Form.DEFINITION, formula, "not a finite number")
    spec = spec.rewritten(lambda formula: algebra.substitute(formula, spellings))
    return replace(spec, declarations={**spec.declarations, **added})


def _used(spec: ImportedSpec) -> set[str]:
    """The names that the model's own statements lead to, with the functions that they call."""
    own = {name: item for name, item in spec.declarations.items() if not item.is_auxiliary}
    names: set[str] = set()
    calls: set[str] = set()
    pending = replace(spec, declarations=own, functions={}).formulas()
    while pending:
        fresh = [name for name in elements_in(*pending) if name.name not in names]
        names.update(name.name for name in fresh)
        calls |= operators_in(*pending)
        pending = list(filter(None, (spec.declarations[name].value for name in fresh)))
    for name, function in reversed(list(spec.functions.items())):
        if name in calls:
            names.add(name)
            calls |= operators_in(function.body)
    return names


def _name_laws(spec: ImportedSpec) -> ImportedSpec:
    """Where another formula uses a reaction's rate, the flow uses it by that name too."""
    flows = [
        flow if flow.changes() else Reaction(flow.label, (), (), ZERO, per=flow.per)
        for flow in spec.flows
    ]
    used = _used(replace(spec, flows=tuple(flows)))
    for place, flow in enumerate(flows):
        if flow.label in used and flow.changes():
            flows[place] = replace(flow, rate=algebra.div(reference(flow.label), flow.per or ONE))
    return replace(spec, flows=tuple(flows))


def _drop_unused(spec: ImportedSpec) -> ImportedSpec:
    used = _used(spec)
    declarations = {
        name: item
        for name, item in spec.declarations.items()
        if name.name in used
        or item.form is Form.STATE
        or not (item.is_auxiliary or item.value is None)
    }
    functions = {name: function for name, function in spec.functions.items() if name in used}
    return replace(spec, declarations=declarations, functions=functions)


def _keep_outputs(spec: ImportedSpec) -> ImportedSpec:
    """What no equation uses can still be read from a run, as a `let` with a description."""
    used, declarations = _used(spec), dict(spec.declarations)
    for name, item in spec.declarations.items():
        if name.name not in used and item.form is not Form.STATE:
            default = "output" if item.form is Form.DEFINITION else "not used by the equations"
            description = item.description or default
            declarations[name] = replace(item, description=description, is_output=True)
    return replace(spec, declarations=declarations)


def _split_reversible(spec: ImportedSpec) -> ImportedSpec:
    """A jump process needs the two directions of a reaction apart."""
    labels = _names_in(spec)
    prover = SignProver(spec, spec.declarations.keys())
    flows = [part for flow in spec.flows for part in _directions(flow, prover, labels)]
    return replace(spec, flows=tuple(flows))


def _directions(flow: Reaction, prover: SignProver, labels: Names) -> Iterator[Reaction]:
    forward, backward = _as_difference(flow.rate, prover) if flow.is_reversible else (ZERO, ZERO)
    made: set[Element] = {p.state for p in flow.products} - {p.state for p in flow.reactants}
    # A reverse reaction's rate depends on a product, so r*N*(1 - N/K) stays one flow.
    is_reverse = not flow.products or not made.isdisjoint(elements_in(backward))
    if ZERO in (forward, backward) or not is_reverse:
        yield flow
        return
    yield replace(flow, rate=forward)
    label = labels.fresh(f"{flow.label}_reverse")
    yield Reaction(label, flow.products, flow.reactants, backward, per=flow.per)


def _as_difference(rate: Expr, prover: SignProver) -> tuple[Expr, Expr]:
    """Write a rate as a - b with neither part negative, or give two zeros."""
    factors = algebra.operands("*", rate)
    common = list(filter(prover.is_non_negative, factors))
    signed = [factor for factor in factors if factor not in common]
    terms = algebra.operands("+", signed[0]) if len(signed) == 1 else ()
    gains = list(filter(prover.is_non_negative, terms))
    losses = [algebra.neg(term) for term in terms if term not in gains]
    is_short = sum(factor.size for factor in common) <= MAX_REPEATED
    if not (terms and is_short and all(map(prover.is_non_negative, losses))):
        return ZERO, ZERO
    forward, backward = (
        algebra.mul(*(algebra.add(*part) if f is signed[0] else f for f in factors))
        for part in (gains, losses)
    )
    return forward, backward
