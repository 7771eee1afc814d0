"""Totals by a column of `str`, whose keys are not declared. See language/keys.py for the form."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ... import tree as t
from ...errors import SourceError
from ...guarantees import delta_of
from ...keys import KEY_COUNT, text_column, with_keys
from .. import nonfinite, streams
from ..kinds import as_scalar
from ..scalars import TEXT, Refusal, Scalar
from ..values import Element, Groups, Mask, Stream, Value
from ..writer import Writer
from .counting import tally

ONLY_TOTALS = (
    "With a column of `str`, the function returns one Series or table of counts, sums or means by "
    "that column alone, as in `df.groupby('job').pay.agg(['size', 'mean'])`. For anything else, "
    "list the column's categories."
)
_COUNT = Scalar(KEY_COUNT, KEY_COUNT, is_count=True, is_whole=True)


def is_text(w: Writer, keys: Stream) -> bool:
    return getattr(w.probe(keys.at), "labels", ()) == (TEXT,)


def is_by_key(value: Value) -> bool:
    return isinstance(value, Stream) and value.stop.fixed == KEY_COUNT


def by_key(
    w: Writer, groups: Groups, amount: Callable[[Value], Scalar] | None, stem: str
) -> Stream:
    rows = groups.values
    keys = streams.like(rows, groups.keys.at, "series")

    def totals(amounts: Element | None, stem: str) -> Stream:
        def binning(key: Value) -> tuple[Scalar, Scalar]:
            return replace(as_scalar(key).bare, labels=()), nonfinite.is_present(as_scalar(key))

        return tally(w, keys, streams.zeros(_COUNT, "series"), binning, amounts, stem)

    known = (rows.stop.fixed, *(w.probe(mask).fixed or mask for mask in rows.masks))
    if known not in w.key_counts:
        counts = totals(None, "counts")
        occurs: Mask = lambda position: as_scalar(counts.at(position)) > 0  # noqa: E731
        w.key_counts[known], w.key_name = (counts, occurs), str(groups.keys.name)
        w.remarks.loose_keys[known] = w.span
    sizes, mask = w.key_counts[known]
    found = totals(lambda position: amount(rows.at(position)), stem) if amount else sizes
    return replace(streams.filtered(found, mask), name=rows.name)


def records(w: Writer, totals: Stream) -> Stream:
    """Each key that occurs, followed by its values."""
    if totals.kind not in ("series", "frame"):
        raise Refusal(ONLY_TOTALS)
    cells = list(totals.columns.values()) or [totals.at]
    rows = streams.like(totals, lambda k: streams.listed(w, [k, *(c(k) for c in cells)]), "list")
    return streams.chained(w, rows)


def with_undeclared_keys(program: t.Program) -> t.Program:
    try:
        return with_keys(program)
    except SourceError as error:
        if text_column(program) and delta_of(program) is None:
            raise
        raise SourceError(ONLY_TOTALS, error.line, error.column) from None
