"""Keeps a lazy list honest: each of its draws is made once, however often the list is read."""

from __future__ import annotations

import ast
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from fractions import Fraction
from typing import Generic, TypeVar

from .scalars import Scalar, offset
from .values import Stream
from .writer import Lesson, Writer

_Result = TypeVar("_Result")
Place = Callable[[], AbstractContextManager[None]]


def guarded(w: Writer, node: ast.expr, stream: Stream, place: Place) -> Stream:
    """`stream`, which `node` made. If a draw would be repeated, it is stored there instead."""
    if stream.items is not None or stream.variable is not None:
        return stream
    masks = [m if isinstance(m, _Guard) else _Guard(w, node, m, place) for m in stream.masks]
    return replace(stream, at=_Guard(w, node, stream.at, place), masks=tuple(masks))


class _Guard(Generic[_Result]):
    def __init__(
        self, w: Writer, node: ast.expr, element: Callable[[Scalar], _Result], place: Place
    ) -> None:
        self._w, self._node, self._element, self._place = w, node, element, place
        self._loops = list(w.loops)
        self._drawn: set[Fraction | None] = set()  # positions; None stands for a whole scan
        self._once = w.once(self._worked_out)

    def __call__(self, position: Scalar) -> _Result:
        return self._once(position)

    def _worked_out(self, position: Scalar) -> _Result:
        w, where = self._w, position.constant
        is_fresh = where not in self._drawn and None not in self._drawn and where is not None
        if self._drawn and not is_fresh and not w.is_probing:
            w.reread(Lesson.STORE, self._node)
        draws = w.draws
        with self._place(), w.lazily():
            found = self._element(position)
        if w.draws > draws and not w.is_probing:
            if not self._is_visited_once(position):
                w.reread(Lesson.STORE, self._node)
            self._drawn.add(where)
        return found

    def _is_visited_once(self, position: Scalar) -> bool:
        loops = self._w.loops
        if position.constant is not None:
            return loops == self._loops
        counter = loops[-1].counter if loops and loops[:-1] == self._loops else None
        return counter is not None and counter.fixed == offset(position)[0]
