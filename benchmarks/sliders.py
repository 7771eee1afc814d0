"""Prints the time from a key press on a slider in Try it to the new picture, in Chromium.

It drives JupyterLab as the browser tests do, so it needs their tools.
"""

from __future__ import annotations

import statistics
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))

from browser import chromium  # noqa: E402
from browser.conftest import FLAGS  # noqa: E402
from browser.lab import Lab, serve  # noqa: E402

PROGRAMS = {
    "a mean over a table": """\
function MeanAge(people: private table(age: real))
returns out: real
precondition add_remove(people)
total := 0;
for p in people
  total += clip(p.age, 0, 100);
out := total / max(len(people), 1);""",
    "the sparse vector": (TESTS / "programs" / "base" / "svt.dp").read_text(),
}
# Every press reaches a setting that has not been drawn before.
KEYS = {"budget": ["ArrowLeft"] * 8, "value": ["ArrowRight"] * 4}
PAUSE_MILLISECONDS = 1000

# The clock stops once the frame that holds the new picture has been painted.
_WATCH = """pane => {
  let pressed;
  document.addEventListener('keydown', e => pressed = e.timeStamp, {capture: true, once: true});
  window.taken = new Promise(done => new MutationObserver((_, observer) => {
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => done((performance.now() - pressed) / 1000)));
  }).observe(pane, {childList: true, subtree: true}));
}"""


def presses(lab: Lab, source: str) -> list[float]:
    lab.open_notebook("%load_ext dpgen_lab", f"%%dpgen\n{source}", kernel=True)
    lab.run(0, 1)
    cell, times = lab.cell(1), []
    cell.locator(".lm-TabBar-tab", has_text="Try it").click()
    cell.locator(".dpgen-curve .dpgen-plot").wait_for()
    cell.locator(".dpgen-dashboard").scroll_into_view_if_needed()
    for slider, keys in KEYS.items():
        cell.locator(f".dpgen-slider.dpgen-{slider} .noUi-handle").focus()
        for key in keys:
            lab.page.wait_for_timeout(PAUSE_MILLISECONDS)
            cell.locator(".dpgen-outputs").evaluate(_WATCH)
            lab.page.keyboard.press(key)
            times.append(lab.page.evaluate("window.taken"))
    lab.clear()
    return times


def main() -> None:
    print("| Key press to picture, for | Median | Slowest | Target |\n| --- | --- | --- | --- |")
    with (
        tempfile.TemporaryDirectory() as home,
        serve(Path(home)) as address,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=chromium.find(playwright), args=FLAGS)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        lab = Lab(page, address, Path(home) / "files")
        for name, source in PROGRAMS.items():
            times = presses(lab, source)
            print(f"| {name} | {statistics.median(times):.2f} s | {max(times):.2f} s | 0.2 s |")


if __name__ == "__main__":
    main()
