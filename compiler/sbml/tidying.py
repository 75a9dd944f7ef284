"""Changes to a draft that leave its equations as they are, and make it better to work with."""

from collections.abc import Iterator
from dataclasses import replace

from popc.compiler import algebra
from popc.compiler.algebra import ONE, ZERO
from popc.compiler.expr import Apply, Element, Expr, walk
from popc.compiler.sbml.draft import Declaration, Draft, Form
from popc.compiler.sbml.mathml_reader import INFINITY, NOT_A_NUMBER
from popc.compiler.sbml.naming import Names, reference, references
from popc.compiler.sbml.network import Reaction
from popc.compiler.sbml.signs import Prover

MAX_REPEATED = 20
"""The size of the factors that the two directions of a reaction may both have to spell out."""


def tidy(draft: Draft) -> Draft:
    steps = _name_laws, _drop_unused, _split_reversible, _spell_constants, _keep_outputs
    for step in steps:
        draft = step(draft)
    return _with_a_state(draft)


def _names_in(draft: Draft) -> Names:
    arguments = [name for function in draft.functions.values() for name in function.arguments]
    names = [name.name for name in (*draft.declarations, *arguments)]
    return Names([*names, *(flow.label for flow in draft.flows)])


def _with_a_state(draft: Draft) -> Draft:
    if any(item.form is Form.STATE for item in draft.declarations.values()):
        return draft
    clock = reference(_names_in(draft).fresh("clock"))
    added = Declaration(Form.STATE, ZERO, "time: a spec needs one state")
    return replace(draft, declarations={**draft.declarations, clock: added}, equations={clock: ONE})


def _spell_constants(draft: Draft) -> Draft:
    """The constants that the language has no word for, or whose word the model has taken."""
    used, names = set(walk(draft.formulas())), _names_in(draft)
    spellings: dict[Expr, Expr] = {}
    added: dict[Element, Declaration] = {}
    if reference("pi") in draft.declarations:
        spellings[algebra.call("pi")] = algebra.call("acos", algebra.MINUS_ONE)
    # A spec may not have a constant with no finite value, but its parameters may lead to one.
    overflow = reference(names.fresh("overflow"))
    for constant, word, formula in (
        (INFINITY, "infinity", algebra.call("exp", overflow)),
        (NOT_A_NUMBER, "undefined", algebra.call("log", algebra.neg(overflow))),
    ):
        if constant in used:
            spellings[constant] = name = reference(names.fresh(word))
            added[overflow] = Declaration(Form.CONSTANT, algebra.number(1000), "makes INF and NaN")
            added[name] = Declaration(Form.DEFINITION, formula, "not a finite number")
    draft = draft.rewritten(lambda formula: algebra.substitute(formula, spellings))
    return replace(draft, declarations={**draft.declarations, **added})


def _used(draft: Draft) -> set[str]:
    """The names that the model's own statements lead to, with the functions that they call."""
    own = {name: item for name, item in draft.declarations.items() if not item.is_auxiliary}
    names: set[str] = set()
    calls: set[str] = set()
    pending = replace(draft, declarations=own, functions={}).formulas()
    while pending:
        nodes = list(walk(pending))
        fresh = {n for n in nodes if isinstance(n, Element) and n.name not in names}
        names.update(name.name for name in fresh)
        calls.update(node.op for node in nodes if isinstance(node, Apply))
        pending = list(filter(None, (draft.declarations[name].value for name in fresh)))
    for name, function in reversed(list(draft.functions.items())):
        if name in calls:
            names.add(name)
            calls.update(node.op for node in walk([function.body]) if isinstance(node, Apply))
    return names


def _name_laws(draft: Draft) -> Draft:
    """Where another formula uses a reaction's rate, the flow uses it by that name too."""
    flows = [
        flow if flow.changes() else Reaction(flow.label, (), (), ZERO, per=flow.per)
        for flow in draft.flows
    ]
    used = _used(replace(draft, flows=tuple(flows)))
    for place, flow in enumerate(flows):
        if flow.label in used and flow.changes():
            flows[place] = replace(flow, rate=algebra.div(reference(flow.label), flow.per or ONE))
    return replace(draft, flows=tuple(flows))


def _drop_unused(draft: Draft) -> Draft:
    used = _used(draft)
    declarations = {
        name: item
        for name, item in draft.declarations.items()
        if name.name in used
        or item.form is Form.STATE
        or not (item.is_auxiliary or item.value is None)
    }
    functions = {name: function for name, function in draft.functions.items() if name in used}
    return replace(draft, declarations=declarations, functions=functions)


def _keep_outputs(draft: Draft) -> Draft:
    """What no equation uses can still be read from a run, as a `let` with a description."""
    used, declarations = _used(draft), dict(draft.declarations)
    for name, item in draft.declarations.items():
        if name.name not in used and item.form is not Form.STATE:
            default = "output" if item.form is Form.DEFINITION else "not used by the equations"
            description = item.description or default
            declarations[name] = replace(item, description=description, is_output=True)
    return replace(draft, declarations=declarations)


def _split_reversible(draft: Draft) -> Draft:
    """A jump process needs the two directions of a reaction apart."""
    labels = _names_in(draft)
    prover = Prover(draft, draft.declarations.keys())
    flows = [part for flow in draft.flows for part in _directions(flow, prover, labels)]
    return replace(draft, flows=tuple(flows))


def _directions(flow: Reaction, prover: Prover, labels: Names) -> Iterator[Reaction]:
    forward, backward = _as_difference(flow.rate, prover) if flow.is_reversible else (ZERO, ZERO)
    made: set[Element] = {p.state for p in flow.products} - {p.state for p in flow.reactants}
    # Only a rate that grows with a product is a way back: r*N*(1 - N/K) is not.
    is_way_back = not flow.products or not made.isdisjoint(references(backward))
    if ZERO in (forward, backward) or not is_way_back:
        yield flow
        return
    yield replace(flow, rate=forward)
    label = labels.fresh(f"{flow.label}_reverse")
    yield Reaction(label, flow.products, flow.reactants, backward, per=flow.per)


def _as_difference(rate: Expr, prover: Prover) -> tuple[Expr, Expr]:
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
