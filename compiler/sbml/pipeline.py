"""From an SBML file to the text of a spec."""

from dataclasses import dataclass
from pathlib import Path

from popc.compiler.frontend.diagnostics import SpecError
from popc.compiler.frontend.pipeline import compile_spec
from popc.compiler.sbml.document import open_document
from popc.compiler.sbml.draft import Draft
from popc.compiler.sbml.layout import lay_out
from popc.compiler.sbml.reader import read_network
from popc.compiler.sbml.signs import non_negative_names
from popc.compiler.sbml.tidying import tidy
from popc.compiler.sbml.translation import translate
from popc.runtime.errors import InputError
from popc.runtime.source import Source

MAX_NAMED = 8


@dataclass(frozen=True)
class Imported:
    text: str
    cautions: tuple[str, ...]


def import_sbml(path: Path, amounts: bool) -> Imported:
    try:
        return _convert(path, amounts)
    except SpecError as error:
        raise InputError(f"{path}: the model is not valid as a spec:\n{error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its formulas are nested too deeply") from None


def _convert(path: Path, amounts: bool) -> Imported:
    document = open_document(path)
    network = read_network(document.getModel())
    draft = tidy(translate(network, amounts))
    text = lay_out(draft, non_negative_names(draft))
    compile_spec(Source(text, label="the imported spec"))
    return Imported(text, network.cautions + _missing_values(draft))


def _missing_values(draft: Draft) -> tuple[str, ...]:
    names = [f"`{name.name}`" for name, item in draft.declarations.items() if item.value is None]
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return (f"the file gives no value for {', '.join(names[:MAX_NAMED])}{more}",) if names else ()
