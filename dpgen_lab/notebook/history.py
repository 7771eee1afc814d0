"""Runs of one cell compared, and what the limits of a run cost it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..cli.flags import OPTIONS, flags_for
from ..render.actions import copy_button
from ..render.card import HEADLINES
from ..render.listing import code
from ..render.markup import Content, Html, chip, join, note, row, section, table, tag, warning
from ..render.wording import error_text, figure, named_errors
from .run import CellRun

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism

_LIMITS = {
    "alignment_bounds": "no shift may leave that range, and a proof may need a larger one",
    "scale_bounds": "no coefficient may leave that range, so a scale may be too large or small",
    "scale_parameters": "a scale cannot grow with a parameter that it may not use",
    "without": "a site that is off adds no noise, so the others must hide what it hid",
    "shares": "a draw with less of the budget needs more noise",
}
_MOST_LISTED = 6  # draws, or outputs, of one run
_NOTICEABLE = 1.005  # a ratio


def reproduction(run: CellRun) -> Html:
    line = run.request.magic_line()
    resets = (
        note("First run ", code(f"%config DPGenMagics.{name} = {OPTIONS[name].default!r}"))
        for name in run.request.lifted_defaults()
    )
    return join(
        tag("div.actions.reproduce", "To reproduce: ", code(line), copy_button(line)), resets
    )


def history(runs: Sequence[CellRun], shown: CellRun) -> Html:
    scored = any(run.result and run.result.score is not None for run in runs)
    headings = ["run", "changed", "verdict", "error", "noise", *["score"] * scored]
    rows = []
    for run in reversed(runs):
        style = "current" if run is shown else ""
        draws = tag("td", _draws(run.mechanism), colspan=str(len(headings) - 1))
        rows += [
            row(_cells(run, runs[0], scored), f"{style}.joined"),
            tag(f"tr.{style}", tag("td"), draws),
        ]
    key = note("The error is on made-up data. Noise is the sum of the draws' variances.")
    return section("Runs of this cell", table(headings, rows), key)


def _cells(run: CellRun, first: CellRun, scored: bool) -> list[Content]:
    result, mechanism = run.result, run.mechanism
    if result is None:
        verdict = "running…" if run.running else "error"
    else:
        verdict = HEADLINES[result.status] + " (stopped)" * (result.stopped is not None)
    changes = [
        " ".join(flags_for({name: run.request.options.get(name)})) or f"(no {name})"
        for name in _differences(run, first)
    ]
    cells: list[Content] = [
        str(run.number),
        [tag("div", code(each)) for each in changes] or "nothing",
        tag("div.whole", verdict),
        _errors(mechanism) if mechanism else None,
        figure(mechanism.noise, 6) if mechanism else None,
    ]
    if scored:
        cells.append(figure(result.score) if result and result.score is not None else None)
    return cells


def _draws(mechanism: Mechanism | None) -> Content:
    draws = mechanism.draws if mechanism else ()
    listed = (
        (
            tag(
                "span.whole",
                chip(each.name, index),
                " ",
                code(f"{each.distribution}({each.scale})"),
            ),
            " ",
        )
        for index, each in enumerate(draws[:_MOST_LISTED])
    )
    return listed, f"and {len(draws) - _MOST_LISTED} more" * (len(draws) > _MOST_LISTED)


def _errors(mechanism: Mechanism) -> Content:
    if (report := mechanism.error_report) is None:
        return None
    each = named_errors(mechanism)
    if not 1 < len(each) <= _MOST_LISTED:
        return error_text(report.error, report.is_choice)
    return (tag("div.whole", f"{name}: {error}") for name, error in each)


def _differences(run: CellRun, other: CellRun) -> list[str]:
    def setting(of: CellRun, name: str) -> list[str]:
        return flags_for({name: of.request.options.get(name, OPTIONS[name].default)})

    return [name for name in OPTIONS if setting(run, name) != setting(other, name)]


def tight_limits(run: CellRun, runs: Sequence[CellRun]) -> Html | None:
    """What one of the user's limits cost, by a run that differs in that limit and nothing else."""
    result, options = run.result, run.request.options
    if result is None or result.stopped or result.status == "refuted" or result.score is not None:
        return None
    for other in runs:
        match _differences(run, other):
            case [name] if name in _LIMITS and (flags := flags_for({name: options.get(name)})):
                if other.mechanism and (
                    cost := _cost(result.mechanism, other.mechanism, other.number)
                ):
                    return warning(cost, tag("br"), code(" ".join(flags)), f": {_LIMITS[name]}.")
    return None


def _cost(ours: Mechanism | None, theirs: Mechanism, number: int) -> str:
    if ours is None:
        return f"Nothing was proved within the limits that you set, unlike in run {number}."
    measure, ratio = "noise", ours.noise / theirs.noise if theirs.noise else 1
    if ours.error and theirs.error and ours.error_report and not ours.error_report.is_choice:
        measure, ratio = "error", ours.error / theirs.error
    if ratio < _NOTICEABLE:
        return ""
    return f"With this limit the {measure} is {figure(ratio, 3)} times that of run {number}."
