"""From the tree's expressions to the System's: names are resolved and functions written out."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

from popc.compiler import algebra
from popc.compiler.algebra import FALSE, TRUE, ZERO
from popc.compiler.expr import Element, Expr, Index, IndexSet, Symbol
from popc.compiler.frontend import aggregates, arithmetic, labels, limits, sets, static, values
from popc.compiler.frontend.budget import Budget
from popc.compiler.frontend.calls import Calls
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Abandoned, Log, Mistake
from popc.compiler.frontend.environment import GLOBAL, Env, LoopEnv
from popc.compiler.frontend.labels import Member
from popc.compiler.frontend.names import Entity, Namespace
from popc.compiler.frontend.obligations import Obligation
from popc.compiler.frontend.scope import Scope, require_distinct, require_unreserved
from popc.compiler.frontend.values import Value
from popc.compiler.system import Definition, Loop
from popc.grammar import tree
from popc.grammar.tree import Span

_T = TypeVar("_T")


class Lowering:
    """Each method logs the mistakes that it meets, and then raises Abandoned."""

    def __init__(self, scope: Scope, log: Log, serials: Iterator[int]) -> None:
        self.log = log
        self.names = Namespace(scope, self._define)
        self.budget = Budget(log)
        self.calls = Calls(self)
        self.pending: list[Obligation] = []
        self._serials = serials
        self._nesting = 0
        self._deferred: dict[str, list[Obligation]] = {}

    @contextmanager
    def statement(self, span: Span) -> Iterator[None]:
        """Run the block's pending checks when it ends. Its errors are logged, and not raised."""
        outer, self.pending = self.pending, []
        try:
            with self.log.recovering():
                try:
                    yield
                finally:
                    self.check_pending()
        except algebra.NumberTooLarge as failure:
            self._report(failure, span)
        finally:
            self.pending = outer

    def check_pending(self) -> None:
        pending, self.pending = self.pending, []
        failed: set[Span] = set()
        for obligation in dict.fromkeys(pending):
            span = obligation.span
            # What is undefined makes everything around it undefined too.
            if not any(span.start <= inner.start and inner.end <= span.end for inner in failed):
                try:
                    self.budget.prepare_check(obligation)
                    obligation.check(self.log)
                except Mistake as mistake:
                    self.log.record(mistake)
                    failed.add(span)
        if failed:
            raise Abandoned

    def each(self, lower: Callable[..., _T], *columns: Sequence[object]) -> list[_T]:
        """Like `map`, but a mistake in one item does not hide those in the others."""
        results = []
        for arguments in zip(*columns, strict=True):
            with self.log.recovering():
                results.append(lower(*arguments))
        if len(results) < len(columns[0]):
            raise Abandoned
        return results

    def number(self, node: tree.Node, env: Env = GLOBAL) -> Expr:
        expr = values.as_number(self.value(node, env), env.site or node.span)
        self.budget.admit(expr, env.caller or node.span)
        return expr

    def condition(self, node: tree.Node, env: Env = GLOBAL) -> Expr:
        return values.as_condition(self.value(node, env), node.span)

    def value(self, node: tree.Node, env: Env = GLOBAL) -> Value:
        span, outermost = env.site or node.span, env.caller or node.span
        self.budget.spend(1, outermost)
        self._nesting += 1
        try:
            if self._nesting > limits.NESTING:
                message = f"this is nested more than {limits.NESTING} deep"
                raise self.log.fatal(Code.NESTING, message, outermost)
            result = self._dispatch(node, env, span)
            self.budget.admit(result.position if isinstance(result, Member) else result, outermost)
            return result
        except (Mistake, algebra.NumberTooLarge) as failure:
            self._report(failure, span)
            raise Abandoned from None
        finally:
            self._nesting -= 1

    @contextmanager
    def loop_scope(self, node: tree.Loop | None, env: Env = GLOBAL) -> Iterator[LoopEnv]:
        binders = node.binders if node else ()
        sets.require_few(binders)
        require_distinct([binder.name for binder in binders], self.log)
        inner: dict[str, Value | None] = {**env.locals, **{b.name.key: None for b in binders}}
        indices: list[Index] = []
        within: list[Expr] = []
        for binder in binders:
            require_unreserved(binder.name, self.log)
            self.names.warn_if_hidden(binder.name, self.log)
            with self.log.recovering():
                index, bounds = self._bind(binder, replace(env, locals=inner))
                indices.append(index)
                within.append(bounds)
                inner[binder.name.key] = values.of_index(index)
        env = replace(env, locals=inner)
        condition: Expr | None = None if node and node.guard else TRUE
        if node and node.guard:
            with self.log.recovering(), self._guarded_by(algebra.all_of(*within)):
                condition = self.condition(node.guard, env)
        passing = FALSE if condition is None else algebra.all_of(*within, condition)
        guard, switch = values.split_guard(passing)
        with self._guarded_by(guard):
            yield LoopEnv(env, Loop(tuple(indices), guard), switch)
        if condition is None or len(indices) < len(binders):
            raise Abandoned
        if node:
            self.budget.repeat(1, indices, node.span)

    @contextmanager
    def declaration_loop(
        self, node: tree.Declaration | tree.Let
    ) -> Iterator[tuple[Env, list[Index | None]]]:
        """The `for` clause of a declaration, with the index in each subscript that holds one."""
        places = sets.binders_of(node, self.log)
        with self.loop_scope(node.loop) as bound:
            binders = node.loop.binders if node.loop else ()
            if len(bound.loop.indices) < len(binders):
                raise Abandoned
            if node.loop and bound.loop.guard is not TRUE:
                raise sets.uncovered(node.loop.span)
            indices = [None if place is None else bound.loop.indices[place] for place in places]
            yield bound.env, indices

    def _bind(self, binder: tree.Binder, env: Env) -> tuple[Index, Expr]:
        """The index, and the condition that keeps it between bounds such as `1..i`."""
        node = binder.domain
        if not isinstance(node, tree.Interval):
            return self.index(binder.name.text, self.domain(node, env)), TRUE
        low, high = self.each(self.number, [node.low, node.high], [env] * 2)
        for end in low, high:
            self.budget.prepare_check(Obligation(end, node.span))
        index = self.index(binder.name.text, sets.hull(node, low, high))
        return index, sets.between(low, index, high)

    def index(self, name: str, members: IndexSet) -> Index:
        return Index(name, members, next(self._serials))

    def domain(self, node: tree.Node, env: Env = GLOBAL) -> IndexSet:
        if isinstance(node, tree.Interval):
            low, high = self.each(self.number, [node.low, node.high], [env] * 2)
            return sets.interval(node, low, high)
        if isinstance(node, tree.Name) and node.key not in env.locals:
            if not self.names.has(node.key):
                raise sets.undeclared(node, self.names.scope)
            declarer = self.names.scope.values.get(node.key)
            entity = None if isinstance(declarer, tree.Declaration) else self.names.entity(node)
            if isinstance(entity, IndexSet):
                return entity
        raise sets.not_a_set(node, self.log)

    def _report(self, failure: Mistake | algebra.NumberTooLarge, span: Span) -> None:
        if isinstance(failure, algebra.NumberTooLarge):
            message = f"this exact number needs more than {algebra.MAX_BITS:,} bits"
            hint = "if `x^n` is of moderate size, write it as `exp(n*log(x))`"
            failure = Mistake(Code.NUMBER_SIZE, message, span, hint)
        self.log.record(failure)

    @contextmanager
    def _guarded_by(self, guard: Expr) -> Iterator[None]:
        first = len(self.pending)
        try:
            yield
        finally:
            if guard is not TRUE:
                self.pending[first:] = [check.guarded_by(guard) for check in self.pending[first:]]

    def _dispatch(self, node: tree.Node, env: Env, span: Span) -> Value:
        match node:
            case tree.Literal(_, digits):
                return arithmetic.literal(digits, span)
            case tree.Name():
                return self._reference(node, (), env, span)
            case tree.Subscripted(_, name, subscripts):
                return self._reference(name, subscripts, env, span)
            case tree.Prefix(_, "not", operand):
                return algebra.negation(self.condition(operand, env))
            case tree.Prefix(_, sign, operand):
                expr = self.number(operand, env)
                return algebra.neg(expr) if sign == "-" else expr
            case tree.Chain(_, ("+" | "-" | "*" | "/" | "^", *_)):
                return self._arithmetic(node, env, span)
            case tree.Chain(_, ("and" | "or" as operator, *_), operands):
                clauses = self._clauses(operator, operands, env)
                return self._joined(operator, clauses, env.caller or span)
            case tree.Chain():
                return self._comparison(node, env)
            case tree.Conditional():
                return self._conditional(node, env)
            case tree.Aggregate():
                return self._aggregate(node, env)
            case tree.Call():
                return self.calls.value(node, env, span)
        raise values.misplaced(node)

    def _joined(self, operator: str, operands: Sequence[Expr], span: Span) -> Expr:
        self.budget.spend(sum(len(algebra.operands(operator, e)) - 1 for e in operands), span)
        return algebra.apply(operator, operands)

    def _arithmetic(self, node: tree.Chain, env: Env, span: Span) -> Expr:
        first, *rest = self.each(self.number, node.operands, [env] * len(node.operands))
        if node.operators == ("^",):
            return arithmetic.power(first, rest[0], span, self.pending)
        operands = [first]
        for operator, expr, operand in zip(node.operators, rest, node.operands[1:], strict=True):
            if operator == "/":
                expr = arithmetic.reciprocal(expr, env.site or operand.span, self.pending)
            operands.append(algebra.neg(expr) if operator == "-" else expr)
        return self._joined("+" if node.operators[0] in "+-" else "*", operands, env.caller or span)

    def _clauses(self, operator: str, nodes: Sequence[tree.Node], env: Env) -> list[Expr]:
        """In `i > 1 and x[i - 1] > 0`, the second clause is checked only where the first holds."""
        undecided: list[Expr] = []

        def clause(node: tree.Node) -> Expr:
            first = len(self.pending)
            condition = self.condition(node, env)
            if undecided and len(self.pending) > first:
                self.budget.spend(len(undecided), node.span)
                needed = algebra.all_of(*undecided)
                self.pending[first:] = [check.guarded_by(needed) for check in self.pending[first:]]
                condition = values.only_where(needed, condition)
            if static.is_exact(condition):
                undecided.append(condition if operator == "and" else algebra.negation(condition))
            return condition

        return self.each(clause, nodes)

    def _comparison(self, node: tree.Chain, env: Env) -> Expr:
        indices = [env.locals.get(n.key) for n in node.operands if isinstance(n, tree.Name)]
        expected = [key for i in indices if isinstance(i, Member) for key in i.labels]
        lowered = self.each(lambda n: self._label_or_value(n, expected, env), node.operands)
        pairs = zip(node.operators, pairwise(lowered), pairwise(node.operands), strict=True)
        tests = (values.compare(op, *pair, [a.span, b.span]) for op, pair, (a, b) in pairs)
        return algebra.all_of(*tests)

    def _label_or_value(self, node: tree.Node, expected: Sequence[str], env: Env) -> Value:
        """Where a label is expected, a name is that label even if a species has the name too."""
        if isinstance(node, tree.Name) and node.key not in env.locals and node.key in expected:
            return Member(ZERO, (node.key,))
        return self.value(node, env)

    def _conditional(self, node: tree.Conditional, env: Env) -> Value:
        condition = None
        with self.log.recovering():
            condition = self.condition(node.condition, env)
        needed, enough = (FALSE, TRUE) if condition is None else values.static_bounds(condition)
        guards, first = [needed, algebra.negation(enough)], len(self.pending)

        def branch(part: tree.Node, guard: Expr) -> Value:
            with self._guarded_by(guard):
                return self.value(part, env)

        then, otherwise = self.each(branch, [node.then, node.otherwise], guards)
        if condition is None:
            raise Abandoned
        spans = [node.then.span, node.otherwise.span]
        chosen = values.choice(condition, then, otherwise, spans)
        if static.is_exact(condition) or len(self.pending) == first:
            return chosen
        # A branch may be out of range where it cannot be taken, so test that first.
        return values.choice(enough, then, values.choice(needed, chosen, otherwise, spans), spans)

    def _aggregate(self, node: tree.Aggregate, env: Env) -> Expr:
        aggregates.require_known(node.name)
        with self.loop_scope(node.loop, env) as bound:
            body = self.number(node.body, bound.env)
        return aggregates.combine(node, body, bound, self.budget, self.pending)

    def _reference(
        self, name: tree.Name, subscripts: Sequence[tree.Node], env: Env, span: Span
    ) -> Value:
        if name.key in env.locals or not self.names.has(name.key):
            found = self._local_or_built_in(name, env)
            sets.require_subscripts(name, (), subscripts, span)
            return found
        entity = self.names.entity(name)
        if isinstance(entity, IndexSet):
            hint = f"take its members with `for i in {name.text}`"
            raise Mistake(Code.WRONG_KIND, f"`{name.text}` is a set, not a value", span, hint)
        indices = () if isinstance(entity, Symbol) else entity.loop.indices
        domains = entity.sets if isinstance(entity, Symbol) else [i.members for i in indices]
        sets.require_subscripts(name, domains, subscripts, span)
        lowered = self.each(self._subscript, subscripts, domains, [env] * len(domains))
        if isinstance(entity, Symbol):
            return Element(entity, tuple(lowered))
        self.pending += self._deferred.get(name.key, [])
        self.budget.spend(len(self._deferred.get(name.key, [])), span)
        if not indices:
            return entity.expr
        self.budget.spend_on_copy(entity.expr, span)
        return algebra.substitute(entity.expr, dict(zip(indices, lowered, strict=True)))

    def _local_or_built_in(self, name: tree.Name, env: Env) -> Value:
        if name.key in env.locals:
            local = env.locals[name.key]
            if local is None:
                raise Abandoned
            return local
        if name.key == "t":
            return algebra.TIME
        if name.key in self.names.scope.labels:
            return Member(ZERO, (name.key,))
        if name.key in ("pi", "π"):
            return algebra.call("pi")
        raise self.names.undeclared(name, env.locals)

    def _is_visible(self, key: str, env: Env) -> bool:
        names = self.names
        return key in env.locals or names.has(key) or key in names.scope.labels or key == "t"

    def _subscript(self, node: tree.Node, members: IndexSet, env: Env) -> Expr:
        keys = labels.keys_of(members)
        if isinstance(node, tree.Name) and not self._is_visible(node.key, env):
            raise sets.unbound(node, members, env.locals)
        value = self._label_or_value(node, keys, env)
        return values.as_subscript(value, members, node.span, self.pending)

    def _define(self, node: tree.Set | tree.Let) -> Entity | None:
        entity: Entity | None = None
        with self.statement(node.span):
            if isinstance(node, tree.Let):
                entity = self._definition(node)
            elif isinstance(node.members, tree.Labels):
                entity = sets.labelled(node.name, node.members)
            else:
                entity = replace(self.domain(node.members), name=node.name.text)
        return entity

    def _definition(self, node: tree.Let) -> Definition:
        with self.declaration_loop(node) as (env, indices):
            if None in indices:
                raise sets.let_without_index(node)
            value = self.value(node.body, env)
        expr = values.as_number(value, node.body.span) if isinstance(value, Member) else value
        if node.loop is None:
            # An infinite or undefined constant is a mistake only where the model uses it.
            unused = [c for c in dict.fromkeys(self.pending) if type(c) is Obligation]
            self._deferred[node.name.key] = unused
            self.pending = [c for c in self.pending if type(c) is not Obligation]
        self.check_pending()
        return Definition(
            node.name.text, expr, Loop(tuple(filter(None, indices))), node.description
        )
