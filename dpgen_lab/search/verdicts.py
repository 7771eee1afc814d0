"""The one sentence that goes with a verdict."""

from __future__ import annotations

from ..language import tree as t
from ..proof.failures import Cause, Failure
from .common.describe import adjacency_text, guarantee_text
from .common.wording import with_advice


def why_verified(program: t.Program, caveat: str, *, ended_early: bool) -> str:
    lists = [p.type for p in program.parameters if p.type.is_list]
    size = "any number of rows" if all(kind.columns for kind in lists) else "every length"
    lengths = f" for {size}" if lists else ""
    caveat = "the search ended early, so there may be a better one" if ended_early else caveat
    aside = f" ({caveat})" if caveat else ""
    return f"{guarantee_text(program)}{lengths}, when {adjacency_text(program)}{aside}."


def why_unknown(
    failure: Failure, mode: str, multiple: float | None, stopped: str | None, timeout: float
) -> str:
    if stopped == "stop":
        return "The search was stopped before anything was proved; run it again to go on."
    # The time may have gone on looking for a witness, after the proof had its say.
    if stopped == "timeout" and not (mode == "check" and failure.cause is Cause.TOO_LITTLE_NOISE):
        return f"Nothing was proved within {timeout:g} s; try a longer timeout."
    place = f" at line {failure.line}" if failure.line else ""
    why = with_advice(failure, wrote_noise=mode == "check")
    proved = "" if multiple is None else f" (it is proved for {multiple:g} * epsilon)"
    return f"No proof was found{place}: {why}{proved}."
