"""The main path in Firefox. Playwright needs a build of its own, so Marionette drives it."""

import shutil

import nbformat
import pytest

from browser.lab import PATIENCE_SECONDS
from notebook_tools import program

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")


@pytest.mark.skipif(FIREFOX is None, reason="Firefox is not installed")
@pytest.mark.filterwarnings("ignore:.*telnetlib")
def test_a_mean_is_proved_tried_explained_and_tuned(server, tmp_path):
    from marionette_driver import Wait, errors, keys, marionette

    address, files = server
    sources = (
        "%load_ext dpgen_lab\npeople = {'age': [40, 180] * 50}",
        f"%%dpgen --data people\n{program('statistics/mean_age')}",
    )
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, files / "firefox.ipynb")
    browser = marionette.Marionette(
        bin=FIREFOX, headless=True, port=0, workspace=str(tmp_path), gecko_log=str(tmp_path / "log")
    )
    passing = errors.JavascriptException, errors.StaleElementException
    wait = Wait(browser, PATIENCE_SECONDS, ignored_exceptions=passing)

    def run(script):
        return browser.execute_script(script, sandbox=None)

    def shown(selector, text=""):
        def find(_):
            found = browser.find_elements("css selector", selector)
            return next((x for x in found if x.is_displayed() and text in x.text), None)

        return wait.until(find, message=f"{selector} never showed {text!r}")

    try:
        browser.start_session()
        browser.set_window_rect(width=1300, height=1400)
        browser.navigate(address.replace("/lab?", "/lab/tree/firefox.ipynb?"))
        kernel = "jupyterapp.shell.currentWidget.sessionContext.session.kernel"
        wait.until(lambda _: run(f"return {kernel}.status === 'idle'"))
        wait.until(lambda _: not browser.find_elements("css selector", "#jupyterlab-splash"))
        run("jupyterapp.commands.execute('notebook:run-all-cells')")
        shown(".dpgen-outcome", "Verified")
        shown(".dpgen-tabs .lm-TabBar-tab", "Try it").click()
        shown(".dpgen-errors", "True answer: 110")
        shown(".dpgen-outputs .dpgen-plot")
        shown(".dpgen-tabs .lm-TabBar-tab", "Why").click()
        shown(".dpgen-opening", "One person can change")
        shown(".dpgen-tabs .lm-TabBar-tab", "Search").click()
        shown(".dpgen-tune").click()
        shown(".dpgen-option-typical input").send_keys(keys.Keys.END, "0", keys.Keys.ENTER)
        shown(".dpgen-outcome", "len(people) = 20,000")
        assert not browser.find_element("css selector", ".dpm-mechanism").is_displayed()
        run("jupyterapp.serviceManager.sessions.shutdownAll()")
    finally:
        browser.cleanup()
