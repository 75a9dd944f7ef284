"""Parsing each statement, with checks for text that parses but is a likely slip."""

import unicodedata
from collections.abc import Iterator
from itertools import islice

from lark import Token

from popc.compiler.frontend import limits
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Log, Mistake
from popc.compiler.frontend.syntax_errors import comma_in_number, explain, tight_comma
from popc.grammar import parser, tree
from popc.grammar.builder import Malformed, name_of, span_of
from popc.grammar.lines import DECLARING, NESTING, statements
from popc.grammar.parser import Unexpected
from popc.grammar.tree import Span

_STRAY_HINTS = {
    ";": "put each statement on a line of its own; the rate of a flow follows `@`",
    "%": "a comment begins with `#`, a remainder is `mod(a, b)`, and 10% is `0.1`",
    "&": "write `and`",
    "|": "write `or` between conditions, and `abs(x)` for a magnitude",
    "!": "write `not` before a condition, and `factorial(n)` for n!",
    "?": "a choice is `a if condition else b`; a letter may also have been lost in saving",
    "\\": "write `alpha` for \\alpha; a line that ends in an operator or a comma goes on by itself",
    "∂": "write `dx/dt`",
    "∞": "every number is finite: write a large one",
    "√": "write `sqrt(x)`",
    "∈": "write `in`",
    **dict.fromkeys("∑∏", "write `sum(x[i] for i in S)` or `prod(x[i] for i in S)`"),
    **dict.fromkeys("↔⇌⇄←", "write one flow with `->` for each direction"),
    **dict.fromkeys("¼½¾", "write the fraction with `/`"),
    "\ufffd": "a letter was lost in saving; type it again, and save the file as UTF-8",
}


def parse(log: Log) -> list[tree.Node]:
    nodes: list[tree.Node] = []
    for tokens in statements(_tokens(log)):
        try:
            _check_tokens(tokens)
            nodes += parser.parse(tokens, "statement")
            _warn_of_tight_commas(tokens, log)
        except (Mistake, Malformed, Unexpected) as failure:
            log.record(explain(failure))
            nodes.append(tree.Broken(span_of(tokens[0], tokens[-1]), tuple(_declared(tokens))))
    return nodes


def parse_expression(log: Log) -> tree.Node:
    tokens = [token for statement in statements(_tokens(log)) for token in statement]
    if not tokens:
        raise log.fatal(Code.SYNTAX, "expected a value", Span(0, 0))
    try:
        _check_tokens(tokens)
        return parser.parse(tokens, "expression")
    except (Mistake, Unexpected) as failure:
        mistake = explain(failure)
        raise log.fatal(mistake.code, mistake.message, mistake.span, mistake.hint) from None


def _tokens(log: Log) -> list[Token]:
    hint = 'move long lists into `csv("file.csv")`, and write like statements once with `for`'
    if len(log.text) > limits.SPEC_BYTES:
        message = f"the spec is longer than the limit of {limits.SPEC_BYTES:,} characters"
        place = Span(limits.SPEC_BYTES, limits.SPEC_BYTES + 1)
        raise log.fatal(Code.FILE_SIZE, message, place, hint)
    tokens = list(islice(parser.tokenize(log.text), limits.TOKENS + 1))
    if len(tokens) > limits.TOKENS:
        message = f"the spec has more than {limits.TOKENS:,} names, numbers and signs"
        raise log.fatal(Code.FILE_SIZE, message, span_of(tokens[-1]), hint)
    return tokens


def _declared(tokens: list[Token]) -> Iterator[tree.Name]:
    """What a broken statement was meant to declare, so that its uses are not errors too."""
    kinds = [token.type for token in tokens]
    if kinds[0] in DECLARING or (kinds[0] == "NAME" and not {"PRIME", "_ARROW"} & {*kinds}):
        for before, token, after in zip(["", *kinds], tokens, [*kinds[1:], ""], strict=False):
            is_listed = before in {kinds[0], "_COMMA", "LBRACE"} or after == "EQUALS"
            if token.type == "NAME" and is_listed:
                yield name_of(token)


def _check_tokens(tokens: list[Token]) -> None:
    depth = 0
    for place, token in enumerate(tokens):
        depth += NESTING.get(token.type, 0)
        if token.type == "_COMMA" and not depth and (span := tight_comma(tokens, place)):
            raise comma_in_number(tokens, place, span)
        if token.type == "TIMES" and token.value in "·⋅∙•":
            _refuse_raised_point(tokens[max(place - 1, 0) : place + 3])
        if depth > limits.NESTING:
            message = f"brackets are nested more than {limits.NESTING} deep"
            raise Mistake(Code.NESTING, message, span_of(token))
        if token.type == "STRAY":
            raise _stray(token)
        if token.type == "NAME" and len(token) > limits.NAME_LENGTH:
            message = f"this name is longer than {limits.NAME_LENGTH} characters"
            raise Mistake(Code.FILE_SIZE, message, span_of(token))
        if token.type == "NAME" and not tree.name_key(token).isidentifier():
            message = f"`{token}` is not a name"
            hint = "a name is made of letters, digits and `_`, and begins with no digit"
            raise Mistake(Code.CHARACTER, message, span_of(token), hint)


def _refuse_raised_point(tokens: list[Token]) -> None:
    """British journals print 0.5 as 0·5, which would be read as 0 times 5. 2·10³ is a product."""
    if [token.type for token in tokens[:3]] != ["NUMBER", "TIMES", "NUMBER"]:
        return
    whole, _, part, *after = tokens
    span, text = span_of(whole, part), "".join(tokens[:3])
    is_scale = part == "10" and any(token.type in ("_POWER", "SUPERSCRIPT") for token in after)
    if span.end - span.start == len(text) and whole.isdigit() and "." not in part and not is_scale:
        hint = f"write `{whole}.{part}` or `{whole}*{part}`"
        raise Mistake(Code.DECIMAL_COMMA, f"`{text}` may be a decimal or a product", span, hint)


def _stray(token: Token) -> Mistake:
    char = token[0]
    if char in '"“”„«':
        hint = 'end it with `"` on the same line; a quote inside it is written `\\"`'
        return Mistake(Code.UNBALANCED, "this text has no closing quote", span_of(token), hint)
    code_point = f"U+{ord(char):04X} {unicodedata.name(char, '').lower()}".strip()
    shown = f"`{char}`" if char.isascii() else f"`{char}` ({code_point})"
    message = f"unexpected character {shown if char.isprintable() else code_point}"
    return Mistake(Code.CHARACTER, message, span_of(token), _STRAY_HINTS.get(char, ""))


def _warn_of_tight_commas(tokens: list[Token], log: Log) -> None:
    """`max(x, 0,5)` parses, but an author who puts spaces after other commas meant 0.5."""
    groups: list[list[int]] = [[]]
    for place, token in enumerate(tokens):
        if token.type == "_COMMA":
            groups[-1].append(place)
        elif NESTING.get(token.type) == 1:
            groups.append([])
        elif token.type in NESTING:
            commas = groups.pop()
            if any(span_of(tokens[c]).end < span_of(tokens[c + 1]).start for c in commas):
                for span in filter(None, (tight_comma(tokens, comma) for comma in commas)):
                    text = log.quote(span)
                    hint = f"write `{text.replace(',', '.')}` or `{text.replace(',', ', ')}`"
                    log.add(Code.TIGHT_COMMA, f"`{text}` is read as two numbers", span, hint)
