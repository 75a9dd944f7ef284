"""From an SBML file to the text of a spec."""

from pathlib import Path

from popc.compiler.expr import Number
from popc.compiler.frontend.diagnostics import SpecError
from popc.compiler.frontend.limits import SPEC_BYTES
from popc.compiler.frontend.pipeline import compile_spec
from popc.compiler.prose import listed
from popc.compiler.sbml.document import open_document
from popc.compiler.sbml.layout import SpecLayout
from popc.compiler.sbml.reader import ModelReader
from popc.compiler.sbml.signs import non_negative_names
from popc.compiler.sbml.simplification import simplify
from popc.compiler.sbml.statements import Form, ImportedSpec
from popc.compiler.sbml.translation import Translation
from popc.compiler.system import System
from popc.runtime.errors import InputError
from popc.runtime.source import Source

MAX_NAMED = 8
TINY = 1e-7
"""If all starts are below this, the default `atol` leaves a `variable` only a few digits."""


def import_sbml(path: Path, amounts: bool) -> tuple[str, tuple[str, ...]]:
    """The spec, and the warnings for the user."""
    try:
        return _convert(path, amounts)
    except SpecError as error:
        raise InputError(f"{path}: the model cannot be written as a spec:\n{error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its formulas are nested too deeply") from None


def _convert(path: Path, amounts: bool) -> tuple[str, tuple[str, ...]]:
    document, cautions = open_document(path)
    model = ModelReader(document.getModel()).read()
    spec = simplify(Translation(model, amounts).spec())
    text = SpecLayout(model, spec, non_negative_names(spec)).text()
    # Nothing is handed out that popc would not read, from a file too.
    if len(text.encode()) > SPEC_BYTES:
        raise InputError(f"its spec would be larger than the limit of {SPEC_BYTES // 10**6} MB")
    system = compile_spec(Source(text, label="the imported spec")).system
    return text, cautions + model.cautions + _missing_values(spec) + _tiny_variables(spec, system)


def _missing_values(spec: ImportedSpec) -> tuple[str, ...]:
    names = [f"`{name.name}`" for name, item in spec.declarations.items() if item.value is None]
    return (f"the file gives no value for {listed(names, MAX_NAMED)}",) if names else ()


def _tiny_variables(spec: ImportedSpec, system: System) -> tuple[str, ...]:
    """Amounts in moles can be tiny. A `species` keeps its digits then, but a `variable` may not."""
    starts = [item.value for item in spec.declarations.values() if item.form is Form.STATE]
    largest = max((abs(x.value) for x in starts if isinstance(x, Number)), default=0)
    if not (0 < largest < TINY and any(x.symbol.kind.is_signed for x in system.states)):
        return ()
    size = float(largest)
    return (f"the starts are no larger than {size:.3g}: simulate with --atol {size / 1e10:.0e}",)
