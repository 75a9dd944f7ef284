"""The one writer of the JSON that popc gives to its users and to the explorer's page."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

SCHEMA = 1
"""Changes only if a key is removed or gets another meaning."""


def document(entries: Mapping[str, Any], **options: Any) -> str:
    """A result as a JSON object that begins with the number of its schema."""
    return encode({"schema": SCHEMA, **entries}, **options)


def encode(value: Any, indent: int | None = None, other: Callable[[Any], Any] | None = None) -> str:
    """NaN and infinity become null, -0.0 becomes 0.0, and a complex number becomes a pair.

    Arrays become lists and dataclasses become objects. `other` converts values of any other type.
    """
    return json.dumps(_plain(value), indent=indent, default=other, allow_nan=False)


def attributes(record: object, *names: str) -> dict[str, Any]:
    """The part of a record that goes into JSON under the names of its attributes."""
    return {name: getattr(record, name) for name in names}


def _plain(value: Any) -> Any:
    match value:
        case float():
            return float(value) + 0.0 if math.isfinite(value) else None
        case complex():
            return _plain([value.real, value.imag])
        case np.ndarray() if value.dtype.kind in "iuf":  # Whole arrays at once, for speed.
            return np.where(np.isfinite(value), value + 0, np.array(None)).tolist()
        case np.ndarray() | np.generic():
            return _plain(value.tolist())
        case Mapping():
            return {key: _plain(entry) for key, entry in value.items()}
        case list() | tuple():
            return list(map(_plain, value))
    if is_dataclass(value):
        return _plain(attributes(value, *(field.name for field in fields(value))))
    return value
