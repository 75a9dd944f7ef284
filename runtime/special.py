"""Functions that generated formulas need from SciPy, whose import is slow and loads Cython.

Modules that users keep rely on these names.
"""

from typing import Any


def gamma(x: Any) -> Any:
    from scipy import special

    return special.gamma(x)


def digamma(x: Any) -> Any:
    from scipy import special

    return special.digamma(x)
