"""The text in which a mechanism is shown: the language, or Python for a Python function."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from ..events.reports import Trace
from .gutter import Gutter
from .wording import source_lines

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism


class ShownMechanism(NamedTuple):
    text: str
    labels: Sequence[str]
    marks: Mapping[int, str]  # + on an added line, and ~ on a changed one
    draws: Mapping[str, int]  # the line of each
    shifts: Mapping[str, str]  # those that the text does not already give
    places: Mapping[int, int] | None = None  # in Python, the line for each of `mechanism.source`

    def followed(self, trace: Trace) -> Trace:
        """`trace` along these lines. A step that has none is left out, unless it is released."""
        if (places := self.places) is None:
            return trace
        steps = []
        for step in trace.steps:
            line = self.draws[step.draw] if step.draw else places.get(step.line)
            if line or step.kind == "output":
                steps.append(replace(step, line=line or len(self.labels)))
        return replace(trace, steps=tuple(steps))


def shown(mechanism: Mechanism, gutter: Gutter | None) -> ShownMechanism:
    """Without a gutter, the lines are those of `mechanism.source`."""
    from ..language.python_source import holds_a_def, python_listing  # slow to load

    if gutter is not None and holds_a_def(gutter.source):
        python = python_listing(
            gutter.source, gutter.program, mechanism.program, mechanism.alignments
        )
        labels = gutter.labels(python.text)
        marks = dict.fromkeys(python.changed, "~") | gutter.additions(python.text)
        draws = {draw.name: python.draws.get(draw.name, 0) for draw in mechanism.draws}
        origins = enumerate(gutter.labels(mechanism.source), start=1)
        places = python.places or {n: labels.index(x) + 1 for n, x in origins if x and x in labels}
        return ShownMechanism(python.text, labels, marks, draws, {}, places)
    text = mechanism.source
    own = tuple(str(n) for n in range(1, len(source_lines(text)) + 1))
    return ShownMechanism(
        text,
        gutter.labels(text) if gutter else own,
        dict.fromkeys(mechanism.changed_lines, "~") | dict.fromkeys(mechanism.added_lines, "+"),
        {draw.name: draw.line for draw in mechanism.draws},
        mechanism.alignments,
    )
