"""Why a statement could not be parsed, and how to correct it."""

import re
from itertools import pairwise

from lark import Token

from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Mistake
from popc.compiler.frontend.spelling import did_you_mean
from popc.compiler.prose import shortened
from popc.grammar.builder import Malformed, span_of
from popc.grammar.lines import DECLARING, KEYWORDS, NESTING, OPENING
from popc.grammar.parser import Unexpected
from popc.grammar.tree import Span

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OPERAND_ENDS = frozenset(["NUMBER", "NAME", "RPAR", "RSQB", "SUPERSCRIPT"])
_OPERAND_STARTS = frozenset(["NUMBER", "NAME", "LPAR"])
_OTHER_KEYWORDS = {
    **dict.fromkeys(["const", "constant", "par", "parameter", "parameters"], "param"),
    **dict.fromkeys(["var", "state", "init"], "species"),
    **dict.fromkeys(["def", "function"], "let"),
}
_OTHER_NOTATIONS = {
    r"^d / dt ▸": "write `dx/dt = ...`",
    r"^\S+ \S ▸ \( t \)": "write `x' = ...`, and `x` for x(t)",
    r"^▸ for ": "a `for` clause ends its statement: `x[i]' = -x[i] for i in S`",
    r"\] ▸ \[": "subscripts share one pair of brackets, as in `A[i, j]`",
    r"^[^@]*\] ▸ :": "a label has no subscripts: the `for` clause tells its flows apart",
    r"\[ \w+ ▸ in ": "write `x[S] = ...`, or `x[i] = ... for i in S`",
    r"= \[ .* ▸ for \w+ in .*\]": "write `k[i] = ... for i in S`, without the outer brackets",
    r" (if|and|or) \w+ ▸ (not )?in ": "run over the smaller set, or compare with `==` and `!=`",
    r" for \w+ in ▸ [{\[]": "name a set, or write `1..n`",
    r"- ▸ ->": "the arrow is `->`",
    r"-> [^@]* ▸ ,": "a flow is written `x -> y @ rate`",
    r"▸ (: =|< - )": "write `=`",
    r"^(species|variable|rate|param) (\w+ , )+\w+ = \S+ , ▸": "write `a = 1, b = 2`",
}
"""The notation of papers and other languages, as patterns of tokens. Parsing stopped at ▸."""
_CONTEXT = 30


def explain(failure: Mistake | Malformed | Unexpected) -> Mistake:
    if isinstance(failure, Mistake):
        return failure
    if isinstance(failure, Malformed):
        return Mistake(Code.SYNTAX, failure.message, failure.span, failure.hint)
    return (
        _decimal_comma(failure)
        or _misspelt_keyword(failure)
        or _other_notation(failure)
        or _keyword_as_name(failure)
        or _unbalanced(failure)
        or _missing_operator(failure)
        or _unexpected(failure, _hint(failure))
    )


def _decimal_comma(failure: Unexpected) -> Mistake | None:
    tokens, place = failure.tokens, failure.place
    in_range = "RSQB" in failure.expected and tokens[place : place + 1] == [","]
    for comma in (place, place - 1, *([place - 2] if in_range else [])):
        if span := tight_comma(tokens, comma):
            return comma_in_number(tokens, comma, span)
    return None


def comma_in_number(tokens: list[Token], place: int, span: Span) -> Mistake:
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


def _other_notation(failure: Unexpected) -> Mistake | None:
    tokens, place = failure.tokens, failure.place
    near = [*tokens[max(place - _CONTEXT, 0) : place], "▸", *tokens[place : place + _CONTEXT]]
    text = " ".join(map(shortened, near))
    hints = (hint for pattern, hint in _OTHER_NOTATIONS.items() if re.search(pattern, text))
    return next((_unexpected(failure, hint) for hint in hints), None)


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
                hint = f"a `{_CLOSERS[opener]}` is missing"
                return Mistake(Code.UNBALANCED, message, span_of(token), hint)
    if not opened:
        return None
    opener = opened[-1]
    hint = f"a `{_CLOSERS[opener]}` is missing"
    return Mistake(Code.UNBALANCED, f"this `{opener}` is never closed", span_of(opener), hint)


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


def _unexpected(failure: Unexpected, hint: str) -> Mistake:
    tokens, place = failure.tokens, failure.place
    if place < len(tokens):
        found, span = f"`{shortened(tokens[place])}`", span_of(tokens[place])
    else:
        end = span_of(tokens[-1]).end
        found, span = "end of the statement", Span(end, end + 1)
    return Mistake(Code.SYNTAX, f"unexpected {found}", span, hint)


def _hint(failure: Unexpected) -> str:
    kinds = [token.type for token in failure.tokens]
    before, found = kinds[: failure.place], [*kinds, "$END"][failure.place]
    last = before[-1] if before else ""
    is_flow = "_ARROW" in kinds or "_AT" in kinds
    hints = [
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
    return next((hint for applies, hint in hints if applies), "")


def tight_comma(tokens: list[Token], place: int) -> Span | None:
    """The span of `0,5` if its comma is at `place`."""
    trio = tokens[max(place - 1, 0) : place + 2]
    if [token.type for token in trio] != ["NUMBER", "_COMMA", "NUMBER"] or place < 1:
        return None
    touching = all(span_of(a).end == span_of(b).start for a, b in pairwise(trio))
    return span_of(trio[0], trio[2]) if touching and "." not in trio[0] + trio[2] else None
