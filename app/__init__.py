"""popc compiles population models into reports on their equilibria and into fast simulators.

Names are resolved on first use, so that importing a generated module does not load the compiler.
"""

import sys as _sys
from pkgutil import resolve_name as _resolve_name
from typing import Any as _Any

from popc.runtime import hooks as _hooks
from popc.runtime.moved import MovedModules as _MovedModules

__version__ = "0.1.0"

_PUBLIC = {
    "load": "popc.loading",
    "loads": "popc.loading",
    "analyze": "popc.analysis",
    "bifurcate": "popc.scans",
    "find_cycle": "popc.scans",
    "regions": "popc.grids",
    "basins": "popc.grids",
    "from_sbml": "popc.exchange",
    "to_sbml": "popc.exchange",
    "Model": "popc.runtime.model",
    "PopcError": "popc.runtime.errors",
    "InputError": "popc.runtime.errors",
    "SpecError": "popc.compiler.frontend.diagnostics",
    "ComputationError": "popc.runtime.errors",
    "SimulationError": "popc.runtime.errors",
    "PopcWarning": "popc.runtime.errors",
}

__all__ = sorted(_PUBLIC)

_sys.meta_path.append(_MovedModules())

_hooks.provide(
    restore="popc.loading:restore",
    plot="popc.plots.dispatch:plot",
    display="popc.notebook:display",
)


def __getattr__(name: str) -> _Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'popc' has no attribute {name!r}")
    return _resolve_name(f"{_PUBLIC[name]}:{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
