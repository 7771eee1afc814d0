"""Runs of one cell compared, and what the limits of a run cost it."""

from __future__ import annotations

from collections.abc import Sequence

from ..cli.flags import OPTIONS, flags_for
from ..render.actions import copy_button
from ..render.card import HEADLINES
from ..render.listing import code
from ..render.markup import Content, Html, chip, join, note, row, section, table, tag, warning
from ..render.wording import figure
from .run import CellRun

_LIMITS = {
    "alignment_bounds": "no shift may leave that range, and a proof may need a larger one",
    "scale_bounds": "no coefficient may leave that range, and a scale may need a larger one",
    "scale_parameters": "a scale cannot grow with a parameter that it may not use",
    "without": "a site that is off adds no noise, so the others must hide what it hid",
}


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
    headings = ["run", "options", "verdict", "noise", *["score"] * scored, "time", "scales"]
    rows = (row(_cells(run, scored), "current" if run is shown else "") for run in reversed(runs))
    return section("Runs of this cell", table(headings, rows))


def _cells(run: CellRun, scored: bool) -> list[Content]:
    result, mechanism = run.result, run.mechanism
    if result is None:
        verdict = "running…" if run.running else "error"
    else:
        verdict = HEADLINES[result.status].replace(" ", "\N{NO-BREAK SPACE}")
        verdict += " (stopped)" * (result.stopped is not None)
    scales = (
        tag("div.whole", chip(draw.name, index), " ", code(draw.scale))
        for index, draw in enumerate(mechanism.draws if mechanism else ())
    )
    lifted = (f"(no {name})" for name in run.request.lifted_defaults())
    cells: list[Content] = [
        str(run.number),
        code(" ".join([*run.request.flags(), *lifted]) or "defaults"),
        verdict,
    ]
    cells.append(figure(mechanism.noise, 6) if mechanism else None)
    if scored:
        cells.append(figure(result.score) if result and result.score is not None else None)
    return [*cells, f"{result.elapsed:.1f}\N{NO-BREAK SPACE}s" if result else None, scales]


def tight_limits(run: CellRun, runs: Sequence[CellRun]) -> Html | None:
    """Why a run with limits that the user set did worse than it might have, if it did."""
    result, options = run.result, run.request.options
    limits = [name for name in _LIMITS if flags_for({name: options.get(name)})]
    if result is None or not limits or result.stopped or result.status == "refuted":
        return None
    if result.mechanism is None:
        lead = "Nothing was proved within the limits that you set, which are never widened."
    else:
        noise = result.mechanism.noise
        better = [
            (other.mechanism.noise, other.number)
            for other in runs
            if other.mechanism
            and other.mechanism.typical == result.mechanism.typical
            and other.request.options.get("exact", False) == options.get("exact", False)
            and 0 < other.mechanism.noise < noise / 1.001
        ]
        if not better or result.score is not None:
            bounds = flags_for({name: options[name] for name in limits if name.endswith("bounds")})
            said = (
                "The search kept to ",
                code(" ".join(bounds)),
                ". Wider bounds may allow less noise.",
            )
            return note(said) if bounds else None
        least, number = min(better)
        ratio = figure(noise / least, 3)
        lead = f"Within these limits the noise is {ratio} times that of run {number}."
    reasons = (
        join(tag("br"), code(" ".join(flags_for({name: options[name]}))), f": {_LIMITS[name]}.")
        for name in limits
    )
    return warning(lead, reasons)
