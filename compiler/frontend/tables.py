"""The numbers of a CSV table."""

from typing import Any

import numpy as np

from popc.compiler.expr import Symbol


class BadTable(Exception):
    def __init__(self, message: str, hint: str = "") -> None:
        self.message, self.hint = message, hint


def numbers(text: str, symbol: Symbol) -> Any:
    try:
        values = np.loadtxt(text.splitlines(), delimiter=",").ravel()
    except ValueError as error:
        raise BadTable(f": {error}") from None
    if values.size != symbol.size:
        raise BadTable(f" has {values.size} numbers, not {symbol.size}")
    values.flags.writeable = False
    return values
