"""How wrong a mechanism's outputs are on one data set, and how much of that is clipping."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..language import tree as t
from ..runtime import Batch
from ..utility.error import run_errors
from .markup import Html, folded, join, note, row, table, tag
from .wording import MOST_OUTPUTS, error_text, figure, value_text

_UNFOLDED = 5  # outputs in the table
_MOST_FLAGS = 24
_ROUNDING = 1e-9  # of an answer, below which clipping has changed nothing


class Errors(NamedTuple):
    """Each is a mean absolute error, or for a choice a share of wrong answers."""

    noise: float  # from the answer after clipping
    clipping: float  # of that from the true answer
    total: float  # from the true answer


class Outputs(NamedTuple):
    ours: Batch
    theirs: Batch | None  # on the neighbouring input
    truth: Batch  # the noise-free program's answer, which is after its clipping
    unclipped: Batch | None  # None if it clips nothing, or cannot run without
    is_choice: bool
    may_stop_early: bool = False

    @property
    def places(self) -> int:
        """How many outputs a list has in every run, or else 0."""
        batches = filter(None, (self.ours, self.theirs, self.truth, self.unclipped))
        lengths = {int(length) for each in batches for length in np.unique(each.lengths)}
        return lengths.pop() if self.truth.type.is_list and len(lengths) == 1 else 0

    def only(self, place: int | None) -> Outputs:
        if place is None or place >= self.places:
            return self
        return self._replace(
            ours=_column(self.ours, place),
            theirs=self.theirs and _column(self.theirs, place),
            truth=_column(self.truth, place),
            unclipped=self.unclipped and _column(self.unclipped, place),
        )

    def errors(self) -> Errors:
        def between(outputs: Batch, right: Batch) -> float:
            return float(run_errors(outputs, right, self.is_choice, self.may_stop_early).mean())

        noise, real = between(self.ours, self.truth), self.unclipped or self.truth
        clipping = between(self.truth, real)
        if clipping <= _ROUNDING * np.abs(real.values).max(initial=0):
            return Errors(noise, 0.0, noise)
        return Errors(noise, clipping, between(self.ours, real))


def _column(batch: Batch, place: int) -> Batch:
    return replace(
        batch,
        type=t.Type(batch.type.scalar),
        values=batch.values[:, place],
        is_bool=batch.is_bool[:, place],
        lengths=np.ones(len(batch), np.intp),
    )


def errors_view(outputs: Outputs, names: Sequence[str], choices: Sequence[str] = ()) -> Html:
    """A line of figures, or a row of them for each of `names`. `choices` name a chosen index."""
    if not names:
        words = _figures(outputs, choices).items()
        return tag("p.figures", (tag("span", f"{x}: ", tag("b", text)) for x, text in words))
    each = [
        _figures(outputs.only(place), choices) for place in range(min(len(names), MOST_OUTPUTS))
    ]
    headings = ["Output", *each[0]]
    rows = [row([tag("b", name), *x.values()]) for name, x in zip(names, each, strict=False)]
    if len(rows) <= _UNFOLDED + 1:
        return table(headings, rows)
    some = note(f"Only the first {MOST_OUTPUTS} are listed.") if len(names) > MOST_OUTPUTS else None
    rest = folded(f"{len(names) - _UNFOLDED:,} more", table(headings, rows[_UNFOLDED:]), some)
    return join(table(headings, rows[:_UNFOLDED]), rest)


def _figures(outputs: Outputs, choices: Sequence[str]) -> dict[str, str]:
    errors = outputs.errors()
    noise, clipping = error_text(errors.noise), figure(errors.clipping)
    is_mostly_clipping = errors.clipping > errors.noise and not outputs.is_choice
    total = (
        figure(errors.total) if is_mostly_clipping else error_text(errors.total, outputs.is_choice)
    )
    figures = {"True answer": _brief(outputs.unclipped or outputs.truth, choices)}
    if outputs.unclipped is not None:
        figures["After clipping"] = _brief(outputs.truth, choices)
    figures["One run"] = _brief(outputs.ours, choices)
    if outputs.unclipped is not None and not outputs.is_choice:
        figures |= {"Lost to clipping": clipping, "Error from noise": noise}
    return figures | {f"{'Wrong' if outputs.is_choice else 'Mean error'} on this data": total}


def _brief(batch: Batch, choices: Sequence[str]) -> str:
    first = batch.table[0, : batch.lengths[0]]
    if batch.type.is_list and batch.type.scalar == "bool":
        return "".join("FT"[int(x)] for x in first[:_MOST_FLAGS]) + "…" * (len(first) > _MOST_FLAGS)
    flags = batch.is_bool.reshape(len(batch), -1)[0]
    items = [bool(x) if is_flag else x for x, is_flag in zip(first.tolist(), flags, strict=False)]
    if batch.type.is_list:
        return value_text(items, 4)
    if choices and items[0] in range(len(choices)):
        return choices[int(items[0])]
    return value_text(items[0])
