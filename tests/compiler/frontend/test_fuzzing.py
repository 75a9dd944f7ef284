"""Damaged specs and tables give a result or a message that has a place, and never a traceback."""

import random
import re
import warnings

import pytest
from random_specs import random_spec

import popc
from popc.compiler.frontend.meaning import meaning
from popc.compiler.frontend.pipeline import compile_spec
from popc.loading import CATALOGUE
from popc.runtime.source import Source

SEEDS = [path.read_text(encoding="utf-8") for path in sorted(CATALOGUE.glob("*.pop"))]
PIECES = [
    *"()[]{},:@'\"=+-*/^<>#.;\\\t\n\0\x1b²′−×·→≤∅“é兎\u0301\u00a0\ufeff",
    *["->", "+=", "..", "==", "**", " if ", " else ", " for i in ", " in ", " and ", " not "],
    *["species ", "variable ", "rate ", "param ", "let ", "set ", "assume ", "model ", "dx/dt"],
    *["sum(", "max(", "choose(", "mod(", 'csv("a")', "[i]", "[0]", "[1, 2]", "0,5", "1..3"],
]
NUMBERS = ["0", "1", "-1", "2", "0.5", "1e308", "1e-320", "9^9^9", "(1/0)", "t", "pi", "(t > 1)"]
OPERATORS = ["+", "-", "*", "/", "^", "<", "=="]
FUNCTIONS = ["log", "sqrt", "exp", "floor", "abs", "factorial", "sign", "tan", "acos", "-", "1/"]
TABLE = "Web, 2024\n,a,b\na,-1.5,2e-3\nb,0,4\n"
CELLS = [*',;\t|" \n\r.-e#%/\0−', "sep=;\n", "NA", "1,5", "1 000", "a", "b", "A", ",,", "1e999"]


def operands_in(parts):
    """The places of the names and numbers in values and rates."""
    is_inside = False
    for place, part in enumerate(parts[:-1]):
        is_inside = part in ("=", "@") or (is_inside and part not in ("\n", "for", "in"))
        is_word = part[:1].isalnum() and part not in ("if", "else", "and", "or", "not")
        if is_inside and is_word and parts[place + 1] not in ("(", "["):
            yield place


def damaged_spec(seed):
    """Most changes keep the syntax, so that they reach the later stages."""
    rng = random.Random(seed)
    text = rng.choice(SEEDS) if rng.random() < 0.7 else random_spec(rng.randrange(1000))
    parts = re.findall(r'"[^"\n]*"|#.*|\d*\.?\d+(?:e-?\d+)?|\w+|->|.|\n', text)
    for _ in range(rng.choice([1, 1, 2, 3])):
        operands = list(operands_in(parts)) or [0]
        place, other = rng.choice(operands), parts[rng.choice(operands)]
        match rng.randrange(12):
            case 0:
                parts[rng.randrange(len(parts))] = rng.choice(["", *PIECES])
            case 1:
                parts.insert(rng.randrange(len(parts)), rng.choice(PIECES))
            case 2:
                del parts[place : place + rng.randrange(30)]
            case 3 | 4:
                parts[place] = other
            case 5 | 6 | 7:
                parts[place] = rng.choice(NUMBERS)
            case 8 | 9:
                parts[place] = f"{rng.choice(FUNCTIONS)}({parts[place]})"
            case _:
                parts[place] = f"({parts[place]} {rng.choice(OPERATORS)} {other})"
    return "".join(parts)


def damaged_table(seed):
    rng = random.Random(seed)
    chars = list(TABLE)
    for _ in range(rng.randint(1, 6)):
        place = rng.randrange(len(chars) + 1)
        chars[place : place + rng.choice([0, 1, 1, 6])] = rng.choice(["", *CELLS])
    members, shape = rng.choice(["{a, b}", "1..2"]), rng.choice(["", "[S]", "[S, S]", "[S, S, S]"])
    text = f'set S = {members}\nspecies x\nparam A{shape} = csv("a")'
    return Source(text, tables=(("a", "".join(chars)),))


def is_accepted(source):
    try:
        meaning(compile_spec(source).system)
    except popc.SpecError as error:
        assert all(found.line > 0 for found in error.diagnostics[:100])
        assert str(error).replace("\n", "").isprintable()
        return False
    return True


def run_briefly(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", popc.PopcWarning)
        try:
            return popc.loads(text).simulate(0.01, points=2, rtol=1e-3)
        except popc.PopcError as error:
            return error


def test_damaged_specs():
    assert {is_accepted(Source(damaged_spec(seed))) for seed in range(200)} == {True, False}


def test_damaged_tables():
    assert {is_accepted(damaged_table(seed)) for seed in range(500)} == {True, False}


@pytest.mark.usefixtures("numpy_backend")
def test_what_is_accepted_runs_or_says_why_not():
    texts = [text for text in map(damaged_spec, range(200, 250)) if is_accepted(Source(text))]
    outcomes = [run_briefly(text) for text in texts]
    assert sum(not isinstance(outcome, popc.PopcError) for outcome in outcomes) > 5
