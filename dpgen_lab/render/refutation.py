"""What a statistical test found: a witness against a program, or an audit of one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .card import banner
from .inputs import inputs_view
from .markup import Html, columns, folded, join, note, row, table, tag
from .wording import figure, values_text

if TYPE_CHECKING:
    from ..audit import Audit, Evidence


def evidence_view(evidence: Evidence, chart: Html | None, inputs: Html | None = None) -> Html:
    chances = [
        ("input", evidence.probability, evidence.interval),
        ("neighbour", evidence.neighbour_probability, evidence.neighbour_interval),
    ]
    rows = (
        row([name, tag("b", _percent(chance)), f"{_percent(low)} to {_percent(high)}"])
        for name, chance, (low, high) in chances
    )
    loss = tag(
        "p",
        "Privacy loss: at least ",
        tag("b", figure(evidence.loss, 3)),
        f", where {figure(evidence.bound, 3)} is allowed at {values_text(evidence.budget)}.",
        None if evidence.rho else " The loss is the logarithm of the ratio of the two chances.",
    )
    measure = "the logarithm of the ratio of the chances"
    measure = "the least rho that allows these chances" if evidence.rho else measure
    method = note(
        f"The loss is {measure}, from {evidence.runs:,} fresh runs on each input. "
        "The chance of refuting a private program is at most "
        f"1 in {1 / evidence.false_alarm_rate:,.0f}."
    )
    return tag(
        "div.section",
        chart,
        tag("p", tag("b", "The event: "), evidence.event),
        loss,
        inputs,
        folded("How sure is this?", table(["on the", "chance", "confidence bounds"], rows), method),
    )


def chances_view(evidence: Evidence) -> Html:
    chances = ("input", evidence.probability), ("neighbour", evidence.neighbour_probability)
    rows = (row([name, tag("b", _percent(chance))]) for name, chance in chances)
    return tag("div.inputs", table(["runs on the", f"in which {evidence.event}"], rows))


def audit_view(audit: Audit, chart: Html | None) -> Html:
    tone, headline = ("running", "Audit passed") if audit.passed else ("refuted", "✗ Audit failed")
    caveat = note("Sampling can show that a program leaks. It cannot show that none does.")
    return join(
        banner(tone, headline, audit.sentence),
        columns(
            evidence_view(audit, chart),
            [inputs_view(audit), caveat if audit.passed else None],
            even=True,
        ),
    )


def _percent(chance: float) -> str:
    return f"{figure(100 * chance, 3)}%"
