"""A place for HTML that may show the user's data, and so must never be saved."""

from __future__ import annotations

import uuid

import ipywidgets as widgets

from ..render.markup import Html, note, tag
from .background import Scheduler
from .controls import html, styled

_DELIVER = (
    "for (const pane of document.querySelectorAll(this.dataset.to)) "
    "pane.innerHTML = this.dataset.html"
)
_ASK_AGAIN = "this.closest('.dpgen-pane')?.querySelector('.dpgen-again')?.click()"
_NOT_SAVED = "A view of your data is never saved. It is drawn again when the kernel is free."


class Pane:
    """A notebook can store the state of its widgets, but not what a script has put on the page.

    So private content passes through a second widget, which is emptied at once: an image that
    cannot load copies it into place. Another asks for it again whenever the pane is drawn anew,
    as after a reload.
    """

    def __init__(self, name: str, scheduler: Scheduler) -> None:
        self._place = f"private-{uuid.uuid4().hex[:12]}"
        self._shown, self._carrier = html(name), html("carrier")
        self._private: Html | None = None
        again = styled(widgets.Button(), "again", "carrier")
        again.on_click(lambda _: scheduler.soon(self._deliver))
        self.widget = styled(
            widgets.VBox([self._shown, self._carrier, again]), "pane", f"{name}-pane"
        )

    def show(self, content: Html, private: bool = False) -> None:
        self._private = content if private else None
        if not private:
            self._shown.value = content
            return
        asking = tag("img.carrier", src="data:,", onerror=_ASK_AGAIN)
        self._shown.value = tag(f"div.{self._place}", note(_NOT_SAVED), asking)
        self._deliver()

    def _deliver(self) -> None:
        if (content := self._private) is None:
            return
        self._carrier.value = tag(
            "img",
            src="data:,",
            onerror=_DELIVER,
            data_to=f".dpgen-{self._place}",
            data_html=content,
        )
        self._carrier.value = ""
