"""Small helpers round ipywidgets, which work alike in versions 7 and 8."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import ipywidgets as widgets

Widget = Any  # ipywidgets has no type annotations


def styled(widget: Widget, *names: str) -> Widget:
    for name in names:
        widget.add_class(f"dpgen-{name}")
    return widget


def html(name: str, value: str = "") -> Widget:
    return styled(widgets.HTML(value), name)


def row(*children: Widget) -> Widget:
    return styled(widgets.HBox(children), "row")


def set_visible(widget: Widget, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def set_choices(widget: Widget, labels: Sequence[str], index: int | None) -> None:
    if tuple(widget.options) != tuple(labels):
        widget.options = tuple(labels)
    widget.index = index if labels else None


def close(widget: Widget) -> None:
    """Closes a widget with its children, layouts and styles, which ipywidgets would keep alive."""
    for child in getattr(widget, "children", ()):
        close(child)
    for part in ("layout", "style"):
        if widget.has_trait(part):
            getattr(widget, part).close()
    widget.close()


class Mute:
    """Tells changes that the code makes to a control from those that the user makes."""

    def __init__(self) -> None:
        self.on = False

    @contextmanager
    def __call__(self) -> Iterator[None]:
        before, self.on = self.on, True
        try:
            yield
        finally:
            self.on = before


class Stepper:
    """A slider over 1, 2, 3, ..., with buttons that step it and play it."""

    def __init__(self, label: str, name: str, seconds: float) -> None:
        self.slider = styled(widgets.IntSlider(min=1, max=1, description=label), name, "stepper")
        self._play = widgets.Play(min=1, max=1, interval=int(1000 * seconds), show_repeat=False)
        self._play.observe(lambda change: setattr(self.slider, "value", change["new"]), "value")
        self.slider.observe(lambda change: setattr(self._play, "value", change["new"]), "value")
        buttons = [self._button("‹", "back", -1), self._button("›", "forward", 1)]
        self.widget = styled(widgets.HBox([self._play, *buttons, self.slider]), "stepping")

    def _button(self, label: str, name: str, step: int) -> Widget:
        button = styled(widgets.Button(description=label, tooltip=f"One step {name}"), name)
        button.on_click(lambda _: setattr(self.slider, "value", self.slider.value + step))
        return button

    def set(self, last: int, value: int) -> None:
        self.slider.max = self._play.max = last
        self.slider.value = value
