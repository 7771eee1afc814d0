"""Results as ordinary outputs, which need no widgets, kernel or extension to be read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..events.display import RENDERERS, Bundle
from .budget import budget_bundle
from .card import banner, mechanism_view, standalone, verdict
from .failure import failure_view, repair_view
from .gutter import Gutter, shifted
from .inputs import inputs_view
from .markup import Content, Html, folded, note, tag
from .published import published_bundle
from .refutation import audit_view
from .shown import as_written, pasteable, shown
from .summary import draw_summaries, plain
from .text import mechanism_text, result_text
from .trace import TraceView
from .wording import (
    MOST_OUTPUTS,
    distinct_values,
    error_sentence,
    further_assumptions,
    mu_sentence,
    named_errors,
    noise_sentence,
    printable,
    reason_of,
    speed_sentence,
    warning_sentences,
)

if TYPE_CHECKING:
    from ..audit import Audit, Evidence
    from ..language import SourceError
    from ..results.mechanism import Mechanism
    from ..results.result import Repair, Result

MECHANISM_TYPE = "application/vnd.dpgen.mechanism+json"
ERROR_TYPE = "application/vnd.dpgen.error+json"


def result_bundle(
    result: Result,
    gutter: Gutter | None = None,
    *,
    notices: Sequence[str] = (),
    more: Content = None,
    style: str = "",
) -> Bundle:
    gutter = gutter or Gutter(result.source, result.program)
    bundle: Bundle = {"text/plain": result_text(result, gutter, notices)}
    if (mechanism := result.mechanism) is not None and result.status == "verified":
        from .idea import idea  # these load NumPy
        from .pair import opening, small_pair

        pair, text = small_pair(mechanism), shown(mechanism, gutter)
        why = opening(mechanism, pair, text)
        body = [mechanism_view(mechanism, gutter, result.score), folded("Why it is private", why)]
        bundle[MECHANISM_TYPE] = _record(mechanism, gutter) | {
            "reason": " ".join([reason_of(result), *notices]),
            "assumptions": list(further_assumptions(result)),
            "score": plain(result.score),
            "idea": " ".join(idea(mechanism, pair, text.words)).replace("`", ""),
            "warnings": list(map(gutter.renumbered, warning_sentences(result))),
        }
    else:
        body = [failure_view(result, gutter, _picture(result.witness) if result.witness else None)]
        if (trace := result.counterexample) is not None:
            runs = TraceView(trace, as_written(gutter))
            steps = tag("p", runs.summary()), inputs_view(trace, gutter.is_python), runs.whole()
            body.append(folded("Where the proof fails", steps))
    head = verdict(result, gutter), map(note, notices)
    return bundle | {"text/html": str(standalone(head, body, more, style=style))}


def mechanism_bundle(mechanism: Mechanism) -> Bundle:
    return {
        MECHANISM_TYPE: _record(mechanism, None),
        "text/html": str(standalone(mechanism_view(mechanism))),
        "text/plain": printable(mechanism_text(mechanism)),
    }


def audit_bundle(audit: Audit) -> Bundle:
    html = standalone(audit_view(audit, _picture(audit)))
    return {"text/html": str(html), "text/plain": repr(audit)}


def repair_bundle(repair: Repair) -> Bundle:
    return {"text/html": str(standalone(repair_view(repair))), "text/plain": printable(repair.diff)}


def error_bundle(error: SourceError, offset: int) -> Bundle:
    """The words count lines as the cell's gutter does, and the record from below `%%dpgen`."""
    heading, _, caret = str(error).partition("\n")
    heading = shifted(heading, offset)
    text = f"{heading}\n{caret}".rstrip()
    message = shifted(error.message, offset)
    quoted = tag("pre.listing.quoted", caret) if caret else None
    html = standalone(banner("error", f"✗ Line {error.line + offset}", message), quoted)
    place = {"line": error.line, "column": error.column, "endColumn": error.end_column}
    return {
        ERROR_TYPE: {"version": 1, "message": message, **place, "text": text},
        "text/html": str(html),
        "text/plain": text,
    }


def _record(mechanism: Mechanism, gutter: Gutter | None) -> Bundle:
    """What the extension draws. A reader of version 1 ignores the keys that it does not know."""
    text = shown(mechanism, gutter)
    draws = [
        draw | {"shift": text.shifts[draw["name"]], "hides": text.words(draw["hides"])}
        for draw in draw_summaries(mechanism)
    ]
    if text.is_python:
        draws = [draw | {"line": text.draws.get(draw["name"]), "uses": []} for draw in draws]
    remarks = (
        noise_sentence(mechanism),
        mechanism.noise_choice,
        mechanism.composition,
        text.renumbered(speed_sentence(mechanism)),
        mu_sentence(mechanism),
    )
    record = {
        "version": 1,
        "name": mechanism.program.name,
        "status": "verified",
        "reason": "This mechanism was proved private under its precondition.",
        "assumptions": [],
        "typical": distinct_values(mechanism.program, mechanism.typical),
        "noise": mechanism.noise,
        "score": None,
        "source": text.text,
        "copy": pasteable(text, mechanism.program.name),
        "labels": text.labels,
        "added": [line for line, mark in text.marks.items() if mark == "+"],
        "changed": [line for line, mark in text.marks.items() if mark == "~"],
        "line": None,
        "draws": draws,
        "errors": named_errors(mechanism)[:MOST_OUTPUTS],
        "accuracy": error_sentence(mechanism),
        "noiseWords": " ".join(filter(None, remarks)),
    }
    return {key: plain(value) for key, value in record.items()}


def _picture(evidence: Evidence) -> Html:
    from .plots.refutation import distributions

    return distributions(evidence, saved=True)


RENDERERS.update(
    Result=result_bundle,
    Mechanism=mechanism_bundle,
    Repair=repair_bundle,
    Audit=audit_bundle,
    Budget=budget_bundle,
    Published=published_bundle,
)
