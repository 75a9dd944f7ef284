"""The local names at one place of an expression: loop indices and function arguments."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from popc.compiler.expr import Expr
from popc.compiler.frontend.values import Value
from popc.compiler.system import Loop
from popc.grammar.tree import Span


@dataclass(frozen=True)
class Env:
    locals: Mapping[str, Value | None] = field(default_factory=dict)
    """Indices and arguments. None stands for a value that is not known."""
    caller: Span | None = None
    """Inside a function: the outermost call, which is where a result that is too large is shown."""
    site: Span | None = None
    """Inside the prelude: the spec's call, which is where mistakes are shown."""


@dataclass(frozen=True)
class LoopEnv:
    """The inside of a `for` clause."""

    env: Env
    loop: Loop
    switch: Expr
    """The part of the filter that uses states, parameters or time, and so is tested in a run."""


GLOBAL = Env()
