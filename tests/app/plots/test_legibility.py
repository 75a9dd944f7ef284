"""However awkward the model, no words overlap, leave the page or turn into code."""

from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text

import popc
from popc.plots.dispatch import render
from popc.plots.labels import wrap_label

pytestmark = pytest.mark.usefixtures("numpy_backend")

LONG = "and so on and on, far beyond any width that a journal would allow for a figure " * 2
PREDATOR = "a_very_long_species_name_indeed"
WORDY = rf"""
model wordy "Costs $5 and $x^ \\input </svg> {LONG}"
species _prey = 1e7 "price in $ per kg, or \\$ or $\\frac$, {LONG}"
species {PREDATOR} = 5e6 "<img src=x> prédateur"
rate r = 1 "50% of $\\alpha$ growth {LONG}"
rate K = 2e7 "</script>"
birth: _prey -> 2*_prey @ r*_prey
_prey -> 0 @ r*_prey^2/K
a_very_long_name_for_predation: _prey -> 0.5*{PREDATOR} @ holling2(_prey, 4, 1e7) * {PREDATOR}
{PREDATOR} -> 0 @ {PREDATOR}
"""
CROWD = """
set S = 1..100
species x[i] = i/100 "competitor" for i in S
rate r = 1, K = 1
x[i]' = r * x[i] * (1 - x[i]/K) for i in S
"""
GRID = {"r": [0.5, 1, 1.5], "K": [1e7, 2e7, 3e7]}

FIGURES = {
    "flows": lambda m: m.plot(),
    "series": lambda m: m.simulate(10).plot(),
    "portrait": lambda m: m.simulate(10).plot(kind="portrait", equilibria=False),
    "curves": lambda m: m.sweep({"K": GRID["K"]}, 1, keep="range").plot(),
    "families": lambda m: m.sweep({"r": GRID["r"]}, 1, keep="series", points=5).plot(),
    "heat maps": lambda m: m.sweep(GRID, 1).plot(),
}


def visible_words(figure):
    """Each text that is drawn, with its place."""
    drawn, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[text] = Text.get_window_extent(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.canvas.draw()
    return drawn


def assert_legible(figure):
    words = visible_words(figure)
    assert len(words) > 3
    page = figure.bbox.padded(1)
    assert [
        t for t, box in words.items() if not all(page.contains(*c) for c in box.corners())
    ] == []
    # A note stands in the empty last lines of a title over several panels.
    title = figure.texts[0] if figure.texts and figure.texts[0].get_text().endswith(" ") else None
    clashes = [
        (a, b)
        for a, b in combinations(words, 2)
        if words[a].padded(-1).overlaps(words[b].padded(-1))
        and not (title in (a, b) and any(getattr(t, "xycoords", None) is title for t in (a, b)))
    ]
    assert clashes == []


@pytest.mark.parametrize("kind", FIGURES)
def test_long_and_hostile_words_and_large_numbers(kind):
    assert_legible(FIGURES[kind](popc.loads(WORDY)).figure)


@pytest.mark.parametrize("kind", ["series", "portrait", "families"])
def test_a_hundred_species(kind):
    assert_legible(FIGURES[kind](popc.loads(CROWD)).figure)


def test_diagrams_and_maps():
    model = popc.loads(WORDY)
    assert_legible(popc.bifurcate(model, "K", (5e6, 6e7), cycles=False).plot().figure)
    axes = {"K": np.linspace(5e6, 6e7, 6), "r": np.linspace(0.5, 2, 5)}
    assert_legible(popc.regions(model, axes).plot().figure)


@pytest.mark.parametrize("kind", ["branches", "zip"])
def test_the_zip(zip_diagram, kind):
    assert_legible(zip_diagram.plot(kind=kind).figure)


def test_a_box_and_its_key_fit_the_page(zip_diagram):
    figure = zip_diagram.plot(kind="3d").figure
    places = visible_words(figure).values()
    assert all(figure.bbox.contains(*corner) for place in places for corner in place.corners())


def test_eigenvalues(analysis_of):
    assert_legible(analysis_of("zip_ivlev").plot(kind="eigenvalues").figure)


def test_overlapping_words_would_be_noticed():
    ax = popc.loads(CROWD).simulate(1).plot(species="x[1]")
    for words in "one", "other":
        ax.text(0.5, 0.01, words)
    with pytest.raises(AssertionError):
        assert_legible(ax.figure)


@pytest.mark.parametrize("usetex", [False, True])
def test_a_description_is_drawn_letter_for_letter(usetex):
    model = popc.loads(r'species x = 1 "$a^2$ \\input{b} \\$ </svg>"' + "\nx' = -x")
    with matplotlib.rc_context({"svg.fonttype": "none", "text.usetex": usetex}):
        page = ElementTree.fromstring(render(model.simulate(1), "svg", 72))
    assert r"$a^2$ \input{b} \$ </svg> (x)" in map(str.strip, page.itertext())


@pytest.mark.parametrize("size", [3e-9, 0.5, 7e4, 2e12])
def test_ticks_read_as_their_values(size):
    ax = popc.loads("variable u = 1\nu' = 0").with_values(u=-size).simulate(size).plot()
    ax.set_ylim(-size, size)
    ax.figure.canvas.draw()
    for axis in ax.xaxis, ax.yaxis:
        texts = (label.get_text().replace("−", "-") for label in axis.get_ticklabels())
        numbers = [float(text.replace(r"$\times10^{", "e").removesuffix("}$")) for text in texts]
        assert numbers == pytest.approx(axis.get_ticklocs(), abs=1e-9 * size)
        assert axis.get_offset_text().get_text() == ""


def test_a_label_that_is_cut_keeps_its_name():
    text = wrap_label("word " * 40 + "(x[1])", 20)
    assert text.endswith("… (x[1])")
    assert [len(line) <= 20 for line in text.splitlines()] == [True, True]
    assert wrap_label("n" * 50, 10, lines=1) == "nnnnnnnnn…"
