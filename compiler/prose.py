"""Names, counts and users' own text, as they stand in messages and labels."""

from collections.abc import Sequence

_QUOTE_WIDTH = 60


def printable(text: str) -> str:
    """With a space for each control character, which would break a line or command the terminal."""
    return "".join(char if char.isprintable() else " " for char in text)


def one_line(text: str) -> str:
    return " ".join(printable(text).split())


def shortened(text: str) -> str:
    return text if len(text) <= _QUOTE_WIDTH else text[: _QUOTE_WIDTH - 3] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 6) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
