"""Calls: of the spec's own functions, of the prelude's, and of those that are built in."""

from typing import TYPE_CHECKING

from popc.compiler import algebra
from popc.compiler.expr import Expr
from popc.compiler.frontend import arithmetic
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Abandoned, Mistake
from popc.compiler.frontend.environment import Env
from popc.compiler.frontend.obligations import Obligation
from popc.compiler.frontend.values import Value
from popc.compiler.prose import counted
from popc.grammar import parser, tree
from popc.grammar.tree import Span

if TYPE_CHECKING:
    from popc.compiler.frontend.lowering import Lowering


class Calls:
    def __init__(self, lowering: "Lowering") -> None:
        self._lowering = lowering
        self._written: dict[tuple[object, ...], tuple[Value, list[Obligation]] | None] = {}

    def check(self, function: tree.Function) -> None:
        """Find the mistakes that do not depend on the arguments, even if it is never called."""
        lowering = self._lowering
        env = Env(dict.fromkeys(argument.key for argument in function.arguments))
        with lowering.statement(function.span), lowering.names.defining(function, function.name):
            try:
                lowering.value(function.body, env)
            finally:
                lowering.pending.clear()

    def value(self, node: tree.Call, env: Env, span: Span) -> Value:
        lowering, name = self._lowering, node.name
        own = None if env.site else lowering.names.own_function(name)
        function = own or parser.prelude().get(name.key)
        if function is None:
            return self._built_in(node, env, span)
        _require_arguments(function, node, span)
        lowering.names.refuse_cycle(function, name)
        args = lowering.each(lambda arg: lowering.value(arg, env), node.args)
        inner = dict(zip((argument.key for argument in function.arguments), args, strict=True))
        if own is None:
            return lowering.value(function.body, Env(inner, env.caller or span, span))
        return self._expansion(function, name, Env(inner, env.caller or span))

    def _expansion(self, function: tree.Function, use: tree.Name, inside: Env) -> Value:
        """Each distinct call is written out once, or nested calls would take exponential time."""
        lowering = self._lowering
        key = function, *inside.locals.values()
        if key not in self._written:
            self._written[key] = None
            first = len(lowering.pending)
            with lowering.names.defining(function, use):
                result = lowering.value(function.body, inside)
            self._written[key] = result, list(dict.fromkeys(lowering.pending[first:]))
            del lowering.pending[first:]
        expansion = self._written[key]
        if expansion is None:
            raise Abandoned
        lowering.budget.spend(len(expansion[1]), use.span)
        lowering.pending += expansion[1]
        return expansion[0]

    def _built_in(self, node: tree.Call, env: Env, span: Span) -> Expr:
        lowering, name = self._lowering, node.name.key
        if name not in arithmetic.BUILT_IN:
            raise lowering.names.unknown_function(node)
        arithmetic.require_arity(name, len(node.args), span)
        args = lowering.each(lambda arg: lowering.number(arg, env), node.args)
        result = arithmetic.call(name, args, span, lowering.pending)
        if name == "choose":
            lowering.budget.admit(algebra.power(*args), span)
        return result


def _require_arguments(function: tree.Function, call: tree.Call, span: Span) -> None:
    if len(call.args) != len(function.arguments):
        name, wanted = call.name.text, counted(len(function.arguments), "argument")
        usage = f"{name}({', '.join(argument.text for argument in function.arguments)})"
        message = f"`{name}` takes {wanted}, not {len(call.args)}"
        raise Mistake(Code.ARGUMENTS, message, span, f"write `{usage}`")
