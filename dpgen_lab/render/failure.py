"""A result with no mechanism: where the proof failed, what leaks, and how it might be mended."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .actions import copy_button
from .listing import diff_listing, listing
from .markup import Html, columns, join, note, section, tag
from .refutation import evidence_view
from .trace import inputs_view
from .wording import NO_REPAIR, REPAIRS, multiple_sentence

if TYPE_CHECKING:
    from ..results.result import Repair, Result


def _program(result: Result) -> Html:
    line = None if result.stopped else result.line
    remarks = {line: "the proof fails here"} if line else None
    return listing(result.source, added=(), failed=line, remarks=remarks)


def _multiple(result: Result) -> Html | None:
    sentence = multiple_sentence(result)
    return section("What can be proved", tag("p", sentence)) if sentence else None


def failure_view(result: Result, chart: Html | None) -> Html:
    if (witness := result.witness) is None:
        return join(_program(result), _multiple(result))
    return columns(
        [_program(result), inputs_view(witness), _multiple(result)],
        evidence_view(witness, chart),
        even=True,
    )


def no_proof(result: Result) -> Html:
    meaning = (
        "There can be no proof: two neighbouring inputs give an event with chances too far apart."
        if result.status == "refuted"
        else "No proof was found. That does not show that the program leaks."
    )
    trace = result.counterexample
    attempt = section("Where the best attempt fails", tag("p", trace.summary)) if trace else None
    return tag("div.step", tag("p", meaning), attempt, _multiple(result))


def repair_view(repair: Repair | None, actions: bool = False) -> Html:
    if repair is None or (mechanism := repair.result.mechanism) is None:
        return section("Repair", note(NO_REPAIR))
    copy = tag("div.actions", copy_button(mechanism.source, "Copy the repaired program"))
    return section(
        "✓ A proved repair",
        tag("p", REPAIRS[repair.kind]),
        diff_listing(repair.diff),
        copy if actions else None,
    )
