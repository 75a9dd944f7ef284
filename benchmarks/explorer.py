"""The explorer in headless Chromium: from the move of a slider to the redrawn trajectory."""

import shutil
import subprocess
import sys
from statistics import median, quantiles
from typing import Any

from benchmarks.measure import duration, peer, print_table

TARGET_SECONDS = 0.1
STEPS = 40
DRAGS = {"food_chain": ("mu2", 1.6, 2.4), "zip_ivlev": ("K", 3.5, 6.5)}

# Each step of the drag lasts until both flat charts hold the new run and a frame has been painted.
# The next follows at once, so the analysis of earlier steps runs all the while.
DRAG = """async ([name, values]) => {
  const slider = document.querySelector(`input[type=range][name="${name}"]`);
  const busy = (id) => document.getElementById(`${id}-card`).ariaBusy === "true";
  const until = (holds) => new Promise((done) => {
    const watcher = new MutationObserver(() => holds() && (watcher.disconnect(), done()));
    watcher.observe(document.body, { subtree: true, attributeFilter: ["aria-busy"] });
  });
  const redraws = [];
  let began;
  for (const value of values) {
    began = performance.now();
    slider.value = value;
    slider.dispatchEvent(new Event("input"));
    await until(() => !busy("series") && !busy("portrait"));
    await new Promise((done) => setTimeout(done));
    redraws.push((performance.now() - began) / 1000);
  }
  const after = async (id) => {
    if (busy(id)) await until(() => !busy(id));
    return (performance.now() - began) / 1000;
  };
  return [redraws, ...(await Promise.all(["equilibria", "space"].map(after)))];
}"""


def drag(browser: Any, spec: str) -> list[str]:
    name, low, high = DRAGS[spec]
    command = [sys.executable, "-m", "popc", "explore", spec, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            page = browser.new_page(viewport={"width": 1400, "height": 900})
            page.goto(server.stdout.readline().strip())
            page.wait_for_selector("#space canvas", timeout=120_000)
            page.wait_for_selector("[aria-busy=true]", state="detached")
            values = [low + (high - low) * step / STEPS for step in range(STEPS)]
            redraws, equilibria, space = page.evaluate(DRAG, [name, values])
            page.close()
        finally:
            server.terminate()
    typical, slow = median(redraws), quantiles(redraws, n=10)[-1]
    ratio = f"{typical / TARGET_SECONDS:.2f}"
    return [
        f"{spec}, {name}",
        *map(duration, (typical, slow)),
        ratio,
        *map(duration, (equilibria, space)),
    ]


def main() -> None:
    api, executable = peer("playwright.sync_api"), shutil.which("chromium")
    if api is None or executable is None:
        print("this benchmark needs Playwright, and `chromium` on PATH", file=sys.stderr)
        return
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=["--disable-gpu"])
        rows = [drag(browser, spec) for spec in DRAGS]
        browser.close()
    print_table(
        f"Dragging a slider through {STEPS} values, with no graphics card",
        ["Slider", "Redraw, median", "90th percentile", "Median / 100 ms", "Equilibria", "3D view"],
        rows,
    )
