"""The explorer in headless Chromium. Loading is slow, so the tests share one page."""

import pytest
from browser import chromium, watched_tab  # noqa: F401


def settle(page):
    page.wait_for_selector("#series .main-svg")
    page.wait_for_selector("[aria-busy=true]", state="detached")


@pytest.fixture(scope="module")
def opened(chromium, explorer):  # noqa: F811
    with watched_tab(chromium) as tab:
        tab.page.goto(explorer.address)
        yield tab


@pytest.fixture
def page(opened):
    settle(opened.page)
    yield opened.page
    opened.page.click("#reset")
    opened.page.wait_for_function("() => !location.hash")
    assert opened.errors == opened.outside == []


def traces(page, chart, name):
    script = "([id, name]) => document.getElementById(id).data.filter((t) => t.name === name)"
    return page.evaluate(script, [chart, name])


def box(page, name):
    return page.locator(f'input[type=number][name="{name}"]')


def coexistence(page):
    """The words of the table's row in which both species are present."""
    return page.locator("#equilibria tbody tr", has_text="focus").inner_text().split()


def test_a_slider_across_the_hopf_point_changes_the_stability(page):
    assert coexistence(page)[:4] == ["stable", "focus", "100", "25"]
    assert traces(page, "series", "x")[0]["y"][-1] == pytest.approx(100, rel=0.02)

    track = page.locator("input[type=range][name=K]").bounding_box()
    middle = track["y"] + track["height"] / 2
    page.mouse.move(track["x"] + 0.27 * track["width"], middle)
    page.mouse.down()
    page.mouse.move(track["x"] + 0.7 * track["width"], middle, steps=3)
    page.mouse.up()
    settle(page)

    capacity = float(box(page, "K").input_value())
    assert capacity > 400
    stability, _, x, y, *_ = coexistence(page)
    assert (stability, x) == ("unstable", "100")
    assert float(y) == pytest.approx(50 * (1 - 100 / capacity), rel=1e-3)
    prey = traces(page, "series", "x")[0]["y"]
    assert max(prey[len(prey) // 2 :]) > 250
    assert traces(page, "space", "trajectory")[0]["x"] == [*prey, None]
    assert page.inner_text("#command").endswith(f"--set K={capacity:g}")


def test_a_click_starts_a_trajectory_there(page):
    # The mark of the equilibrium (100, 25) says where those values are on the screen.
    (marks,) = traces(page, "portrait", "equilibria")
    drawn = page.locator("#portrait .trace:last-child .point").nth(marks["y"].index(25))
    place = drawn.bounding_box()
    page.mouse.click(place["x"] + place["width"] / 2, place["y"] + place["height"] / 2)
    settle(page)
    (added,) = traces(page, "portrait", "added")
    assert (added["x"][0], added["y"][0]) == pytest.approx((100, 25), rel=0.02)
    page.click("#clear")
    settle(page)
    assert traces(page, "portrait", "added") == []


def test_the_address_holds_the_state(page):
    box(page, "K").fill("1000")
    box(page, "K").press("Enter")
    page.click("#keep")
    page.check("#log")
    page.click(".enlarge[value=portrait]")
    page.wait_for_function("() => location.hash.includes('large')")
    address = page.url
    assert address.endswith("#set.K=1000&from=x:100;y:50&large=portrait&log=true")

    page.reload()
    page.wait_for_selector("#portrait .main-svg")
    assert page.url == address
    assert box(page, "K").input_value() == "1000"
    assert page.is_checked("#log")
    assert not page.is_visible("#series")
    page.wait_for_function("() => portrait.data.some((trace) => trace.name === 'added')")


def test_nonsense_in_the_address_is_dropped(page):
    page.evaluate("location.hash = 'set.K=abc&set.q=1&set.r=2&until=-1&plane=z&runs=999&from=:'")
    page.wait_for_function("() => location.hash === '#set.r=2'")
    assert box(page, "r").input_value() == "2"


def test_a_saved_spec_is_shown_and_its_errors_stand_in_place(page, explorer):
    text = explorer.spec.read_text()
    page.evaluate("location.hash = 'set.r=2'")
    try:
        explorer.spec.write_text(text.replace("r * x^2 / K", "r * x^2 / KK"))
        page.wait_for_selector("#spec-error:has-text('KK')")
        assert f"{explorer.spec}:6:" in page.inner_text("#spec-error")
        assert page.is_visible("#series .main-svg")

        explorer.spec.write_text(text + "rate h = 0.25\nharvest: y -> 0 @ h * y\n")
        box(page, "h").wait_for()
        page.wait_for_selector("#spec-error", state="hidden")
        settle(page)
        assert box(page, "r").input_value() == "2"
        assert "166.7" in page.inner_text("#equilibria")  # 2 x/(100 + x) = 1.25
    finally:
        explorer.spec.write_text(text)
        box(page, "h").wait_for(state="detached")


def test_jump_runs_lie_over_the_solution(page):
    page.evaluate("location.hash = 'until=1&runs=2'")
    page.check("#jumps")
    page.wait_for_function("() => series.data.some((trace) => trace.name === 'jumps')")
    prey, predators = (trace["y"] for trace in traces(page, "series", "jumps"))
    assert (prey[0], predators[0], prey.count(None)) == (100, 50, 2)
    assert len(set(prey)) > 5
    assert all(count is None or count == int(count) for count in prey)


def test_the_3d_view_turns_and_stays_turned(page):
    def eye():
        return page.evaluate("space.layout.scene.camera.eye")

    before, view = eye(), page.locator("#space").bounding_box()
    x, y = view["x"] + view["width"] / 2, view["y"] + view["height"] / 2
    page.wait_for_timeout(600)  # Plotly holds the camera for half a second after it has drawn.
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 80, y, steps=4)
    page.mouse.up()
    page.click("#keep")
    settle(page)
    dragged = eye()
    assert dragged["x"] != pytest.approx(before["x"], abs=0.1)
    assert dragged["z"] == pytest.approx(before["z"], abs=0.01)
    page.press("#space", "ArrowDown")
    page.wait_for_function("(z) => space.layout.scene.camera.eye.z > z + 0.1", arg=dragged["z"])


def test_the_csv_is_the_run(page):
    with page.expect_download() as started:
        page.click("#csv")
    header, *rows = started.value.path().read_text().splitlines()
    assert (started.value.suggested_filename, header) == ("lesson.csv", "t,x,y")
    assert [float(row.split(",")[1]) for row in rows] == traces(page, "series", "x")[0]["y"]


def test_the_words_of_a_spec_stay_text(page):
    assert page.inner_text("h1") == "Prey & <b>predator</b> </script>"
    assert "<img src=x onerror=alert(1)> prey" in page.inner_text("#series-key")
    assert page.locator("img, h1 b").count() == 0


def test_a_narrow_screen_shows_a_figure_and_a_slider_together(page):
    wide = page.viewport_size
    page.set_viewport_size({"width": 360, "height": 740})
    try:
        page.wait_for_function("() => series.layout.width < 360")
        for selector in "#series", "input[type=range][name=K]":
            place = page.locator(selector).bounding_box()
            assert 0 <= place["x"] < place["x"] + place["width"] <= 360
            assert 0 <= place["y"] < place["y"] + place["height"] <= 740
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    finally:
        page.set_viewport_size(wide)
