"""The formulas of one SBML model: what its ids, function calls and `rateOf` resolve to."""

import re
from collections.abc import Iterator, Mapping, Sequence

import libsbml

from popc.compiler import algebra
from popc.compiler.expr import Apply, Element, Expr, elements_in, walk
from popc.compiler.frontend import limits
from popc.compiler.frontend.arithmetic import BUILT_IN
from popc.compiler.sbml.descriptions import description_of
from popc.compiler.sbml.mathml_reader import children_of, is_finite, read_math
from popc.compiler.sbml.naming import Names, reference
from popc.compiler.sbml.records import SbmlFunction
from popc.grammar.tree import RESERVED
from popc.runtime.errors import InputError

_WRAPPER = re.compile(r"(function|rate[ _]law)[ _](for|4)[ _]", re.IGNORECASE)
"""How COPASI names the function in which it wraps the law of one reaction."""


class FormulaReader:
    def __init__(self, ids: Sequence[str], definitions: Sequence[libsbml.FunctionDefinition]):
        self._definitions = {definition.getId(): definition for definition in definitions}
        self.names = Names([*RESERVED, *ids, *self._definitions])
        self.elements = {id_: reference(self.names.allowed(id_)) for id_ in ids}
        self.functions: dict[str, SbmlFunction] = {}
        """Those that are called, each after the ones that it calls."""
        self.rates: dict[Element, Element] = {}
        """The name given to each `rateOf`, by its argument."""
        self._called: dict[str, str | None] = {}
        self._open: list[str] = []
        self._sizes: dict[str, int] = {}

    def read(self, owner: libsbml.SBase, local: Mapping[str, Expr] | None = None) -> Expr:
        try:
            return read_math(owner.getMath(), self, local or {})
        except InputError as error:
            place = f"<{owner.getElementName()}> at line {owner.getLine()}"
            raise InputError(f"{error}, in the {place}") from None

    def element(self, id_: str) -> Element:
        if id_ not in self.elements:
            raise InputError(f"`{id_}` is not defined")
        return self.elements[id_]

    def rate_of(self, target: Expr) -> Expr:
        if not isinstance(target, Element):
            raise InputError("the argument of `rateOf` must be a name")
        if target not in self.rates:
            self.rates[target] = reference(self.names.fresh(f"{target.name}_rate"))
        return self.rates[target]

    def call(self, id_: str, args: Sequence[Expr]) -> Expr:
        definition = self._definitions.get(id_)
        if definition is None or definition.getBody() is None:
            raise InputError(f"the function `{id_}` is not defined")
        if self._size(id_) > limits.EXPANSION:
            raise InputError(f"`{id_}` has over {limits.EXPANSION:,} operations when written out")
        formals = [definition.getArgument(i).getName() for i in range(definition.getNumArguments())]
        if len(args) != len(formals):
            raise InputError(f"`{id_}` takes {len(formals)} arguments, not {len(args)}")
        # Before Level 3 Version 2, an annotation says that a function's body is a placeholder.
        if "sbml.org/annotations/distribution" in definition.getAnnotationString():
            raise InputError(f"popc does not support random numbers, which `{id_}` draws")
        if _stands_for_rate_of(definition) and args:
            return self.rate_of(args[0])
        if id_ not in self._called:
            self._called[id_] = self._define(definition, formals)
        name = self._called[id_]
        if name is not None and all(is_finite(a) and not algebra.is_condition(a) for a in args):
            return Apply(name, tuple(args))
        return read_math(definition.getBody(), self, dict(zip(formals, args, strict=True)))

    def _size(self, id_: str) -> int:
        """The operations in a function, with those of the functions that it calls."""
        if id_ in self._open:
            raise InputError(f"the function `{id_}` calls itself")
        if id_ not in self._sizes and id_ in self._definitions:
            self._open.append(id_)
            nodes = list(_nodes(self._definitions[id_].getBody()))
            calls = [node.getName() for node in nodes if node.isUserFunction()]
            self._sizes[id_] = len(nodes) + sum(map(self._size, calls))
            self._open.pop()
        return self._sizes.get(id_, 0)

    def _uses_rate_of(self, id_: str) -> bool:
        if id_ not in self._definitions:
            return False
        return _stands_for_rate_of(self._definitions[id_]) or any(
            node.getType() == libsbml.AST_FUNCTION_RATE_OF
            or (node.isUserFunction() and self._uses_rate_of(node.getName()))
            for node in _nodes(self._definitions[id_].getBody())
        )

    def _define(self, definition: libsbml.FunctionDefinition, formals: Sequence[str]) -> str | None:
        """Keep a function that gives a number from its arguments alone. Others are inlined."""
        is_wrapper = any(map(_WRAPPER.match, (definition.getId(), definition.getName())))
        if is_wrapper or not formals or self._uses_rate_of(definition.getId()):
            return None
        own = Names([*RESERVED, *formals])
        arguments = [reference(own.allowed(formal, {*RESERVED, "pi"})) for formal in formals]
        body = read_math(definition.getBody(), self, dict(zip(formals, arguments, strict=True)))
        is_closed = set(elements_in(body)) <= set(arguments) and algebra.TIME not in walk([body])
        if algebra.is_condition(body) or not is_closed:
            return None
        name = self.names.allowed(definition.getId(), RESERVED | {*BUILT_IN, "sum", "prod", "csv"})
        self.functions[name] = SbmlFunction(tuple(arguments), body, description_of(definition))
        return name


def _stands_for_rate_of(definition: libsbml.FunctionDefinition) -> bool:
    annotation = definition.getAnnotationString()
    return "sbml.org/annotations/symbols" in annotation and "wiki/Derivative" in annotation


def _nodes(root: libsbml.ASTNode | None) -> Iterator[libsbml.ASTNode]:
    pending = [] if root is None else [root]
    while pending:
        yield (node := pending.pop())
        pending.extend(children_of(node))
