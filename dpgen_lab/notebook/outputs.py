"""The ordinary outputs of a cell."""

from __future__ import annotations

from ..events.display import Bundle
from ..render.bundle import MECHANISM_TYPE, result_bundle
from ..render.card import standalone
from ..render.failure import repair_view
from ..render.markup import Content, Html, note, tag
from ..render.rounds import rounds_table
from ..render.text import result_text
from ..render.wording import count
from .history import tight_limits
from .run import Run


def run_bundle(run: Run, style: str = "", rich: bool = True) -> Bundle:
    """The output of a cell: its result, with the cell's notices and its repair."""
    assert run.result is not None
    text = result_text(run.result, run.request.notices, run.repair, run.repair_sought)
    if not rich:
        return {"text/plain": text}
    repair = repair_view(run.repair) if run.repair_sought else None
    above = [tight_limits(run, [run]), *map(note, run.request.notices)]
    bundle = result_bundle(run.result, text, above, repair, style)
    if MECHANISM_TYPE in bundle:
        bundle[MECHANISM_TYPE]["reason"] += "".join(f" {each}" for each in run.request.notices)
    return bundle


def progress_bundle(run: Run, title: str) -> Bundle:
    """A frame of progress, for a cell without widgets."""
    rounds = list(run.rounds)
    table = rounds_table(rounds, len(rounds) - 1, most=3) if rounds else None
    html = standalone(progress_strip(run, title), table)
    return {"text/html": str(html), "text/plain": f"{title}: round {len(run.rounds) + 1}"}


def progress_strip(run: Run, title: str) -> Html:
    stages = (
        ["parse", "search", "prove"]
        if run.request.check
        else ["parse", "sketch", "search", "prove"]
    )
    # A slow check may try to refute, find nothing, and go back to its search.
    if run.stages[-1] == "refute" if run.running else "refute" in run.stages and not run.mechanism:
        stages.append("refute")
    chips: list[Content] = []
    for stage in stages:
        active = run.running and stage == run.stages[-1]
        state = "active" if active else "passed" if stage in run.stages else ""
        chips += ["›" if chips else None, tag(f"span.stage.{state}", stage.capitalize())]
    done = len(run.rounds)
    clock = [f"run {run.number}"] * (run.number > 1)
    clock += [f"round {done + 1}" if run.running else count(done, "round"), f"{run.elapsed:.1f} s"]
    hint = tag("span.hint", "To stop, interrupt the kernel.") if run.running else None
    return tag("div.strip", tag("b.title", title), chips, tag("span.clock", ", ".join(clock)), hint)
