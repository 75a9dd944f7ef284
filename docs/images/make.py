"""Draws the images of the README again. It needs the `test` extra, and `chromium` on PATH."""

import shutil
import subprocess
import sys
from io import BytesIO
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import popc

HERE = Path(__file__).parent


def zip_diagram() -> bytes:
    diagram = popc.bifurcate(popc.load("zip_ivlev"), "K", (2, 8), cycles=False)
    figure = Figure(figsize=(10.5, 4.2), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(1, 1.25))
    with rc_context({"grid.color": "#e3e6ea"}):
        solid = left.add_subplot(projection="3d")
    diagram.plot(solid, kind="3d", title="").get_legend().remove()
    diagram.plot(
        right.add_subplot(), kind="zip", title="A zip bifurcation: two predators with one threshold"
    )
    stream = BytesIO()
    figure.savefig(stream, dpi=130, bbox_inches="tight")
    return stream.getvalue()


def explorer() -> bytes:
    command = [sys.executable, "-m", "popc", "explore", "rosenzweig_macarthur", "--no-browser"]
    with subprocess.Popen([*command, "--port", "0"], stdout=subprocess.PIPE, text=True) as server:
        try:
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1360, "height": 820})
                page.set_default_timeout(120_000)
                page.goto(server.stdout.readline().strip() + "#set.K=3.6&from=x:3.2;y:0.55")
                page.wait_for_selector("#space canvas")
                page.wait_for_selector("[aria-busy=true]", state="detached")
                return page.screenshot(animations="disabled")
        finally:
            server.terminate()


if __name__ == "__main__":
    for name, draw in ("zip", zip_diagram), ("explorer", explorer):
        image = Image.open(BytesIO(draw())).convert("RGB")
        few_colours = image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        few_colours.save(HERE / f"{name}.png", optimize=True)
