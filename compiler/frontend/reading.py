"""From files to text, in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from popc.compiler.frontend import limits
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Diagnostic, SpecError
from popc.runtime.errors import PopcWarning
from popc.runtime.source import Source

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

_STRAY = re.compile("[\udc80-\udcff]+")
_NOT_WESTERN = re.compile("[À-ÿ]{3}|[¡-ÿ]{4}|[ÂÃÎÏ][\x80-¿]")
"""How other scripts and damaged UTF-8 look when they are read as Windows-1252."""


def read_spec(path: Path) -> Source:
    return Source(_read(path, limits.SPEC_BYTES), path.stem, label=str(path))


def read_table(folder: Path, name: str) -> str:
    path = folder / name.replace("\\", "/")
    if os.path.exists(path) and not os.path.isfile(path):
        raise _file_error(Code.UNREADABLE, f"cannot read {path}: it is not a regular file")
    return _read(path, limits.TABLE_BYTES)


class TableFiles:
    """The tables of one spec: those that came with its source, and those in its folder."""

    def __init__(self, tables: Iterable[tuple[str, str]], folder: Path | None) -> None:
        self._given = dict(tables)
        self._folder = folder
        self.used: dict[str, str] = {}
        self._bytes_left = limits.TABLE_BYTES

    def read(self, name: str) -> str:
        if name not in self._given:
            if self._folder is None:
                hint = "save the spec beside the table, and load it from there"
                raise _file_error(Code.UNREADABLE, f"there is no folder to find {name} in", hint)
            self._given[name] = read_table(self._folder, name)
        self._bytes_left -= len(self._given[name])
        if self._bytes_left < 0:
            message = f"with {name} the tables are larger than {limits.TABLE_BYTES // 10**6} MB"
            raise _file_error(Code.FILE_SIZE, message)
        return self.used.setdefault(name, self._given[name])


def _read(path: Path, limit: int) -> str:
    try:
        with path.open("rb") as stream:
            data = b"" if path.stat().st_size > limit else stream.read(limit + 1)
        too_large = max(len(data), path.stat().st_size) > limit
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise _file_error(Code.UNREADABLE, f"cannot read {path}: {reason.lower()}") from None
    if too_large:
        raise _file_error(Code.FILE_SIZE, f"{path} is larger than the limit of {limit // 10**6} MB")
    return _decode(data, path)


def _decode(data: bytes, path: Path) -> str:
    for encoding in _encodings(data):
        try:
            text = _decode_windows_1252(data) if encoding == "cp1252" else data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252" and _NOT_WESTERN.search(text):
                message = f"{path} is not UTF-8, and its letters may be wrong in Windows-1252"
                warning = Diagnostic(Code.CODE_PAGE, message, "save it as UTF-8")
                warnings.warn(str(warning), PopcWarning, stacklevel=2)
            # DOS ends a file with Ctrl-Z.
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    hint = "save it as plain text or CSV, in UTF-8"
    raise _file_error(Code.ENCODING, f"{path} is not text in an encoding that popc knows", hint)


def _decode_windows_1252(data: bytes) -> str:
    """Windows-1252, or UTF-8 into which a few letters were pasted in that code page."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(text) - len(text.encode("utf-8", "ignore").decode())
    valid = len(text) - len(text.encode("ascii", "ignore")) - strays
    if valid <= strays:
        return data.decode("cp1252")
    return _STRAY.sub(lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252"), text)


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return [encoding]
    head = data[:4096]
    if head.count(0) > len(head) // 4:
        # In UTF-16 each ASCII character comes with a zero byte, which shows the byte order.
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return [] if re.match(rb"PK\x03\x04|%PDF-|\{\\rtf", data) else ["utf-8", "cp1252"]


def _file_error(code: Code, message: str, hint: str = "") -> SpecError:
    return SpecError([Diagnostic(code, message, hint)])
