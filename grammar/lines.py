"""Where one statement ends and the next begins."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from lark import Token

DECLARING = frozenset(["SPECIES", "VARIABLE", "RATE", "PARAM", "SET", "LET"])
OPENING = DECLARING | {"MODEL", "ASSUME"}
KEYWORDS = OPENING | {"_FOR", "_IN", "_IF", "_ELSE", "AND", "OR", "NOT"}
NESTING = {"LPAR": 1, "LSQB": 1, "LBRACE": 1, "RPAR": -1, "RSQB": -1, "RBRACE": -1}

_INFIX = frozenset(
    [
        *["PLUS", "MINUS", "TIMES", "DIVIDE", "_POWER", "COMPARE", "AND", "OR", "_IF", "_ELSE"],
        *["EQUALS", "INCREMENT", "_ARROW", "_AT", "_FOR", "_IN", "_DOTS", "_COMMA"],
    ]
)
_UNFINISHED = _INFIX | {"_COLON", "NOT"}
_CONTINUING = _INFIX | {"STRING"}
_MAIN_SIGNS = frozenset(["EQUALS", "INCREMENT", "_ARROW"])
"""The signs that make a line an equation, a flow or a declaration."""
_NEVER_IN_BRACKETS = OPENING | _MAIN_SIGNS | {"PRIME", "_COLON", "_AT"}


def statements(tokens: Iterable[Token]) -> Iterator[list[Token]]:
    statement: list[Token] = []
    depth, has_sign = 0, False
    for is_break, group in groupby(
        _joined_in_brackets(list(tokens)), lambda token: token.type == "NEWLINE"
    ):
        if is_break:
            continue
        line = list(group)
        if line[0].type == "MODEL" and line[1:] and line[1].type in OPENING:
            line[1] = line[1].update("NAME")  # A file's stem names its model: `model rate`.
        if statement and not _continues(statement, depth, has_sign, line):
            yield _with_binders(statement)
            statement, depth, has_sign = [], 0, False
        statement += line
        depth += sum(NESTING.get(token.type, 0) for token in line)
        has_sign = has_sign or any(
            token.type in _MAIN_SIGNS or token.type in OPENING for token in line
        )
    if statement:
        yield _with_binders(statement)


def _joined_in_brackets(tokens: list[Token]) -> list[Token]:
    """Without the line breaks inside brackets.

    A bracket that is still open at a token which no bracket can hold was left open by mistake. Its
    line breaks stay, so that the statements after it are read as usual.
    """
    breaks: list[list[int]] = []  # For each open bracket, the places of the line breaks in it.
    joined: set[int] = set()
    for place, token in enumerate(tokens):
        if token.type in _NEVER_IN_BRACKETS:
            breaks.clear()
        elif NESTING.get(token.type) == 1:
            breaks.append([])
        elif breaks and token.type in NESTING:
            joined.update(breaks.pop())
        elif breaks and token.type == "NEWLINE":
            breaks[-1].append(place)
    return [token for place, token in enumerate(tokens) if place not in joined]


def _continues(statement: list[Token], depth: int, has_sign: bool, line: list[Token]) -> bool:
    # A line that can only be a new statement is one, even after a bracket that was left open.
    kinds = {token.type for token in line}
    if statement[0].type in DECLARING and depth <= 0:
        kinds.discard("EQUALS")
    if line[0].type in OPENING or (has_sign and kinds & {*_MAIN_SIGNS, "PRIME", "_COLON"}):
        return False
    return depth > 0 or statement[-1].type in _UNFINISHED or line[0].type in _CONTINUING


def _with_binders(tokens: list[Token]) -> list[Token]:
    """Tell the comma in `for i in S, j in S` from one before `K in [0, 1]`.

    That takes three tokens of lookahead, and the parser has one.
    """
    in_loop = False
    for place, token in enumerate(tokens):
        in_loop = in_loop or token.type == "_FOR"
        if in_loop and token.type == "_COMMA":
            ahead = [following.type for following in tokens[place + 1 : place + 4]]
            if ahead[:2] == ["NAME", "_IN"] and ahead[2:] != ["LSQB"]:
                tokens[place] = token.update("_FOR")
    return tokens
