"""A result with no mechanism: where the proof failed, what leaks, and how it might be mended."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .actions import copy_button
from .gutter import Gutter
from .inputs import inputs_view
from .listing import diff_listing, listing
from .markup import Content, Html, columns, join, note, section, tag
from .mismatch import difference_view
from .refutation import chances_view, evidence_view
from .shown import as_written, pasteable, repair_diff, repaired
from .trace import TraceView
from .wording import NO_REPAIR, REPAIRS, multiple_sentence

if TYPE_CHECKING:
    from ..results.result import Repair, Result


def failure_view(result: Result, gutter: Gutter, chart: Html | None) -> Html:
    """It also serves a missed goal, as the mechanism's own view would give the scales away."""
    failed = [result.line] if result.line and not result.stopped else []
    program = listing(
        result.source,
        gutter.labels(result.source),
        marks=dict.fromkeys(failed, "!"),
        remarks=dict.fromkeys(failed, "the proof fails here"),
    )
    sentence = multiple_sentence(result)
    multiple = tag("p", sentence) if sentence else None
    if result.mark is not None and result.mark.difference is not None:
        return columns(program, difference_view(result.mark.difference), True)
    if (witness := result.witness) is None:
        return join(program, multiple)
    return columns(
        [program, multiple],
        evidence_view(witness, chart, inputs_view(witness, gutter.is_python)),
        True,
    )


def where_it_fails(result: Result, gutter: Gutter) -> Html:
    """The line, and the pair of runs or of inputs that the proof could not get past."""
    lead = (
        "There can be no proof: two neighbouring inputs give an event with chances too far apart."
        if result.status == "refuted"
        else "No proof was found. That does not show that the program leaks."
    )
    text, failed = as_written(gutter), [result.line] if result.line and not result.stopped else []
    line = listing(
        text.text, text.labels, draws=text.draws, marks=dict.fromkeys(failed, "!"), only=failed
    )
    pair: Content = None
    if (trace := result.counterexample) and trace.steps:
        runs = TraceView(trace, text)
        attempt = tag("p", "The best attempt at a proof fails. ", runs.summary())
        pair = attempt, tag("div.example", runs.inputs, runs.whole())
    if witness := result.witness:
        pair = (
            columns(inputs_view(witness, gutter.is_python), chances_view(witness), even=True),
            section("How a proof breaks down, on inputs of its own", pair) if pair else None,
        )
    return join(tag("p.idea", lead), line if failed else None, pair)


def repair_view(repair: Repair | None, gutter: Gutter | None = None, name: str = "") -> Html:
    """With the `name` of the cell's result, it has a button that copies the repair."""
    if repair is None or repair.result.mechanism is None:
        return section("Repair", note(NO_REPAIR))
    cell = pasteable(repaired(repair, gutter), name)
    copy = tag("div.actions", copy_button(cell, "Copy the repaired program"))
    return section(
        "✓ A proved repair",
        tag("p", REPAIRS[repair.kind]),
        tag("div.repaired", diff_listing(repair_diff(repair, gutter))),
        copy if name else None,
    )
