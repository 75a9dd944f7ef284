"""States and parameters: first their places in the two vectors, then their values."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from popc.compiler.expr import Element, Expr, Index, IndexSet, Kind, Number, Symbol, walk
from popc.compiler.frontend import limits, names, static
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Mistake, SpecError
from popc.compiler.frontend.environment import GLOBAL, Env
from popc.compiler.frontend.lowering import Lowering
from popc.compiler.frontend.obligations import Obligation, Unsigned
from popc.compiler.frontend.tables import matching
from popc.compiler.frontend.tables.cells import BadTable
from popc.compiler.prose import counted
from popc.compiler.system import Formula, Listing, Quantity, Table
from popc.grammar import tree

TableReader = Callable[[str], str]


def place(lowering: Lowering) -> dict[tree.Declaration, Symbol]:
    declarations = lowering.names.scope.all(tree.Declaration)
    shapes = {}
    for node in declarations:
        with lowering.statement(node.span):
            shapes[node] = _shape(node, lowering)
    symbols = {}
    offsets = {True: 0, False: 0}
    for node, shape in shapes.items():
        kind = Kind(node.keyword)
        symbol = Symbol(node.name.text, kind, shape, offsets[kind.is_state])
        limit = limits.STATES if kind.is_state else limits.PARAMETERS
        noun = "states" if kind.is_state else "parameters"
        if symbol.offset + symbol.size > limit:
            message = f"with `{symbol.name}` the model has more than {limit:,} {noun}"
            lowering.log.add(Code.EXPANDED_SIZE, message, node.span)
        else:
            offsets[kind.is_state] += symbol.size
            symbols[node] = symbol
    lowering.names.entities.update({node.name.key: symbols.get(node) for node in declarations})
    return symbols


def _shape(node: tree.Declaration, lowering: Lowering) -> tuple[IndexSet, ...]:
    def members(subscript: tree.Node, index: Index | None) -> IndexSet:
        return index.members if index else lowering.domain(subscript)

    with lowering.declaration_loop(node) as (_, indices):
        return tuple(lowering.each(members, node.subscripts, indices))


def evaluate(
    symbols: Mapping[tree.Declaration, Symbol], lowering: Lowering, read: TableReader
) -> list[Quantity]:
    quantities = {}
    for node, symbol in symbols.items():
        value = bounds = None
        if node.value is not None:
            with lowering.statement(node.value.span):
                value = _value(node, node.value, symbol, lowering, read)
        if node.range is not None:
            with lowering.statement(node.range.span):
                bounds = _range(node.range, symbol.kind, lowering)
        quantities[node] = Quantity(symbol, value, bounds, node.description)
    with lowering.log.recovering():
        _check_dependencies(quantities, lowering)
    return list(quantities.values())


def _value(
    node: tree.Declaration, value: tree.Node, symbol: Symbol, lowering: Lowering, read: TableReader
) -> Formula | Listing | Table:
    is_table = isinstance(value, tree.Call) and value.name.key == "csv"
    is_table = is_table and "csv" not in lowering.names.scope.functions
    if node.loop and (is_table or isinstance(value, tree.Listing)):
        hint = f"write `{symbol.declared_as} = ...`"
        raise Mistake(Code.LOOP, "a list or a table has no `for` clause", node.loop.span, hint)
    if isinstance(value, tree.Call) and is_table:
        return _table(value, symbol, read)
    if isinstance(value, tree.Listing):
        items = list(_flattened(value, symbol, symbol.sets))
        return Listing(tuple(lowering.each(lambda n: _entry(n, symbol, lowering, GLOBAL), items)))
    with lowering.declaration_loop(node) as (env, given):
        expr = _entry(value, symbol, lowering, env)
    if node.loop is None:
        return Formula((), expr)
    pairs = zip(given, symbol.sets, strict=True)
    return Formula(tuple(index or lowering.index("i", members) for index, members in pairs), expr)


def _entry(node: tree.Node, symbol: Symbol, lowering: Lowering, env: Env) -> Expr:
    expr = lowering.number(node, env)
    if expr.uses_state or expr.uses_time:
        what = "start" if symbol.kind.is_state else "value"
        cause = "a state" if expr.uses_state else "`t`"
        message = f"the {what} of `{symbol.name}` depends on {cause}"
        hint = f"for an expression that follows the run, write `let {symbol.name} = ...`"
        if symbol.kind.is_state:
            hint = "a start may use parameters: declare one, and use it in both places"
        raise Mistake(Code.NOT_CONSTANT, message, node.span, hint)
    is_plain = isinstance(expr, Number) and (symbol.kind.is_signed or expr.value >= 0)
    if expr.is_static and not is_plain:
        lowering.pending.append(Obligation(expr, node.span))
        if not symbol.kind.is_signed:
            lowering.pending.append(Unsigned(expr, node.span, keyword=symbol.kind.value))
    return expr


def _flattened(node: tree.Node, symbol: Symbol, rest: Sequence[IndexSet]) -> Iterator[tree.Node]:
    """The entries of nested lists in row-major order, once their shape is found to be right."""
    hint = f"`{symbol.declared_as}` has one level of brackets for each set"
    if not symbol.sets:
        hint = f"declare it over a set, as in `{symbol.name}[S]`; a range is `in [low, high]`"
    if not isinstance(node, tree.Listing):
        if rest:
            message = f"expected a list of {counted(len(rest[0]), 'value')}"
            raise Mistake(Code.SHAPE, message, node.span, hint)
        yield node
    elif not rest:
        raise Mistake(Code.SHAPE, "expected one value, not a list", node.span, hint)
    elif len(node.items) != len(rest[0]):
        message = (
            f"this list has {counted(len(node.items), 'value')}, "
            f"but {rest[0].name} has {counted(len(rest[0]), 'member')}"
        )
        raise Mistake(Code.SHAPE, message, node.span, hint if len(rest) > 1 else "")
    else:
        for item in node.items:
            yield from _flattened(item, symbol, rest[1:])


def _table(node: tree.Call, symbol: Symbol, read: TableReader) -> Table:
    match node.args:
        case (tree.Text(span, name),):
            try:
                return Table(matching.numbers(read(name), symbol))
            except SpecError as error:
                [cause] = error.diagnostics
                raise Mistake(cause.code, cause.message, span, cause.hint) from None
            except BadTable as error:
                place = f"{name}, line {error.line}" if error.line else name
                raise Mistake(Code.TABLE, f"{place}: {error.message}", span, error.hint) from None
    hint = 'write `csv("file.csv")`'
    raise Mistake(Code.ARGUMENTS, "`csv` takes the name of one file, in quotes", node.span, hint)


def _range(node: tree.Interval, kind: Kind, lowering: Lowering) -> tuple[float, float]:
    ends = lowering.each(lowering.number, [node.low, node.high])
    if not all(end.is_static for end in ends):
        raise Mistake(Code.RANGE, "the ends of a range are constants", node.span)
    lowering.pending += [Obligation(end, node.span) for end in ends]
    lowering.check_pending()
    low, high = (float(static.evaluate(end, {})[0]) for end in ends)
    if not low < high:
        message = f"the range from {low:g} to {high:g} is empty"
        raise Mistake(Code.RANGE, message, node.span, "write `in [low, high]`")
    if low < 0 and not kind.is_signed:
        raise Unsigned(ends[0], node.low.span, keyword=kind.value).mistake("", low, "")
    return low, high


def _check_dependencies(
    quantities: Mapping[tree.Declaration, Quantity], lowering: Lowering
) -> None:
    """Values follow the parameters that they use, so these must form no cycle or endless chain."""
    nodes = {quantity.symbol: node for node, quantity in quantities.items()}
    uses, depths = {}, {}
    for node, quantity in quantities.items():
        exprs = [expr for expr in _exprs(quantity) if expr.uses_parameter]
        parts = list(walk(exprs))
        lowering.budget.spend(len(parts), node.span)
        uses[quantity.symbol] = dict.fromkeys(p.symbol for p in parts if isinstance(p, Element))
        depths[quantity.symbol] = max((expr.depth for expr in exprs), default=0)
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        loop = error.args[1][:0:-1]
        raise names.cycle([symbol.name for symbol in loop], nodes[loop[0]].name) from None
    for symbol in order:
        depths[symbol] += max((depths[used] for used in uses[symbol]), default=0)
        if depths[symbol] > limits.DEPTH:
            message = f"with the values that it uses, this is nested more than {limits.DEPTH} deep"
            raise Mistake(Code.NESTING, message, nodes[symbol].span)


def _exprs(quantity: Quantity) -> Sequence[Expr]:
    match quantity.value:
        case Formula(_, expr):
            return [expr]
        case Listing(exprs):
            return exprs
    return []
