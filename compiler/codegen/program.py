"""Every function of a generated module, as statements that any dialect can print."""

from dataclasses import dataclass

from popc.compiler.algebra import as_number
from popc.compiler.codegen import conditions
from popc.compiler.codegen.layout import box_size, boxes
from popc.compiler.codegen.rates import Rates, arrange
from popc.compiler.codegen.schedule import Storage, schedule
from popc.compiler.codegen.statements import For, If, MatrixProduct, Statement, Write
from popc.compiler.codegen.values import followers
from popc.compiler.expr import walk
from popc.compiler.system import Assumption, System, continuous

Function = list[Statement]


@dataclass(frozen=True)
class Program:
    rates: Rates
    storage: Storage
    compiled: dict[str, Function]
    """`prepare`, `rates`, `slopes` and `watch`."""
    interpreted: dict[str, Function]
    """`check`, `switches` and `definitions`."""
    followers: list[Function]
    watched: list[Assumption]
    checked: list[Assumption]


def plan(system: System) -> Program:
    rates, storage = arrange(system), Storage()
    watched = [a for a in system.assumptions if conditions.is_dynamic(a)]
    checked = [a for a in system.assumptions if not conditions.is_dynamic(a)]
    compiled = {
        "rates": schedule(rates.writes, storage),
        "slopes": schedule(rates.slopes, storage),
        "watch": schedule(conditions.breaches(watched), storage),
    }
    compiled["prepare"] = schedule(storage.constants, storage, hoist=False)
    definitions = boxes([(as_number(continuous(d.expr)), d.loop) for d in system.definitions])
    return Program(
        rates=rates,
        storage=storage,
        compiled=compiled,
        interpreted={
            "check": _plain(conditions.breaches(checked)),
            "switches": _plain(conditions.switches([term.value for term in system.terms])),
            "definitions": _plain(definitions),
        },
        followers=[_plain(writes) for writes in followers(system)],
        watched=watched,
        checked=checked,
    )


def _plain(writes: list[Write]) -> Function:
    return schedule(writes, Storage(), hoist=False, exact=True)


def operation_count(statements: Function | tuple[Statement, ...]) -> int:
    """Roughly the arithmetic in one call."""
    total = 0
    for statement in statements:
        match statement:
            case For(index, body):
                total += box_size([index]) * operation_count(body)
            case If(_, body):
                total += operation_count(body)
            case MatrixProduct(stride=stride, columns=columns):
                total += stride * columns
            case _:
                total += sum(len(node.children) for node in walk([statement.value])) + 1
    return total
