"""Errors and warnings about a spec: typed values, kept in one log and rendered in one place."""

import re
import unicodedata
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from popc.compiler.frontend import limits
from popc.compiler.frontend.codes import Code
from popc.compiler.prose import printable, shortened
from popc.grammar.tree import Span
from popc.runtime.errors import InputError

_LINE_BREAK = re.compile("\r\n|[\r\n\x85\u2028\u2029]")
_TIGHT_COMMA = re.compile(r"(?<![\w.])0,\d")
_MISCOUNTS = Code.ARGUMENTS, Code.SHAPE
"""The errors that `0,5` causes by being read as two numbers."""
_EXCERPT_WIDTH = 110


@dataclass(frozen=True)
class Diagnostic:
    code: Code
    message: str
    hint: str = ""
    file: str = ""
    line: int = 0
    """Lines and columns count from 1. Line 0 stands for the file as a whole."""
    column: int = 0
    excerpt: str = ""
    """The source line, or the part of a long one that is around the mistake."""
    marked: tuple[int, int] = (0, 0)
    """The characters of the excerpt to put carets under."""

    def __str__(self) -> str:
        severity = "error" if self.code.is_error else "warning"
        margin = " " * len(str(self.line))
        rows = [f"{severity}[{self.code.value}]: {self.message}"]
        if self.line:
            start, end = self.marked
            carets = "^" * max(1, _width(self.excerpt[start:end]))
            rows += [
                f"{margin}--> {self.file}:{self.line}:{self.column}",
                f"{margin} |",
                f"{self.line} | {self.excerpt}".rstrip(),
                f"{margin} | {' ' * _width(self.excerpt[:start])}{carets}",
            ]
        if self.hint:
            rows.append(f"{margin} = help: {self.hint}")
        return "\n".join(map(printable, rows))


class SpecError(InputError):
    """A spec has errors. `diagnostics` holds them in the order of the file."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__("\n\n".join(map(str, self.diagnostics)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.diagnostics,)


@dataclass
class Mistake(Exception):
    """An error in one construct. Whoever catches it logs it and goes on with the next."""

    code: Code
    message: str
    span: Span
    hint: str = ""


class Abandoned(Exception):
    """A construct cannot be checked, because of an error that is in the log already."""


class Log:
    """The diagnostics of one text."""

    def __init__(self, text: str, file: str) -> None:
        self.text = text
        self._file = file
        self._found: dict[tuple[Code, Span], Diagnostic] = {}
        self._counts: Counter[bool] = Counter()

    @property
    def has_errors(self) -> bool:
        return self._counts[True] > 0

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return tuple(sorted(self._found.values(), key=lambda found: (found.line, found.column)))

    def add(self, code: Code, message: str, span: Span, hint: str = "") -> None:
        if (code, span) in self._found:
            return
        if code in _MISCOUNTS and _TIGHT_COMMA.search(self.text, *span):
            hint = "; ".join(filter(None, [hint, "a decimal is written with a point, as in `0.5`"]))
        if self._counts[code.is_error] < limits.DIAGNOSTICS:
            self._counts[code.is_error] += 1
            self._found[code, span] = self._located(code, message, span, hint)
        elif code.is_error:
            last = Diagnostic(Code.TOO_MANY_ERRORS, f"stopped after {limits.DIAGNOSTICS} errors")
            raise SpecError([*self.diagnostics, last])

    def record(self, mistake: Mistake) -> None:
        self.add(mistake.code, mistake.message, mistake.span, mistake.hint)

    def fatal(self, code: Code, message: str, span: Span, hint: str = "") -> SpecError:
        """The error to raise when checking cannot go on."""
        self.add(code, message, span, hint)
        return SpecError(self.diagnostics)

    @contextmanager
    def recovering(self) -> Iterator[None]:
        try:
            yield
        except Mistake as mistake:
            self.record(mistake)
        except Abandoned:
            pass

    def raise_errors(self) -> None:
        if self.has_errors:
            raise SpecError(self.diagnostics)

    def line_of(self, span: Span) -> int:
        return bisect_right(self._line_starts, span.start)

    def quote(self, span: Span) -> str:
        return shortened(" ".join(self.text[span.start : span.end].split()))

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in _LINE_BREAK.finditer(self.text))]

    def _located(self, code: Code, message: str, span: Span, hint: str) -> Diagnostic:
        line = self.line_of(span)
        begin = self._line_starts[line - 1]
        line_break = _LINE_BREAK.search(self.text, begin)
        finish = line_break.start() if line_break else len(self.text)
        first = max(begin, min(span.start - _EXCERPT_WIDTH // 2, finish - _EXCERPT_WIDTH))
        last = min(finish, first + _EXCERPT_WIDTH)
        before, after = "..." * (first > begin), "..." * (last < finish)
        shift = len(before) - first
        marked = span.start + shift, min(span.end, last) + shift
        excerpt = before + self.text[first:last] + after
        column = span.start - begin + 1
        return Diagnostic(code, message, hint, self._file, line, column, excerpt, marked)


def _width(text: str) -> int:
    spacing = [char for char in text if not unicodedata.combining(char)]
    return len(spacing) + sum(unicodedata.east_asian_width(char) in "WF" for char in spacing)
