"""The ordinary outputs of a cell, and the strip that shows a search's stage."""

from __future__ import annotations

from ..events.display import Bundle
from ..render.bundle import result_bundle
from ..render.card import standalone
from ..render.failure import repair_view
from ..render.markup import Content, Html, note, tag
from ..render.rounds import rounds_table
from ..render.text import repair_text, result_text
from ..render.wording import count
from .run import CellRun

_RUNNING = (
    "The search is running, unless its kernel has gone. To stop it, interrupt the kernel. "
    "If the page was reloaded, the result will follow here; run the cell again for its tabs."
)


def run_text(run: CellRun) -> str:
    assert run.result is not None
    text = result_text(run.result, run.request.gutter, run.request.notices)
    return text + repair_text(run.repair, run.request.gutter) * run.repair_sought


def run_bundle(run: CellRun, style: str = "") -> Bundle:
    assert run.result is not None
    repair = repair_view(run.repair, run.request.gutter) if run.repair_sought else None
    bundle = result_bundle(
        run.result,
        run.request.gutter,
        notices=run.request.notices,
        more=repair,
        style=style,
    )
    return bundle | {"text/plain": run_text(run)}


def progress_bundle(run: CellRun, style: str = "") -> Bundle:
    """A frame of progress, for a cell without widgets."""
    rounds, gutter = list(run.rounds), run.request.gutter
    table = (
        rounds_table(rounds, gutter, len(rounds) - 1) if rounds and not run.is_unsolved else None
    )
    html = standalone(note(_RUNNING), progress_strip(run), table, style=style)
    return {"text/html": str(html), "text/plain": f"{gutter.program.name}: {clock(run)}"}


def clock(run: CellRun) -> str:
    done = len(run.rounds)
    rounds = f"round {done + 1}" if run.running else count(done, "round")
    parts = f"run {run.number}" * (run.number > 1), rounds * (run.running or done > 0)
    return ", ".join([*filter(None, parts), f"{run.elapsed:.1f} s"])


def progress_strip(run: CellRun) -> Html:
    stages = ["parse", *["sketch"] * (not run.request.check), "search", "prove"]
    # A slow check may try to refute, find nothing, and go back to its search.
    stages += ["refute"] * (run.stages[-1] == "refute")
    chips: list[Content] = []
    for stage in stages:
        state = "active" if stage == run.stages[-1] else "passed" if stage in run.stages else ""
        chips += ["›" if chips else None, tag(f"span.stage.{state}", stage.capitalize())]
    title = tag("b.title", run.request.gutter.program.name)
    hint = tag("span.hint", "To stop, interrupt the kernel.")
    return tag("div.strip", title, chips, tag("span.clock", clock(run)), hint)
