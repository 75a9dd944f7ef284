"""SBML in and out."""

import os
import warnings
from pathlib import Path

from popc.compiler.sbml.writer import counts_combinations, write_sbml
from popc.loading import given_of, system_of
from popc.runtime.errors import InputError, PopcWarning
from popc.runtime.model import Model


def from_sbml(path: str | os.PathLike[str], *, amounts: bool = False) -> str:
    """The text of a spec for the SBML model in a file. Load it with `popc.loads`.

    Species keep the measure in which the file gives their starts. With `amounts`, all that no rule
    governs are amounts, which is what a jump process counts.
    """
    try:
        from popc.compiler.sbml.pipeline import import_sbml
    except ModuleNotFoundError as error:
        if error.name != "libsbml":
            raise
        raise InputError(
            'reading SBML needs python-libsbml: in popc\'s folder, run `pip install ".[sbml]"`'
        ) from None
    imported = import_sbml(Path(path), amounts)
    for caution in imported.cautions:
        warnings.warn(caution, PopcWarning, stacklevel=2)
    return imported.text


def to_sbml(model: Model) -> str:
    """The model, with its current values, as SBML Level 3 Version 2."""
    system = system_of(model)
    if counts_combinations(system):
        warnings.warn(
            "`choose(x, n)` is exported as x^n/n!, its meaning in the differential equations; "
            "a stochastic simulator will not count combinations as `popc gillespie` does",
            PopcWarning,
            stacklevel=2,
        )
    return write_sbml(system, given_of(model))
