"""Publishing by keys that are not declared.

A key's position, and the number of keys, tell of those that are left out. Neither is kept.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from ..language import tree as t
from ..language import walk
from ..language.keys import key_loop, text_column, without_selection
from ..language.shapes import Shape
from .bounding import Items
from .confidence import confidence_intervals
from .labels import Labelled, labelled
from .published import Published
from .publisher import Run
from .ranges import possible_outputs, public_part
from .statement import guarantee_of, statement_of
from .transcript import Transcript


class KeyedPublisher:
    """As `Publisher`. The output is a record for each key: its position, and then its values."""

    def __init__(
        self,
        noise_free: t.Program,
        transcript: Transcript,
        release: Run,
        prove: Callable[[t.Program], Run | None],
    ) -> None:
        self._noise_free, self._release, self._prove = noise_free, release, prove
        self._mechanism, self._centres = transcript.mechanism, transcript.centres
        self._found = key_loop(self._mechanism)

    def publish(self, values: Mapping[str, Any], budget: Mapping[str, Any]) -> Published:
        mechanism, found = self._mechanism, self._found
        table, column = text_column(mechanism) or ()  # type: ignore[misc]
        revealing, size = self._revealing, len(found.items)
        flat = (revealing or self._release)(
            {p.name: values[p.name] for p in mechanism.parameters}, budget
        )
        width = size + len(self._centres) * (revealing is not None)
        records = [flat[start : start + width] for start in range(0, len(flat), width)]
        keys = [values[table.name].keys[int(record[0])] for record in records]
        output = [value for record in records for value in record[1:size]]
        totals = [total for record in records for total in record[size:]]
        public = public_part(mechanism, values) | {found.count: len(keys)}
        transcript = Transcript(without_selection(mechanism), self._centres)
        confidence = partial(confidence_intervals, transcript, public, totals, output)
        for_one_key = without_selection(self._noise_free)
        possible = possible_outputs(for_one_key, public | {found.count: 1})
        return Published(
            mechanism.name,
            output,
            Items(possible.values * len(keys)),
            _by_key(
                labelled(replace(for_one_key, python=None), possible, size - 1),
                self._noise_free,
                column,
                keys,
            ),
            confidence if revealing else None,
            guarantee_of(mechanism, budget),
            f"{statement_of(self._noise_free, mechanism, public)} {_on_keys(column, keys)}",
        )

    @cached_property
    def _revealing(self) -> Run | None:
        """Each record also gives its noisy totals."""
        found, mechanism = self._found, self._mechanism
        draws = [
            each
            for each in found.loop.body
            if isinstance(each, t.Draw) and each.id in self._centres
        ]
        if len(draws) < len(self._centres):
            return None
        noisy = (t.Binary("+", self._centres[each.id], t.Name(each.target)) for each in draws)
        more = tuple(
            t.Assign(mechanism.output, t.Append(x, t.Name(mechanism.output))) for x in noisy
        )
        last = found.appends[-1].id
        body = walk.map_statements(mechanism.body, lambda s: (s, *more) if s.id == last else (s,))
        return self._prove(replace(mechanism, output_type=t.Type("real", True), body=body))


def _on_keys(column: t.Column, keys: list[Any]) -> str:
    text = f"Rare values of {column.name} are left out, so one that is not listed may still occur."
    if any(key and key.lstrip("-")[:1].isdecimal() for key in keys):
        text += (
            " Values that spell one number are one key, in its shortest form: 007 is listed as 7."
        )
    return text


def _by_key(one: Labelled, program: t.Program, column: t.Column, keys: list[Any]) -> Labelled:
    """`one` labels the values of a single key."""
    parts = one.shape["parts"]
    shape: Shape = {"kind": "series", "parts": parts, "name": one.names[0], "levels": [column.name]}
    if len(parts) > 1:
        shape = {"kind": "frame", "parts": parts, "columns": one.names, "levels": [column.name]}
    if (
        program.python
        and (own := program.python.shape)
        and own["kind"] in ("series", "frame", "dict")
    ):
        shape = own
    shape = shape | {"labels": keys, "repeat": len(keys)}
    columns = shape.get("columns", ())
    names = [f"{key}, {name}" for key in keys for name in columns] or list(map(str, keys))
    return Labelled(shape, names)
