"""A real JupyterLab on loopback, and what a user does in it."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import count

import nbformat
from playwright.sync_api import expect

# Only a failing test waits this long, so it can be generous enough for a loaded machine.
PATIENCE_SECONDS = 90
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "docmanager-extension/plugin": {"autosave": False},
}
_numbers = count(1)


@contextmanager
def serve(home):
    """Run JupyterLab on `home/files`, with all its state under `home`, and yield its address."""
    (home / "files").mkdir()
    for name, values in SETTINGS.items():
        path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    # An older JupyterLab's pages would otherwise ask to be rebuilt.
    (home / "config" / "labconfig").mkdir(parents=True)
    (home / "config" / "labconfig" / "page_config.json").write_text('{"buildCheck": false}')
    folders = {
        "IPYTHONDIR": "ipython",
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
    }
    environment = os.environ | {name: str(home / folder) for name, folder in folders.items()}
    flags = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.extension_manager=readonly",
    ]
    log = home / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *flags],
            cwd=home / "files",
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while "is running at" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        (record,) = (home / "runtime").glob("jpserver-*.json")
        details = json.loads(record.read_text())
        yield f"{details['url']}lab?reset&token={details['token']}"
    finally:
        server.terminate()
        try:
            server.wait(PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            server.kill()


class Lab:
    def __init__(self, page, address, files):
        self.page = page
        self.address = address
        self.files = files
        self.errors = []
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        expect.set_options(timeout=PATIENCE_SECONDS * 1000)
        page.on("pageerror", lambda error: self.errors.append(error.stack or error.message))
        self.load()

    def load(self):
        self.page.goto(self.address)
        self.page.wait_for_function("window.jupyterapp?.restored.then(() => true)")
        expect(self.page.locator("#jupyterlab-splash")).to_have_count(0)
        self.wait_for_launcher()

    def wait_for_launcher(self):
        """An empty window opens a launcher by itself, which would hide a tab opened sooner."""
        expect(self.page.locator(".jp-Launcher")).to_be_visible()

    def command(self, name, **arguments):
        run = "async ([name, args]) => { await jupyterapp.commands.execute(name, args); }"
        self.page.evaluate(run, [name, arguments])

    def clear(self):
        """Close every tab without saving, and shut every kernel down."""
        self.page.evaluate(
            """async () => {
              for (const widget of [...jupyterapp.shell.widgets('main')]) widget.dispose();
              await jupyterapp.serviceManager.sessions.shutdownAll();
            }"""
        )
        self.wait_for_launcher()

    def open(self, name, *, kernel=False, idle=True):
        preference = {"shouldStart": kernel, "canStart": kernel}
        self.command("docmanager:open", path=name, kernelPreference=preference)
        self.page.evaluate("jupyterapp.shell.currentWidget.context.ready")
        expect(self.panel.locator(".cm-content").first).to_be_visible()
        if kernel and idle:
            self.wait_for_kernel()

    def open_notebook(self, *cells, kernel=False):
        """Open a new notebook of `cells`, where a string is a code cell, and return its name."""
        cells = [nbformat.v4.new_code_cell(c) if isinstance(c, str) else c for c in cells]
        spec = {"name": "python3", "display_name": "Python 3", "language": "python"}
        metadata = {
            "kernelspec": spec,
            "language_info": {"name": "python", "mimetype": "text/x-python"},
        }
        name = f"notebook{next(_numbers)}.ipynb"
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), self.files / name)
        self.open(name, kernel=kernel)
        return name

    def wait_for_kernel(self):
        self.page.wait_for_function(
            "jupyterapp.shell.currentWidget.sessionContext?.session?.kernel?.status === 'idle'"
        )

    @property
    def panel(self):
        return self.page.locator("#jp-main-dock-panel > .jp-MainAreaWidget:visible").last

    def cell(self, index):
        return self.panel.locator(f".jp-Cell[data-windowed-list-index='{index}']")

    def select(self, index):
        self.page.evaluate(
            """async index => {
              const notebook = jupyterapp.shell.currentWidget.content;
              notebook.activeCellIndex = index;
              await notebook.scrollToItem(index);
            }""",
            index,
        )

    def start(self, index):
        """Run a cell, and return without waiting for it to end."""
        self.select(index)
        self.page.evaluate(
            "void (window.running = jupyterapp.commands.execute('notebook:run-cell'))"
        )

    def finish(self):
        """Wait for the cell that was started last."""
        self.page.wait_for_function("window.running.then(() => true)")

    def run(self, *indices):
        for index in indices:
            self.start(index)
            self.finish()

    def sources(self):
        return self.page.evaluate(
            "jupyterapp.shell.currentWidget.model.sharedModel.cells.map(cell => cell.getSource())"
        )

    def type_at(self, index, key, text=""):
        """Click into a cell, press `key` to place the cursor, and type."""
        self.cell(index).locator(".cm-content").click()
        self.page.keyboard.press(key)
        self.page.keyboard.type(text)

    def theme_colour(self, variable):
        return self.page.evaluate(
            """variable => {
              const probe = document.body.appendChild(document.createElement('span'));
              probe.style.color = `var(${variable})`;
              const { color } = getComputedStyle(probe);
              probe.remove();
              return color;
            }""",
            variable,
        )
