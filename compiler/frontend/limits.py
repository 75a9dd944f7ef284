"""The sizes past which a spec is refused, so that no input takes unbounded time or memory."""

SPEC_BYTES = 2_000_000
TOKENS = 250_000
"""The names, numbers, signs and lines in a spec."""
TABLE_BYTES = 250_000_000
"""For all the tables of a spec together."""
TABLE_MARGIN = 10_000
"""The lines of titles, notes and empty cells that a table may have."""

NAME_LENGTH = 200
NESTING = 100
"""Operations and calls inside one another, as they are written."""
DEPTH = 150
"""The same, once every `let` is written out."""
EXPANSION = 100_000
"""The operations that writing out `let`s and functions may add to those in the text."""
WRITTEN_SIZE = 1_000_000
"""The operations in one expression when nothing is shared and sums stay sums."""

SET_MEMBERS = 100_000
SET_BOUND = 1_000_000_000
LABELS = 5000
SUBSCRIPTS = 8
"""Of one name. It is also the most indices that one `for` clause may have."""
STATES = 100_000
PARAMETERS = 25_000_000
COMBINATIONS = 25_000_000
"""Of the indices in one statement or sum."""
CANDIDATES = 1000
"""The terms of one `min` or `max` over a set."""
OPERATIONS = 1_000_000_000
"""In the whole spec, counting each once for each combination of the indices that it uses."""

DIGITS = 1000
EXPONENT = 10_000
CHOICE = 100
"""The largest n in `choose(x, n)`."""

DIAGNOSTICS = 100
"""Of each severity, in one run."""
