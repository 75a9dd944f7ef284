"""The modules that saved results name, and that have since moved.

A pickle holds the module and the name of each class in it. An old module is made on demand, with
just the classes that it had, so that `pickle.load` opens whatever a release has saved.
"""

from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType

_FINDINGS = "popc.compiler.analysis.findings"
_BRANCHES = "popc.dynamics.bifurcation.records"

MOVED: dict[str, dict[str, str]] = {
    "popc.bifurcation": {},
    "popc.bifurcation.results": {
        **dict.fromkeys(("Branch", "CycleBranch", "End", "Point", "Stretch"), _BRANCHES),
        **dict.fromkeys(("Diagram", "Settlement"), "popc.results"),
        "Cycle": "popc.dynamics.cycles.records",
        "Family": f"{_BRANCHES}:EquilibriumCurves",
    },
    "popc.maps": {},
    "popc.maps.results": {
        **dict.fromkeys(("Boundary", "Outcome", "Regime", "Threshold"), "popc.dynamics.maps"),
        **dict.fromkeys(("BasinMap", "RegimeMap"), "popc.results"),
    },
    "popc.compiler.analysis.degeneracy": dict.fromkeys(("Degeneracies", "Degeneracy"), _FINDINGS),
    "popc.compiler.analysis.invariants": dict.fromkeys(
        ("ConservationLaw", "FirstIntegral"), _FINDINGS
    ),
    "popc.compiler.analysis.patches": {
        **dict.fromkeys(("Patches", "UniformState"), _FINDINGS),
        "Threshold": f"{_FINDINGS}:TuringThreshold",
    },
}
"""Old module -> old name -> the module that has it now, with `:Name` if it was renamed."""


class MovedModules:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[name])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """The default kind of module will do."""

    def exec_module(self, module: ModuleType) -> None:
        for name, place in MOVED[module.__name__].items():
            setattr(module, name, resolve_name(place if ":" in place else f"{place}:{name}"))
