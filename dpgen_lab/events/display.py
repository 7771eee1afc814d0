"""How a record draws itself in a notebook without knowing of `render`, which lies above it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

Bundle = dict[str, Any]  # one output, by MIME type

# By the name of a class, so that `render.bundle` can fill it in without loading the classes.
RENDERERS: dict[str, Callable[[Any], Bundle]] = {}


class Displayed:
    def _repr_mimebundle_(self, **_: Any) -> Bundle | None:
        renderer = RENDERERS.get(type(self).__name__)
        return renderer(self) if renderer else None
