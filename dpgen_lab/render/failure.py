"""A result with no mechanism: where the proof failed, what leaks, and how it might be mended."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .actions import copy_button
from .gutter import Gutter
from .inputs import inputs_view
from .listing import diff_listing, listing
from .markup import Html, columns, join, note, section, tag
from .mismatch import difference_view
from .refutation import evidence_view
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
    return columns([program, multiple], evidence_view(witness, chart, inputs_view(witness)), True)


def no_proof(result: Result) -> Html:
    return tag(
        "p",
        "There can be no proof: two neighbouring inputs give an event with chances too far apart."
        if result.status == "refuted"
        else "No proof was found. That does not show that the program leaks.",
    )


def repair_view(repair: Repair | None, actions: bool = False) -> Html:
    if repair is None or (mechanism := repair.result.mechanism) is None:
        return section("Repair", note(NO_REPAIR))
    copy = tag("div.actions", copy_button(mechanism.source, "Copy the repaired program"))
    return section(
        "✓ A proved repair",
        tag("p", REPAIRS[repair.kind]),
        tag("div.repaired", diff_listing(repair.diff)),
        copy if actions else None,
    )
