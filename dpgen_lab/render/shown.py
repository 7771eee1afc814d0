"""The text in which a mechanism is shown: the language, or Python for a Python function."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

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
        return ShownMechanism(python.text, labels, marks, draws, {})
    text = mechanism.source
    own = tuple(str(n) for n in range(1, len(source_lines(text)) + 1))
    return ShownMechanism(
        text,
        gutter.labels(text) if gutter else own,
        dict.fromkeys(mechanism.changed_lines, "~") | dict.fromkeys(mechanism.added_lines, "+"),
        {draw.name: draw.line for draw in mechanism.draws},
        mechanism.alignments,
    )
