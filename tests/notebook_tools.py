"""Using a notebook as a person would, without a browser."""

from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import ipywidgets
from IPython.utils.capture import capture_output

PROGRAMS = Path(__file__).parent / "programs"
MECHANISM_TYPE = "application/vnd.dpgen.mechanism+json"
WIDGET_TYPE = "application/vnd.jupyter.widget-view+json"
# The quickest program to search, for tests of what surrounds the search.
SCALAR = "function F(x: private real) returns out: real\nprecondition differ(x, 1)\nout := x\n"


def program(name):
    return (PROGRAMS / f"{name}.dp").read_text()


class Page(HTMLParser):
    """The tags of some HTML, and its text as a reader sees it."""

    def __init__(self, html):
        super().__init__()
        self.tags, self._pieces = [], []
        self.feed(html)
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag in ("p", "div", "td", "th", "li", "br", "text"):
            self._pieces.append(" ")

    def handle_data(self, data):
        if self.lasttag != "style":
            self._pieces.append(data)

    def count(self, name):
        return sum(tag == name for tag, _ in self.tags)


class Notebook:
    def __init__(self, shell):
        self.shell = shell
        self.names = shell.user_ns
        self.dashboards = shell.magics_manager.registry["DPGenMagics"].cells.dashboards

    def run(self, code, cell_id=None, **metadata):
        self.shell.parent_header = {"metadata": {"cellId": cell_id, **metadata}}
        with capture_output() as captured:
            outcome = self.shell.run_cell(code)
        return SimpleNamespace(
            error=outcome.error_in_exec,
            outputs=[output.data for output in captured.outputs],
            printed=captured.stdout + captured.stderr,
        )

    def dashboard(self, line, source, cell_id="cell"):
        cell = self.run(f"%%dpgen {line}\n{source}", cell_id)
        assert cell.error is None, cell.printed
        return Screen(self.dashboards[cell_id].widget)


class Screen:
    """Widgets, found by the same classes that a browser sees."""

    def __init__(self, widget):
        self.widget = widget

    def all(self):
        pending = [self.widget]
        while pending:
            widget = pending.pop()
            if widget.layout.display != "none":
                yield widget
                pending += reversed(getattr(widget, "children", ()))

    def find(self, name):
        return [widget for widget in self.all() if f"dpgen-{name}" in widget._dom_classes]

    def __getitem__(self, name):
        return self.find(name)[0]

    def open(self, title):
        tabs = self["tabs"]
        tab = self[f"tab-{title.split()[0].lower()}"]
        tabs.selected_index = tabs.children.index(tab)
        return Screen(tab)

    def tune(self):
        view = self.open("Search")
        view["tune"].value = True
        view["more-options"].value = True
        return view

    @property
    def page(self):
        return Page("".join(w.value for w in self.all() if isinstance(w, ipywidgets.HTML)))

    @property
    def text(self):
        return self.page.text


def live_widgets():
    module = ipywidgets.widgets.widget
    return len(module._instances if hasattr(module, "_instances") else module.Widget.widgets)
