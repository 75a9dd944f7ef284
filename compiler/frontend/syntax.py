"""Parsing each statement, and explaining those that cannot be parsed."""

import unicodedata
from collections.abc import Iterator
from itertools import pairwise

from lark import Token

from popc.compiler.frontend import limits
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Log, Mistake, shortened
from popc.compiler.frontend.spelling import did_you_mean
from popc.grammar import parser, tree
from popc.grammar.builder import Malformed, name_of, span_of
from popc.grammar.lines import DECLARING, KEYWORDS, NESTING, OPENING
from popc.grammar.parser import Unexpected
from popc.grammar.tree import Span

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OPERAND_ENDS = frozenset(["NUMBER", "NAME", "RPAR", "RSQB", "SUPERSCRIPT"])
_OPERAND_STARTS = frozenset(["NUMBER", "NAME", "LPAR"])
_STRAY_HINTS = {
    ";": "put each statement on a line of its own",
    "%": "a comment begins with `#`, and a remainder is `mod(a, b)`",
    "&": "write `and`",
    "|": "write `or` between conditions, and `abs(x)` for a magnitude",
    "!": "write `not` before a condition, and `factorial(n)` for n!",
    "?": "a choice is `a if condition else b`; a letter may also have been lost in saving",
    "\\": "a statement goes on by itself after an operator or a comma, and inside brackets",
    "√": "write `sqrt(x)`",
    "∈": "write `in`",
    **dict.fromkeys("∑∏", "write `sum(x[i] for i in S)` or `prod(x[i] for i in S)`"),
    **dict.fromkeys("↔⇌⇄←", "write one flow with `->` for each direction"),
    **dict.fromkeys("¼½¾", "write the fraction with `/`"),
    "\ufffd": "a letter was lost in saving; type it again, and save the file as UTF-8",
}
_OTHER_KEYWORDS = {
    **dict.fromkeys(["const", "constant", "par", "parameter", "parameters"], "param"),
    **dict.fromkeys(["var", "state", "init"], "species"),
    **dict.fromkeys(["def", "function"], "let"),
}


def parse(log: Log) -> list[tree.Node]:
    if len(log.text) > limits.SPEC_BYTES:
        message = f"the spec is longer than the limit of {limits.SPEC_BYTES:,} characters"
        place = Span(limits.SPEC_BYTES, limits.SPEC_BYTES + 1)
        raise log.fatal(Code.FILE_SIZE, message, place, 'move long lists into `csv("file.csv")`')
    nodes: list[tree.Node] = []
    for tokens in parser.split(log.text):
        try:
            _check_tokens(tokens)
            nodes += parser.parse_statement(tokens)
            _warn_of_tight_commas(tokens, log)
        except (Mistake, Malformed, Unexpected) as failure:
            log.record(_explain(failure))
            nodes.append(tree.Broken(span_of(tokens[0], tokens[-1]), tuple(_declared(tokens))))
    return nodes


def parse_expression(log: Log) -> tree.Node:
    tokens = [token for statement in parser.split(log.text) for token in statement]
    if not tokens:
        raise log.fatal(Code.SYNTAX, "expected a value", Span(0, 0))
    try:
        _check_tokens(tokens)
        return parser.parse_expression(tokens)
    except (Mistake, Unexpected) as failure:
        mistake = _explain(failure)
        raise log.fatal(mistake.code, mistake.message, mistake.span, mistake.hint) from None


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
        if token.type == "_COMMA" and not depth and (span := _tight_comma(tokens, place)):
            raise _comma_in_number(tokens, place, span)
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


def _stray(token: Token) -> Mistake:
    char = token[0]
    if char in '"“”„«':
        hint = 'end it with `"` on the same line; a quote inside it is written `\\"`'
        return Mistake(Code.UNBALANCED, "this text has no closing quote", span_of(token), hint)
    code_point = f"U+{ord(char):04X} {unicodedata.name(char, '').lower()}".strip()
    shown = f"`{char}`" if char.isascii() else f"`{char}` ({code_point})"
    message = f"unexpected character {shown if char.isprintable() else code_point}"
    return Mistake(Code.CHARACTER, message, span_of(token), _STRAY_HINTS.get(char, ""))


def _tight_comma(tokens: list[Token], place: int) -> Span | None:
    """The span of `0,5` if its comma is at `place`."""
    trio = tokens[max(place - 1, 0) : place + 2]
    if [token.type for token in trio] != ["NUMBER", "_COMMA", "NUMBER"] or place < 1:
        return None
    touching = all(span_of(a).end == span_of(b).start for a, b in pairwise(trio))
    return span_of(trio[0], trio[2]) if touching and "." not in trio[0] + trio[2] else None


def _warn_of_tight_commas(tokens: list[Token], log: Log) -> None:
    """`max(x, 0,5)` parses, but an author who puts spaces after other commas meant 0.5."""
    groups: list[list[int]] = [[]]
    for place, token in enumerate(tokens):
        if token.type == "_COMMA":
            groups[-1].append(place)
        elif token in _CLOSERS:
            groups.append([])
        elif token.type in NESTING:
            commas = groups.pop()
            if any(span_of(tokens[c]).end < span_of(tokens[c + 1]).start for c in commas):
                for span in filter(None, (_tight_comma(tokens, comma) for comma in commas)):
                    text = log.quote(span)
                    hint = f"write `{text.replace(',', '.')}` or `{text.replace(',', ', ')}`"
                    log.add(Code.TIGHT_COMMA, f"`{text}` is read as two numbers", span, hint)


def _explain(failure: Mistake | Malformed | Unexpected) -> Mistake:
    if isinstance(failure, Mistake):
        return failure
    if isinstance(failure, Malformed):
        return Mistake(Code.SYNTAX, failure.message, failure.span, failure.hint)
    causes = _decimal_comma, _misspelt_keyword, _keyword_as_name, _unbalanced, _missing_operator
    return next(filter(None, (cause(failure) for cause in causes)), None) or _unexpected(failure)


def _decimal_comma(failure: Unexpected) -> Mistake | None:
    tokens, place = failure.tokens, failure.place
    in_range = "RSQB" in failure.expected and tokens[place : place + 1] == [","]
    for comma in (place, place - 1, *([place - 2] if in_range else [])):
        if span := _tight_comma(tokens, comma):
            return _comma_in_number(tokens, comma, span)
    return None


def _comma_in_number(tokens: list[Token], place: int, span: Span) -> Mistake:
    whole, part = shortened(tokens[place - 1]), shortened(tokens[place + 1])
    hint = f"write `{whole}.{part}`"
    if len(part) == 3 and whole != "0":
        hint += f" for a decimal, or `{whole}{part}` for thousands"
    return Mistake(Code.DECIMAL_COMMA, f"`{whole},{part}` has a comma inside a number", span, hint)


def _misspelt_keyword(failure: Unexpected) -> Mistake | None:
    first = failure.tokens[0]
    if failure.place != 1 or [token.type for token in failure.tokens[:2]] != ["NAME", "NAME"]:
        return None
    meant = _OTHER_KEYWORDS.get(first.lower())
    keywords = sorted(kind.lower() for kind in OPENING)
    hint = f"did you mean `{meant}`?" if meant else did_you_mean(first, keywords)
    message = f"`{first}` does not begin a statement"
    return Mistake(Code.SYNTAX, message, span_of(first), hint) if hint else None


def _keyword_as_name(failure: Unexpected) -> Mistake | None:
    tokens, place = failure.tokens, failure.place
    if place == 1 and [token.type for token in tokens[1:2]] in (["_COLON"], ["PRIME"], ["EQUALS"]):
        place = 0
    elif place == len(tokens) or "NAME" not in failure.expected:
        return None
    word, after = tokens[place], tokens[place + 1 : place + 2]
    if word.type not in KEYWORDS or not word.isalpha():
        return None
    if word.type not in OPENING and after and after[0].type in _OPERAND_STARTS:
        return None  # As in `x * for i in S`, where the keyword is right and a value is missing.
    message = f"`{word}` is a keyword, and cannot be a name"
    return Mistake(Code.RESERVED, message, span_of(word), f"choose another, such as `{word}_`")


def _unbalanced(failure: Unexpected) -> Mistake | None:
    opened: list[Token] = []
    for token in failure.tokens:
        if token in _CLOSERS:
            opened.append(token)
        elif token.type in NESTING:
            if not opened:
                return Mistake(Code.UNBALANCED, f"this `{token}` closes nothing", span_of(token))
            opener = opened.pop()
            if token != _CLOSERS[opener]:
                message = f"`{opener}` is closed by `{token}`"
                return Mistake(Code.UNBALANCED, message, span_of(token), _add_closer(opener))
    if not opened:
        return None
    message = f"this `{opened[-1]}` is never closed"
    return Mistake(Code.UNBALANCED, message, span_of(opened[-1]), _add_closer(opened[-1]))


def _add_closer(opener: Token) -> str:
    return f"a `{_CLOSERS[opener]}` is missing"


def _missing_operator(failure: Unexpected) -> Mistake | None:
    tokens, place = failure.tokens, failure.place
    if not 0 < place < len(tokens) or tokens[0].type == "MODEL":
        return None
    left, right = tokens[place - 1], tokens[place]
    if left.type not in _OPERAND_ENDS or right.type not in _OPERAND_STARTS:
        return None
    a, b, span = shortened(left), shortened(right), span_of(left, right)
    is_listed = place > 1 and tokens[place - 2].type in DECLARING
    if is_listed or (tokens[0].type in DECLARING and tokens[place + 1 : place + 2] == ["="]):
        hint = f"write `{a}, {b}`" if right.type == "NAME" else f"write `{a} = {b}`"
        return Mistake(Code.SYNTAX, f"something is missing between `{a}` and `{b}`", span, hint)
    hint = "put `*` between them" if {left.type, right.type} & {*NESTING} else f"write `{a}*{b}`"
    if left.type == right.type == "NUMBER":
        hint = "write one number without spaces, or put `*` or `,` between two"
    elif left.type == "NAME" and left == "d" and tokens[place + 1 : place + 3] == ["/", "dt"]:
        hint = f"write `d{b}/dt`"
    elif "_ARROW" in (kinds := [token.type for token in tokens]) and "_AT" not in kinds:
        hint += ", or put `@` before the rate"
    return Mistake(Code.MISSING_OPERATOR, f"no operator between `{a}` and `{b}`", span, hint)


def _unexpected(failure: Unexpected) -> Mistake:
    tokens, place = failure.tokens, failure.place
    if place < len(tokens):
        found, span = f"`{shortened(tokens[place])}`", span_of(tokens[place])
    else:
        end = span_of(tokens[-1]).end
        found, span = "end of the statement", Span(end, end + 1)
    return Mistake(Code.SYNTAX, f"unexpected {found}", span, _mend(failure))


def _mend(failure: Unexpected) -> str:
    kinds = [token.type for token in failure.tokens]
    before, found = kinds[: failure.place], [*kinds, "$END"][failure.place]
    last = before[-1] if before else ""
    is_flow = "_ARROW" in kinds or "_AT" in kinds
    mends = [
        (kinds[0] == "MODEL", 'write `model name "title"`, with letters, digits and `_` in name'),
        (kinds[0] == "SET", "write `set S = 1..3` or `set P = {north, south}`"),
        (found == "COMPARE" and is_flow, "write one flow with `->` for each direction"),
        (found == "COMPARE" and last == "EQUALS", "the arrow is `->`; compare with `<=` or `>=`"),
        (found == "_IN" and kinds[0] == "ASSUME", "write `low <= x <= high`"),
        (found == "_ARROW" and "_ARROW" in before, "a flow has one arrow; write one for each step"),
        (
            (found, last) in [("_ARROW", ""), ("_ARROW", "_COLON"), ("_AT", "_ARROW")],
            "write `0` for a side with nothing on it",
        ),
        (found == "DIVIDE" and last in ("", "DIVIDE"), "a comment begins with `#`"),
        (before[-2:] == ["_FOR", "NAME"], "write `for i in S`, or `for i in S, j in S`"),
        (found == "EQUALS" and ("_IF" in before or "ASSUME" in before), "compare with `==`"),
        (
            before.count("_IF") > before.count("_ELSE") + ("_FOR" in before) or found == "_IF",
            "a choice is written `a if condition else b`",
        ),
        (found == "PRIME" and last == "PRIME", "write it as two equations of first order"),
        (found == "PRIME" and kinds.count("PRIME") > 1 and kinds[0] in OPENING, 'quote with `"`'),
        (found == "PRIME", "a derivative can only begin an equation, as in `x' = ...`"),
        (found in ("LSQB", "LBRACE") and last != "_IN", "group with round brackets"),
        (found == "STRING", "only declarations and `let` have a description; use `#` here"),
        ("NUMBER" in failure.expected, "a value is missing here"),
        (is_flow and "_AT" not in before, "a flow is written `x -> y @ rate`"),
        ("_IN" in before[-4:] and "_FOR" not in before, "a range is written `in [low, high]`"),
        (kinds[0] == "LET" and "EQUALS" not in before, "write `let d = ...` or `let f(x) = ...`"),
        ("NAME" in failure.expected, "a name is missing here"),
        (kinds[0] in DECLARING, f"write `{failure.tokens[0]} name = value`"),
        (
            not is_flow and not {"EQUALS", "INCREMENT", "ASSUME"} & {*before} and "PRIME" in kinds,
            "an equation is written `x' = ...`",
        ),
    ]
    return next((mend for applies, mend in mends if applies), "")
