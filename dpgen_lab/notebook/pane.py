"""A place for HTML that may show the user's data, and so must never be saved."""

from __future__ import annotations

import uuid

import ipywidgets as widgets

from ..render.markup import Html, note, tag
from .controls import html, styled

_DELIVER = (
    "for (const pane of document.querySelectorAll(this.dataset.to)) "
    "pane.innerHTML = this.dataset.html"
)


class Pane:
    """A notebook can store the state of its widgets, but not what a script has put on the page.

    So private content passes through a second widget, which is emptied at once: an image that
    cannot load copies it into place.
    """

    def __init__(self, name: str) -> None:
        self._place = f"private-{uuid.uuid4().hex[:12]}"
        self._shown, self._carrier = html(name), html("carrier")
        self.widget = styled(widgets.VBox([self._shown, self._carrier]), "pane")

    def show(self, content: Html, private: bool = False) -> None:
        if not private:
            self._shown.value = content
            return
        self._shown.value = tag(f"div.{self._place}", note("A view of your data is never saved."))
        self._carrier.value = tag(
            "img",
            src="data:,",
            onerror=_DELIVER,
            data_to=f".dpgen-{self._place}",
            data_html=content,
        )
        self._carrier.value = ""
