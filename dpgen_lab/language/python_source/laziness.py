"""Keeps a lazy list honest: each of its draws and totals is made once, whatever reads it."""

from __future__ import annotations

import ast
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from fractions import Fraction
from typing import Generic, TypeVar, cast

from .. import tree as t
from .lessons import Lesson
from .scalars import Scalar, offset
from .values import Stream, Uniform
from .writer import Writer

_Result = TypeVar("_Result")
Place = Callable[[], AbstractContextManager[None]]


def guarded(w: Writer, node: ast.expr, stream: Stream, place: Place) -> Stream:
    """`stream`, which `node` made. If a draw would be repeated, it is stored there instead."""
    if stream.items is not None or stream.variable is not None:
        return stream
    masks = [m if hasattr(m, "origin") else _Guard(w, node, m, place) for m in stream.masks]
    element = _Guard(w, node, stream.at, place, w.counts_rows(stream.stop))
    return replace(stream, at=element, masks=tuple(masks))


class _Guard(Generic[_Result]):
    def __init__(
        self,
        w: Writer,
        node: ast.expr,
        element: Callable[[Scalar], _Result],
        place: Place,
        is_over_rows: bool = True,
    ) -> None:
        self._w, self._node, self._element, self._place = w, node, element, place
        self.origin = getattr(element, "origin", element)
        self._loops, self._is_over_rows = list(w.loops), is_over_rows
        self._drawn: set[Fraction | None] = set()  # positions; None stands for a whole scan
        self._is_a_sample = False
        self._once = w.once(self._worked_out)

    def __call__(self, position: Scalar) -> _Result:
        return self._once(position)

    def _worked_out(self, position: Scalar) -> _Result:
        w, where = self._w, position.constant
        is_fresh = where not in self._drawn and None not in self._drawn and where is not None
        is_repeat = bool(self._drawn) and not is_fresh and not w.is_probing
        if is_repeat and not (self._is_a_sample or w.tosses_again):
            w.reread(Lesson.STORE, self._node)
        draws, passes, made = w.draws, w.passes, len(w.made)
        outer, w.tosses_again = w.tosses_again, w.tosses_again or is_repeat
        with self._place(), w.lazily():
            found = self._element(position)
        w.tosses_again = outer
        if not w.is_probing:
            self._note_coin(w.made[made:], position)
        is_drawn = w.draws > draws
        if isinstance(found, Stream) and _draws_lazily(w, found):
            found, is_drawn = cast(_Result, guarded(w, self._node, found, self._place)), True
        # A total that is worked out twice would be paid for twice.
        is_total = w.passes > passes and not self._is_over_rows and _can_be_stored(found)
        if (is_total or is_drawn) and not w.is_probing:
            if isinstance(found, Uniform) and not self._is_visited_once(position):
                w.unless_reread.append(self._node)  # the coin that is made of it can be stored
            elif not self._is_visited_once(position):
                w.reread(Lesson.STORE, self._node)
            self._drawn.add(where)
        return found

    def _note_coin(self, draws: list[t.Draw], position: Scalar) -> None:
        """A mask of rows may be tossed anew in each loop, in the hope that the loops are fused.

        If they are not, `finishing` has the function read again with the mask stored.
        """
        is_a_coin = len(draws) == 1 and draws[0].is_coin
        self._is_a_sample = is_a_coin and self._is_over_rows and position.constant is None
        if self._is_a_sample:
            self._w.samples.setdefault(draws[0].target, (self._node, self))

    def _is_visited_once(self, position: Scalar) -> bool:
        loops = self._w.loops
        if position.constant is not None:
            return loops == self._loops
        counter = loops[-1].counter if loops and loops[:-1] == self._loops else None
        return counter is not None and counter.fixed == offset(position)[0]


def _can_be_stored(element: object) -> bool:
    return isinstance(element, Scalar) or getattr(element, "kind", "") == "array"


def _draws_lazily(w: Writer, stream: Stream) -> bool:
    if stream.items is not None:
        return any(isinstance(item, Stream) and _draws_lazily(w, item) for item in stream.items)
    return stream.kind != "frame" and w.knows(Lesson.DRAWS) and w.would_draw(stream.at)
