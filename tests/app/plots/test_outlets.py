"""How figures reach people: the command line, their own axes, notebooks and the report."""

import re
from base64 import b64decode
from xml.etree import ElementTree

import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib import pyplot

import popc
from popc.analysis import equilibria
from popc.compiler.analysis.findings import Numeric
from popc.plots.gallery import illustrate

SIGNATURES = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


@pytest.mark.parametrize(
    ("options", "suffix"),
    [
        (["--until", 5, "--log", "--title", ""], "png"),
        (
            ["--kind", "portrait", "--species", "x,z", "--start", "x=1/2,z=1", "--limit", "x=0:2"],
            "pdf",
        ),
        (["--kind", "3d", "--until", 5], "svg"),
        (["--kind", "flows"], "svg"),
    ],
)
def test_the_command_writes_each_kind_and_format(cli, tmp_path, options, suffix):
    out = tmp_path / f"figure.{suffix}"
    result = cli("plot", "food_chain", *options, "--out", out)
    assert (result.exit_code, result.output) == (0, "")
    assert out.read_bytes().startswith(SIGNATURES[suffix])
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--out", "figure.jpg"], "must end in .png, .svg or .pdf"),
        (["--out", "nowhere/figure.png"], "no folder"),
        (["--species", "yy"], "did you mean `y`?"),
        (["--kind", "3d"], "needs three species"),
        (["--kind", "flows", "--until", 3], "--until does not apply"),
        (["--kind", "flows", "--linear"], "does not apply"),
        (["--until", -1], "until"),
        (["--kind", "portrait", "--start", "K=3"], "has no species `K`"),
        (["--kind", "portrait", "--limit", "x=2:1"], "the lower first"),
        (["--kind", "portrait", "--limit", "K=1:2"], "the portrait shows x, y"),
        (["--log", "--set", "x=0", "--set", "y=0"], "above zero"),
    ],
)
def test_a_wrong_option_is_named_and_spares_the_file(cli, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "figure.png").write_text("earlier")
    result = cli("plot", "rosenzweig_macarthur", "--out", "figure.png", *options)
    assert result.exit_code == 2
    assert words in result.stderr
    assert (tmp_path / "figure.png").read_text() == "earlier"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kind": "map"}, "it has series, portrait"),
        ({"colour": "red"}, "it takes kind, title, species, log"),
        ({"ax": "left"}, "takes Matplotlib axes"),
        ({"species": []}, "at least one"),
        ({"species": 3}, "has no species `3`"),
    ],
)
def test_a_wrong_keyword_is_named_and_leaves_no_figure(options, words):
    with pytest.raises(popc.InputError, match=words):
        popc.load("rosenzweig_macarthur").simulate(1).plot(**options)
    assert pyplot.get_fignums() == []


def test_given_axes_are_the_only_ones_drawn_on(zip_diagram, enrichment):
    figure, flat = pyplot.subplots(1, 2)
    solid = figure.add_subplot(projection="3d")
    assert zip_diagram.plot(flat[0], title="Mine") is flat[0]
    assert enrichment.plot(solid, kind="3d") is solid
    assert flat[0].get_title() == "Mine"
    assert [bool(ax.lines) for ax in figure.axes] == [True, False, True]
    assert pyplot.get_fignums() == [figure.number]
    with pytest.raises(popc.InputError, match='projection="3d"'):
        enrichment.plot(flat[1], kind="3d")
    with pytest.raises(popc.InputError, match="no segment"):
        enrichment.plot(flat[1], kind="zip")


def shown_in_jupyter(result):
    return DisplayFormatter().format(result)[0]


def test_a_model_shows_its_flows_equations_and_values(numpy_backend):
    spec = 'rate K = 4 "<script>"\nspecies x = K/2\nlet room = 1 - x/K\nx\' = x*room'
    bundle = shown_in_jupyter(popc.loads(spec).with_values(K=7))
    assert b64decode(bundle["image/png"]).startswith(SIGNATURES["png"])
    html = bundle["text/html"]
    assert "<mfrac>" in html
    cells = re.findall(r"<td[^>]*>([^<]*)", html)
    assert cells == ["x", "species", "K/2", "", "K", "rate", "7", "&lt;script&gt;"]
    assert pyplot.get_fignums() == []


def test_results_show_their_figures_and_tables(enrichment):
    model = popc.load("rosenzweig_macarthur")
    assert "image/png" in shown_in_jupyter(model.simulate(1))
    assert "image/png" in shown_in_jupyter(popc.find_cycle(model.with_values(K=4)))
    assert "supercritical" in shown_in_jupyter(enrichment)["text/html"]
    cube = model.sweep({"K": [1, 2], "r": [1, 2], "m": [3, 4]}, 1)
    assert shown_in_jupyter(cube) == {"text/plain": repr(cube)}


def test_the_reports_figures_can_share_a_page():
    model = popc.load("food_chain")
    figures = illustrate(model, equilibria(model, timeout=60))
    assert [f.kind for f in figures] == ["flows", "series", "portrait", "space", "eigenvalues"]
    ids = []
    for figure in figures:
        own = [
            node.get("id") for node in ElementTree.fromstring(figure.svg).iter() if node.get("id")
        ]
        assert set(re.findall(r'(?:href="|url\()#([^")]+)', figure.svg)) <= set(own)
        ids += own
    assert len(set(ids)) == len(ids)


def test_a_model_without_values_has_its_flow_diagram_alone(numpy_backend):
    model = popc.loads("species x\nrate r\nx -> 0 @ r*x")
    assert [figure.kind for figure in illustrate(model, Numeric((), False))] == ["flows"]
