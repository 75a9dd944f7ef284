"""The examples in the README and the manual run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import popc
from popc.loading import open_spec

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(pop|python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::popc.PopcWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(read(p))], ids=lambda p: p.stem)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {}
    for language, text in BLOCK.findall(read(page)):
        if language == "pop":
            heading = re.match(r"model (\w+)", text)
            spec = Path(f"{heading[1] if heading else 'example'}.pop")
            spec.write_text(text, encoding="utf-8")
            assert open_spec(spec).with_values().species
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            for line in re.findall(r"^\$ popc (.*)", text.replace("\\\n", ""), re.MULTILINE):
                result = cli(*shlex.split(line, comments=True))
                assert result.exit_code == 0, f"{line}\n{result.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", read(page), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_the_readme_lists_every_page():
    assert not [page.name for page in PAGES[1:] if f"docs/{page.name}" not in read(PAGES[0])]


def test_the_readme_quotes_the_report_of_its_spec(tmp_path):
    spec, excerpt = re.findall(r"```\w+\n(.*?)```", read(PAGES[0]), re.DOTALL)[:2]
    (tmp_path / "readme.pop").write_text(spec)
    report = " ".join(str(popc.analyze(open_spec(tmp_path / "readme.pop"))).split())
    lines = [" ".join(line.split()) for line in excerpt.splitlines() if line != "..."]
    assert lines and not [line for line in lines if line not in report]
