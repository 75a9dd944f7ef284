"""SBML in and out."""

import os
import warnings
from pathlib import Path

from popc.compiler.features import Engine
from popc.compiler.sbml.writer import cautions_for, write_sbml
from popc.compiler.system import Feature
from popc.loading import given_of, restore, system_of
from popc.runtime.errors import InputError, PopcWarning
from popc.runtime.model import Model
from popc.runtime.source import Source
from popc.runtime.tables import import_extra

_EXPORT = Engine("write it as SBML", {Feature.TIME, Feature.SWITCHES})


def from_sbml(path: str | os.PathLike[str], *, amounts: bool = False) -> str:
    """The text of a spec for the SBML model in a file. Load it with `popc.loads`.

    Species keep the measure in which the file gives their starts. With `amounts`, all that no rule
    governs are amounts, which is what a jump process counts.
    """
    if not isinstance(path, str | os.PathLike) or str(path).lstrip().startswith("<"):
        raise InputError("from_sbml takes the path of an SBML file")
    import_extra("libsbml", "sbml")
    from popc.compiler.sbml.pipeline import import_sbml

    text, cautions = import_sbml(Path(path), amounts)
    try:  # The text has been checked, but `load` checks the values too.
        restore(Source(text), compiled=False)._values.check()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for caution in cautions:
        warnings.warn(caution, PopcWarning, stacklevel=2)
    return text


def to_sbml(model: Model) -> str:
    """The model, with its current values, as SBML Level 3 Version 2."""
    system = system_of(model)
    _EXPORT.require(system)
    for caution in cautions_for(system):
        warnings.warn(caution, PopcWarning, stacklevel=2)
    return write_sbml(system, given_of(model))
