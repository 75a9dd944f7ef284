"""Text to tree, with Lark's LALR parser."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Literal

from lark import Lark, Token, UnexpectedToken

from popc.grammar import lines, tree
from popc.grammar.builder import Builder


@dataclass
class Unexpected(Exception):
    """The parser stopped at `tokens[place]`, or at the end if there is no such token."""

    tokens: list[Token]
    place: int
    expected: frozenset[str]


def _resource(name: str) -> str:
    return files("popc.grammar").joinpath(name).read_text(encoding="utf-8")


@cache
def _lark() -> Lark:
    return Lark(
        _resource("pop.lark"),
        parser="lalr",
        lexer="basic",
        start=["statement", "expression", "outside"],
        transformer=Builder(),
    )


def tokenize(text: str) -> Iterator[Token]:
    """A character that is in no token comes as STRAY."""
    return _lark().lex(text)


def parse(tokens: list[Token], start: Literal["statement", "expression"]) -> Any:
    """A statement gives a list of nodes, and an expression one. Raises Unexpected or Malformed."""
    parser = _lark().parse_interactive("", start)
    fed = 0
    try:
        for token in tokens:
            parser.feed_token(token)
            fed += 1
        return parser.feed_eof()
    except UnexpectedToken as error:
        raise Unexpected(tokens, fed, frozenset(error.expected)) from None


@cache
def prelude() -> dict[str, tree.Function]:
    statements = lines.statements(tokenize(_resource("prelude.pop")))
    nodes = [node for tokens in statements for node in parse(tokens, "statement")]
    return {node.name.key: node for node in nodes if isinstance(node, tree.Function)}
