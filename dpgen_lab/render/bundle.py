"""Results as ordinary outputs, which need no widgets, kernel or extension to be read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..events.display import RENDERERS, Bundle
from .card import banner, mechanism_view, standalone, verdict
from .failure import failure_view, repair_view
from .listing import draw_names
from .markup import Content, Html, folded, tag
from .proof import argument
from .refutation import audit_view
from .summary import draw_summaries, plain
from .text import mechanism_text, result_text
from .trace import inputs_view, steps_view
from .wording import distinct_values, printable

if TYPE_CHECKING:
    from ..audit import Audit, Evidence
    from ..language import SourceError
    from ..results.mechanism import Mechanism
    from ..results.result import Repair, Result

MECHANISM_TYPE = "application/vnd.dpgen.mechanism+json"
ERROR_TYPE = "application/vnd.dpgen.error+json"


def mime_bundle(result: Result) -> Bundle:
    return result_bundle(result, result_text(result))


def result_bundle(
    result: Result, text: str, above: Content = None, below: Content = None, style: str = ""
) -> Bundle:
    bundle: Bundle = {"text/plain": text}
    if (mechanism := result.mechanism) is not None:
        body = [
            mechanism_view(mechanism, result.score),
            folded("Why it is private", argument(mechanism)),
        ]
        bundle[MECHANISM_TYPE] = _record(mechanism, result.reason, result.assumptions, result.score)
    else:
        body = [failure_view(result, _picture(result.witness) if result.witness else None)]
        if (trace := result.counterexample) is not None:
            runs = steps_view(trace, draw_names(result.source))
            body.append(
                folded("Where the proof fails", tag("p", trace.summary), inputs_view(trace), runs)
            )
    bundle["text/html"] = str(
        standalone(verdict(result, result.name), above, body, below, style=style)
    )
    return bundle


def mechanism_bundle(mechanism: Mechanism) -> Bundle:
    reason = "This mechanism was proved private under its precondition."
    return {
        MECHANISM_TYPE: _record(mechanism, reason),
        "text/html": str(standalone(mechanism_view(mechanism))),
        "text/plain": printable(mechanism_text(mechanism)),
    }


def audit_bundle(audit: Audit) -> Bundle:
    html = standalone(audit_view(audit, _picture(audit)))
    return {"text/html": str(html), "text/plain": repr(audit)}


def repair_bundle(repair: Repair) -> Bundle:
    return {"text/html": str(standalone(repair_view(repair))), "text/plain": printable(repair.diff)}


def error_bundle(error: SourceError) -> Bundle:
    caret = str(error).partition("\n")[2]
    quoted = tag("pre.listing.quoted", caret) if caret else None
    html = standalone(banner("error", f"✗ Line {error.line}", error.message), quoted)
    place = {"line": error.line, "column": error.column, "endColumn": error.end_column}
    return {
        ERROR_TYPE: {"version": 1, "message": error.message, **place, "text": str(error)},
        "text/html": str(html),
        "text/plain": str(error),
    }


def _record(
    mechanism: Mechanism, reason: str, assumptions: Sequence[str] = (), score: float | None = None
) -> Bundle:
    record: Bundle = plain(
        {
            "version": 1,
            "name": mechanism.program.name,
            "status": "verified",
            "reason": reason,
            "assumptions": assumptions,
            "typical": distinct_values(mechanism.program, mechanism.typical),
            "noise": mechanism.noise,
            "score": score,
            "source": mechanism.source,
            "added": mechanism.added_lines,
            "changed": mechanism.changed_lines,
            "line": None,
            "draws": draw_summaries(mechanism),
        }
    )
    return record


def _picture(evidence: Evidence) -> Html:
    from .plots.canvas import png
    from .plots.refutation import distributions

    return distributions(evidence, png)


RENDERERS.update(
    Result=mime_bundle, Mechanism=mechanism_bundle, Repair=repair_bundle, Audit=audit_bundle
)
