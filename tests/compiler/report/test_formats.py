"""Each format for people, read by the program that shows it."""

import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from browser import chromium, tab  # noqa: F401
from markdown_it import MarkdownIt
from rich.cells import cell_len

from popc.compiler.report.formats import render
from popc.plots.gallery import illustrate
from popc.runtime.errors import InputError

AWKWARD = [
    '""" */ </script><script>document.title = 1</script>',
    r"\input{missing} \end{document} $x$ 10% #1 a_b ^ ~ & {",
    "a | b **bold** `code` [link](page) <b>tag</b> &amp; www.example.test",
    "été γ Ж 日本語 😀",
]
CONTROLS = "red\x1b[31m\x1b]0;title\x07\u202e\nnext"


@pytest.fixture
def awkward(analysis_of):
    analysis = analysis_of("rosenzweig_macarthur")
    descriptions = dict(zip(["r", "m", "a", "c", "x"], [*AWKWARD, CONTROLS], strict=True))
    return replace(analysis, title=" ".join(AWKWARD), descriptions=descriptions)


def test_an_unknown_format_is_refused(awkward):
    with pytest.raises(InputError, match="text, md, tex, html or json"):
        render(awkward, "pdf")


@pytest.mark.parametrize("width", [40, 60, 80, 120])
@pytest.mark.parametrize("name", ["two_predators", "zip_ivlev", "patches_diffusion"])
def test_text_fits_the_screen_and_loses_nothing(name, width, analysis_of):
    report = render(analysis_of(name), "text", width=width)
    assert max(map(cell_len, report.splitlines())) <= width
    numbers = set(re.findall(r"\d+\.\d+", render(analysis_of(name), "text", width=400)))
    assert numbers <= set(re.findall(r"\d+\.\d+", report))


def test_descriptions_stay_text_in_a_terminal(awkward):
    report = render(awkward, "text", width=200)
    assert all(description in report for description in AWKWARD)
    assert report.replace("\n", "").isprintable()
    coloured = render(awkward, "text", width=200, colour=True)
    assert re.sub(r"\x1b\[[0-9;]*m", "", coloured) == report != coloured


def test_descriptions_stay_text_in_markdown(awkward):
    tokens = MarkdownIt().enable("table").parse(render(awkward, "md"))
    runs = {"".join(part.content for part in t.children): t.children for t in tokens if t.children}
    for description in [*AWKWARD, awkward.title]:
        assert {part.type for part in runs[description]} <= {"text", "code_inline"}
        assert not any(part.type == "text" and "$" in part.content for part in runs[description])


def test_a_notebook_gets_markdown_with_mathematics(analysis_of):
    formatters = pytest.importorskip("IPython.core.formatters")
    bundle, _ = formatters.DisplayFormatter().format(analysis_of("rosenzweig_macarthur"))
    assert r"\frac{a \gamma}{c m - \gamma}" in bundle["text/markdown"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on PATH")
@pytest.mark.parametrize("name", ["awkward", "zip_ivlev", "patches_diffusion"])
def test_latex_compiles_within_its_margins(name, awkward, analysis_of, tmp_path):
    findings = awkward if name == "awkward" else analysis_of(name)
    (tmp_path / "report.tex").write_text(render(findings, "tex"), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "report.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout
    if name == "awkward" and shutil.which("pdftotext"):
        text = subprocess.check_output(["pdftotext", "report.pdf", "-"], cwd=tmp_path, text=True)
        assert r"\input{missing}\end{document}$x$10%#1" in "".join(text.split())


def show(page, html, folder):
    (folder / "report.html").write_text(html, encoding="utf-8")
    page.goto((folder / "report.html").as_uri())


def test_the_page_works_offline_on_wide_and_narrow_screens(tab, analysis_of, tmp_path):  # noqa: F811
    analysis, page = analysis_of("two_predators"), tab.page
    figures = illustrate(analysis.model, analysis.numeric)
    show(page, render(analysis, "html", figures=figures), tmp_path)
    assert page.locator("h2").first.inner_text() == "Summary"
    assert page.locator("figure svg").count() == len(figures) >= 4
    assert page.locator("td strong.stable").count() == 2
    top, bottom = (page.locator(f"mfrac > :nth-child({i})").first.bounding_box() for i in (1, 2))
    assert top["y"] + top["height"] <= bottom["y"]
    page.get_by_role("link", name="Equilibria in general").click()
    assert page.evaluate("scrollY") > 0
    for width in 1400, 360:
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("td .label").first.is_visible()


def test_descriptions_stay_text_in_the_page(tab, awkward, tmp_path):  # noqa: F811
    show(tab.page, render(awkward, "html"), tmp_path)
    assert tab.page.title() == awkward.title
    assert set(AWKWARD) <= set(tab.page.locator("td").all_text_contents())
    assert tab.page.locator("script, b").count() == 0


def test_a_matrix_that_is_too_wide_is_given_by_entry(analysis_of):
    analysis = analysis_of("food_chain_cosymmetric")
    assert re.search(r"J = +1 - 2\*x - y - z +-x +-x\n", render(analysis, "text", width=80))
    assert "J[2,3] = -d1*y\n" in render(analysis, "text", width=40)
