"""Sharing the width of a page among the columns of a table."""

from collections.abc import Sequence


def fit(wanted: Sequence[int], least: Sequence[int], total: int) -> list[int]:
    """From the least widths, widen the narrowest column that wants more, while there is room."""
    widths = list(least)
    while sum(widths) < total:
        wanting = [i for i, width in enumerate(widths) if width < wanted[i]]
        if not wanting:
            break
        widths[min(wanting, key=widths.__getitem__)] += 1
    return widths
