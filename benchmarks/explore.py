"""The time from a slider's move to the painted plot, in headless Chromium on loopback.

The service starts with no compiled code on disk, so opening `season` includes its compilation.
"""

import shutil
import statistics
import tempfile
from functools import partial

from playwright.sync_api import sync_playwright

from benchmarks.stack import seconds, verdict
from tests.support.deployment import Deployment
from velab.models import MODELS

TARGET_MS, MOVES = 200, 40
# Moves each slider in turn, and the first one too, so that the plot always changes.
MOVE = """async (move) => {
  const sliders = document.querySelectorAll("[type=range]");
  const before = document.getElementById("plot"), start = performance.now();
  sliders[0].value = move % 2 ? 30 : 60;
  sliders[move % sliders.length].stepDown();
  for (const slider of [sliders[move % sliders.length], sliders[0]])
    slider.dispatchEvent(new Event("input"));
  while (before.isConnected) await new Promise(requestAnimationFrame);
  await new Promise((painted) => setTimeout(painted));
  return performance.now() - start;
}"""

if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Deployment(folder, concurrency=1) as service,
        sync_playwright() as playwright,
    ):
        service.environment["NUMBA_CACHE_DIR"] = folder
        service.start_api()
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        page = playwright.chromium.launch(executable_path=program).new_page()
        for name in MODELS:
            address = f"{service.url}/explore?model={name}"
            opening = seconds(partial(page.goto, address, timeout=300_000))
            times = [page.evaluate(MOVE, move) for move in range(MOVES)]
            detail = f"median {statistics.median(times):.0f} ms, slowest {max(times):.0f} ms"
            detail += f", first {times[0]:.0f} ms; the page first opened in {opening:.1f} s"
            what = f"{name}: slowest of {MOVES} moves, against {TARGET_MS} ms"
            verdict(what, max(times) / TARGET_MS, detail, at_most=1)
