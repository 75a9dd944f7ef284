"""Specs and tables as editors, spreadsheets and scripts save them."""

import codecs
import unicodedata

import pytest

from popc import PopcWarning, SpecError
from popc.compiler.frontend.meaning import meaning
from popc.compiler.frontend.pipeline import compile_spec
from popc.compiler.frontend.reading import read_spec

SPEC = """model foret "Lièvres à Montréal"
species lièvre = 1.5 "proie"
rate µ = 2
mort: lièvre -> 0 @ µ*lièvre^2
lièvre' += 1 - µ
"""
TYPESET = {
    "->": "→",
    "-": "−",
    "*": " × ",
    "^2": "²",
    "'": "′",
    '"L': "“L",
    'l"': "l”",
    " ": "\xa0",
}


def typeset(text):
    for plain, printed in TYPESET.items():
        text = text.replace(plain, printed)
    return text


def system_in(path):
    return compile_spec(read_spec(path), path.parent).system


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "data",
    [
        *(SPEC.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
        codecs.BOM_UTF16_BE + SPEC.encode("utf-16-be"),
        SPEC.encode().replace("à".encode(), "à".encode("cp1252")),
        SPEC.replace("\n", "\r\n").encode(),
        SPEC.replace("\n", "\r").encode(),
        SPEC.replace(" = ", "\t=\t").rstrip().encode(),
        SPEC.replace("lièvre", unicodedata.normalize("NFD", "lièvre"), 2).encode(),
        SPEC.replace("µ*", "μ*").encode(),
        typeset(SPEC).encode(),
    ],
    ids=lambda data: str(len(data)),
)
def test_a_spec_means_the_same_however_it_is_saved(tmp_path, data):
    path = tmp_path / "mes modèles (2).pop"
    path.write_bytes(data)
    heading, _, equation = meaning(system_in(path)).splitlines()
    assert heading == 'model foret "Lièvres à Montréal"'
    assert equation == "lièvre' = -µ*lièvre^2 + 1 - µ"


def test_a_doubtful_code_page_is_named(tmp_path):
    path = tmp_path / "m.pop"
    path.write_bytes('species x = 1 "заяц"'.encode("cp1251"))
    with pytest.warns(PopcWarning, match="W005.*not UTF-8"):
        system_in(path)


@pytest.mark.parametrize("path", ["data/r.csv", "data\\r.csv", "{folder}/data/r.csv"])
def test_paths_of_tables(tmp_path, path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "r.csv").write_text("7")
    text = f'species x\nrate r = csv("{path.format(folder=tmp_path.as_posix())}")'
    (tmp_path / "m.pop").write_text(text, encoding="utf-8")
    assert system_in(tmp_path / "m.pop").parameters[0].value.numbers == [7]


@pytest.fixture
def table(tmp_path):
    def read(members, declared, content, encoding="utf-8"):
        (tmp_path / "données 1.csv").write_bytes(content.encode(encoding))
        text = f'set S = {members}\nspecies x\nparam {declared} = csv("données 1.csv")'
        (tmp_path / "m.pop").write_text(text, encoding="utf-8")
        return system_in(tmp_path / "m.pop").parameters[0].value.numbers.tolist()

    return read


NAMED, NUMBERED = "{hare, red_fox}", "1..2"


@pytest.mark.parametrize(
    ("members", "content"),
    [
        (NUMBERED, "-1.5,2\n3,1200"),
        (NUMBERED, "-1.5, 2,\r\n\r\n3, 1200,\r\n,,\r\n"),
        (NUMBERED, "-1,5;2\n3;1 200"),
        (NUMBERED, "sep=;\n-1,5;2\n3;1.200,0"),
        (NUMBERED, '"-1.5","2"\n"3","1,200.0"'),
        (NUMBERED, "−3/2\t200%\n3\t1.2×10³"),
        (NUMBERED, "# from NumPy\n-1.5e+00  2.0e+00\n 3.0e+00  1.2e+03\n"),
        (NUMBERED, "Table 1\n\n-1.5,2\n3,1200\nSource: Smith 2020"),
        (NUMBERED, ",0,1\n0,-1.5,2\n1,3,1200"),
        (NUMBERED, '"","V1","V2"\n"1",-1.5,2\n"2",3,1200'),
        (NUMBERED, ",sp2,sp1\nsp2,1200,3\nsp1,2,-1.5"),
        (NUMBERED, ",b,a\na,2,-1.5\nb,1200,3"),
        (NAMED, "-1.5,2\n3,1200"),
        (NAMED, "Who eats whom\n,Red fox,Hare\nhare,2,-1.5\nred_fox,1200,3"),
        (NAMED, ",hare,red_fox,note\nred_fox,3,1200,guess\nhare,-1.5,2,measured"),
        (NAMED, "red_fox,hare,\n2,-1.5,hare\n1200,3,red_fox"),
    ],
)
def test_matrices(table, members, content):
    assert table(members, "A[S, S]", content) == [-1.5, 2, 3, 1200]


@pytest.mark.parametrize(
    ("members", "content"),
    [
        (NUMBERED, "0.5\n3"),
        (NUMBERED, "0.5,3"),
        (NUMBERED, "r\n0,5\n3"),
        (NUMBERED, "K,r\n7,0.5\n9,3"),
        (NUMBERED, "r,S\n3,2\n0.5,1"),
        (NUMBERED, "species,r,K\n2,3,9\n1,0.5,7"),
        (NAMED, "red_fox,hare\n3,0.5"),
        (NAMED, "name;r (1/day);K\nred_fox;3;9\nhare;0,5;7"),
    ],
)
def test_vectors(table, members, content):
    assert table(members, "r[S]", content) == [0.5, 3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_of_tables(table, encoding):
    assert table("{lièvre, lynx}", "r[S]", "lynx\t1\r\nlièvre\t2\r\n", encoding) == [2, 1]


@pytest.mark.parametrize(
    ("members", "declared", "content", "cause"),
    [
        (NUMBERED, "r[S]", "1,5\n2,5", "mark decimals or follow labels"),
        (NUMBERED, "r[S]", "1,200\n2,300", "line 1: `1,200` may be one number or two"),
        (NUMBERED, "r[S]", "1 000\n2 000", "`1 000` may be one number or two"),
        (NUMBERED, "r[S]", "K,r\n2,0.5\n1,3", "`K` may hold values or number the rows"),
        (NUMBERED, "r[S]", "id,r\n2,0.5\n2,3", "not the members of S"),
        (NUMBERED, "A[S, S]", "1\t1,200\n3\t4", "decimals or thousands"),
        (NUMBERED, "A[S, S]", "1.5;2,5\n3;4", "other cells have a point"),
        (NUMBERED, "A[S, S]", "1,2\n3,#DIV/0!", "line 2: `#DIV/0!` is not a finite number"),
        (NUMBERED, "A[S, S]", "1,2\n(3),4", "a negative number begins with `-`"),
        (NUMBERED, "A[S, S]", "1,2\n,4", "line 2: a cell is empty"),
        (NUMBERED, "A[S, S]", "1,2\n3,4\n4,6", "3 rows of numbers"),
        (NUMBERED, "A[S, S]", ",b,c\na,1,2\nb,3,4", "different labels"),
        (NAMED, "A[S, S]", "red_fox,1,2\nhare,3,4", "only one side is labelled"),
        (NAMED, "r[S]", "hare,1\nhare,2", "`hare` is there 2 times"),
        (NAMED, "r[S]", "", "no numbers"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(table, members, declared, content, cause):
    with pytest.raises(SpecError) as caught:
        table(members, declared, content)
    assert cause in str(caught.value)
