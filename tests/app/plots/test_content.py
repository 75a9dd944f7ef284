"""What is drawn is the mathematics, and the key says what it is."""

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.quiver import Quiver

import popc
from popc.dynamics.nullclines import Plane
from popc.plots.horizon import horizon
from popc.plots.palette import STABILITY
from popc.plots.plane import held, velocities


def key_of(ax):
    legend = ax.get_legend() or ax.figure.legends[0]
    texts = (" ".join(text.get_text().split()) for text in legend.get_texts())
    return dict(zip(texts, legend.legend_handles, strict=True))


def drawn_as(ax, words):
    """The points of all lines that look like the key's entry, one array for each."""

    def look(line):
        style = line.get_linestyle(), line.get_marker(), line.get_fillstyle()
        return to_hex(line.get_color()), *style, line.get_linewidth()

    return [line.get_xydata() for line in ax.lines if look(line) == look(key_of(ax)[words])]


def words_of(ax):
    return " ".join(" ".join(text.get_text() for text in ax.texts).split())


@pytest.fixture(scope="module")
def predation():
    return popc.load("rosenzweig_macarthur")


def test_a_species_keeps_its_colour_whatever_else_is_shown(predation, enrichment):
    run = predation.simulate(10)
    colour = key_of(run.plot())["predator (y)"].get_color()
    (alone,) = run.plot(species="y").lines
    np.testing.assert_array_equal(alone.get_ydata(), run["y"])
    assert alone.get_color() == colour
    assert alone.axes.get_ylabel() == "predator (y)"
    assert key_of(run.plot(kind="portrait", equilibria=False))["y nullcline"].get_color() == colour
    assert (
        key_of(enrichment.plot(species="y"))["stable cycle: minimum and maximum"].get_color()
        == colour
    )


def test_a_portrait_has_the_nullclines_field_and_equilibria(predation):
    ax = predation.plot(kind="portrait")
    x, y = np.concatenate(drawn_as(ax, "x nullcline")).T
    curved = x > 0
    np.testing.assert_allclose(y[curved], ((1 - x / 2) * (1 + x) / 4)[curved], atol=1e-3)
    assert curved.sum() > 50 and (x == 0).any()
    x, y = np.concatenate(drawn_as(ax, "y nullcline")).T
    np.testing.assert_allclose(x[y > 0], 1, atol=1e-3)

    assert np.concatenate(drawn_as(ax, "stable equilibrium")).tolist() == [[1, 0.25]]
    assert np.concatenate(drawn_as(ax, "saddle")).tolist() == [[0, 0], [2, 0]]

    (arrows,) = ax.findobj(Quiver)
    dx, dy = np.array([predation.rhs(0, state) for state in arrows.get_offsets()]).T
    np.testing.assert_allclose(np.arctan2(arrows.V, arrows.U), np.arctan2(dy, dx), atol=1e-9)


def test_a_pole_or_a_step_is_no_nullcline(numpy_backend):
    model = popc.loads(
        "variable u = 0, v = 0\nu' = (u - 0.7)/(u - 0.31)\nv' = 1 if v < 0.5 else -1"
    )
    across, up = Plane(
        lambda rows: velocities(model, ("u", "v"), rows), ((-1, 1), (-1, 1))
    ).nullclines(60)
    across = across[np.isfinite(across[:, 0]), 0]
    assert len(across) == 60
    np.testing.assert_allclose(across, 0.7, atol=2e-3)
    assert not np.isfinite(up).any()


def test_a_slice_is_named_only_where_it_matters(numpy_backend):
    model = popc.loads("species S = 9, I = 1, R = 0\nS + I -> 2*I @ S*I\nI -> R @ I")
    assert held(model, ["S", "I"]) == ""
    assert "S = 9" in held(model, ["I", "R"])


def test_a_segment_is_coloured_by_its_stability(analysis_of):
    ax = analysis_of("zip_ivlev").plot(species=["x1", "x2"], until=1)
    zip_point = [0.6690296333, 0.1109674389]
    np.testing.assert_allclose(drawn_as(ax, "zip point: stability changes"), [[zip_point]])
    ((stable,), (unstable,)) = (drawn_as(ax, f"{s} segment") for s in ("stable", "unstable"))
    np.testing.assert_allclose(np.vstack([stable, unstable]) @ [1, 3], 1.00193195)
    assert stable[:, 0].min() == pytest.approx(zip_point[0]) == unstable[:, 0].max()


def test_a_face_shows_only_the_equilibria_in_it():
    ax = popc.load("food_chain").with_values(y=0).plot(kind="portrait", species=["x", "z"], until=1)
    np.testing.assert_allclose(drawn_as(ax, "stable equilibrium"), [[[2 / 9, 77 / 81]]])
    assert np.concatenate(drawn_as(ax, "saddle")).tolist() == [[0, 0], [1, 0]]
    assert "Without y." in words_of(ax)


def test_a_bifurcation_diagram_has_its_branches_and_points(enrichment):
    ax = enrichment.plot(species="x")
    capacity, prey = np.concatenate(drawn_as(ax, "stable equilibrium")).T
    np.testing.assert_allclose(prey, np.minimum(capacity, 1), atol=1e-7)
    assert capacity.max() == pytest.approx(3)
    np.testing.assert_allclose(drawn_as(ax, "supercritical Hopf"), [[[3, 1]]])
    np.testing.assert_allclose(drawn_as(ax, "transcritical"), [[[1, 1]]])
    at_end = [
        line[line[:, 0].argmax(), 1] for line in drawn_as(ax, "stable cycle: minimum and maximum")
    ]
    assert at_end == pytest.approx([0.152942223, 3.13968682], rel=1e-5)


def test_the_zip_runs_from_one_end_of_the_segment_to_the_other(zip_diagram):
    ax = zip_diagram.plot(kind="zip")
    (path,) = drawn_as(ax, "zip point")
    path = path[path[:, 0].argsort()]
    np.testing.assert_allclose(path[[0, -1]], [[3.9635197132, 1], [5.9040770677, 0]], atol=1e-7)
    assert words_of(ax).startswith("3.964 5.904")
    assert np.interp(5, *path.T) == pytest.approx(0.1109674389 / 0.7799970722, abs=2e-3)
    for tooth in drawn_as(ax, "stable segment"):
        assert tooth[:, 1].max() == pytest.approx(np.interp(tooth[0, 0], *path.T), abs=0.01)
    assert key_of(ax)["unstable segment"].get_color() == STABILITY["unstable"]


def test_a_heat_map_puts_each_value_in_its_cell(numpy_backend):
    model = popc.loads("species x = 1\nrate a = 1, b = 1\nx' = a - b*x")
    supplies, losses = [3, 1, 2, 4], [1, 100, 10]
    ax = model.sweep({"a": supplies, "b": losses}, 30).plot()
    (mesh,) = ax.collections
    corners = mesh.get_coordinates()
    across = (corners[:-1, :-1, 0] + corners[1:, 1:, 0]) / 2
    up = np.sqrt(corners[:-1, :-1, 1] * corners[1:, 1:, 1])
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    np.testing.assert_allclose(mesh.get_array(), across / up, rtol=1e-6)


def test_failed_members_are_marked_and_counted(numpy_backend):
    model = popc.loads("species N = 1\nrate h = 0\nN' = -h")
    with pytest.warns(popc.PopcWarning):
        ax = model.sweep({"h": [0, 0.5, 2]}, 1).plot()
    assert "Crosses: 1 of 3 runs failed" in words_of(ax)
    assert ax.lines[-1].get_xdata().tolist() == [2]


def test_a_run_that_stops_is_drawn_so_far(numpy_backend):
    with pytest.warns(popc.PopcWarning, match="ran out"):
        ax = popc.loads("species N = 1\nN' = -1").plot(kind="series", until=3)
    assert ax.lines[0].get_xdata().max() == pytest.approx(1, abs=1e-3)
    assert "N ran out at t = 1" in words_of(ax)


@pytest.mark.parametrize("log", [False, True])
def test_growth_up_to_the_largest_number_can_be_drawn(numpy_backend, log):
    ax = (
        popc.loads("species x = 1\nx' = x")
        .simulate(709.7, points=2001, method="RK45")
        .plot(log=log)
    )
    ax.figure.canvas.draw()
    assert 1e249 < ax.get_ylim()[1] < np.inf


def test_a_branch_that_runs_to_infinity_leaves_the_rest_in_view(numpy_backend):
    model = popc.loads("species N = 1\nparam a = 1\nN' = a*N^2 - N")
    ax = popc.bifurcate(model, "a", (-1, 1), cycles=False).plot()
    assert 5 < ax.get_ylim()[1] < 30  # N = 1/a
    assert "runs off to infinity" in words_of(ax)


def test_a_small_signed_trait_gets_a_panel_of_its_own(numpy_backend):
    run = popc.loads("species N = 1e6\nvariable z = -1\nN' = -N\nz' = 2").simulate(1)
    above, below = run.plot().figure.axes
    assert (above.get_ylabel(), below.get_ylabel()) == ("N", "z")
    np.testing.assert_array_equal(below.lines[0].get_ydata(), run["z"])


def test_the_axis_is_logarithmic_where_a_species_would_not_show(numpy_backend):
    model = popc.loads("species x = 1, y = 1e-5\nx' = -x\ny' = -y")
    run = model.simulate(1)
    assert run.plot().get_yscale() == "log"
    assert run.plot(log=False).get_yscale() == "linear"
    assert model.with_values(y=0.1).simulate(1).plot().get_yscale() == "linear"
    assert model.with_values(y=0).simulate(1).plot().get_yscale() == "linear"


@pytest.mark.parametrize("rate", [1e-4, 1, 1e3])
def test_the_default_time_follows_the_models_pace(numpy_backend, rate):
    model = popc.loads("species x = 0.01\nrate r = 1\nx' = r*x*(1 - x)").with_values(r=rate)
    assert 10 <= horizon(model) * rate <= 50


def test_jump_figures_show_the_runs_and_their_band():
    model = popc.load("food_chain_jump")
    paths = model.gillespie(2, runs=30, points=11, seed=1)
    *thin, mean = paths.plot(species="X", runs=3).lines
    np.testing.assert_array_equal([line.get_ydata() for line in thin], paths["X"][:3])
    np.testing.assert_allclose(mean.get_ydata(), paths["X"].mean(axis=0))
    (band,) = (
        model.gillespie(2, runs=30, points=11, seed=1, summary=True).plot(species="X").collections
    )
    t, counts = band.get_paths()[0].vertices.T
    last = paths["X"][:, -1]
    expected = last.mean() + last.std(ddof=1) * np.array([-1, 1])
    np.testing.assert_allclose(np.unique(counts[t == 2]), expected)
    (steps,) = model.gillespie(0.01, seed=1, events=True).plot(species="X").lines
    assert steps.get_xdata()[-1] == 0.01


def test_a_regime_map_has_the_colour_of_its_key():
    model = popc.load("two_predators").with_values(eps2=0.135, a23=0.02)
    axes = {"eps1": np.linspace(0.02, 0.35, 20), "a32": np.linspace(0.005, 0.05, 12)}
    ax = popc.regions(model, axes).plot()
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1] / 255
    for words, place in ("x + y1", (0.33, 0.045)), ("x + y2", (0.03, 0.03)):
        column, row = ax.transData.transform(place).astype(int)
        assert to_hex(pixels[row, column]) == to_hex(key_of(ax)[words].get_facecolor())
