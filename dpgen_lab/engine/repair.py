"""A proved program close to one that failed its check."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from ..language import format_program, parse, walk
from ..options import Options
from ..results.result import Repair, Result
from ..sketch.denoise import without_noise
from .job import Job
from .tasks import choose_new_scales, synthesize_and_score


def find_repair(failed: Result, keywords: Mapping[str, Any]) -> Repair | None:
    if failed.mechanism is not None or failed.mode != "check":
        return None
    inherited = {
        "seed": failed.options.seed,
        "typical": failed.options.typical,
        "exact": failed.options.exact,
    }
    options = Options.from_keywords({**inherited, **keywords})
    before = format_program(failed.program)
    result = None
    kind: Literal["scales", "synthesis"] = "scales"
    if walk.noise_sites(failed.program):
        plain = replace(options, utility=None)
        result = Job(parse(before), before, "synthesize", plain, choose_new_scales).run()
    if result is None or (result.mechanism is None and not result.stopped):
        text, kind = format_program(without_noise(failed.program)), "synthesis"
        result = Job(parse(text), text, "synthesize", options, synthesize_and_score).run()
    if result.mechanism is None:
        return None
    lines = before.splitlines(keepends=True), result.mechanism.source.splitlines(keepends=True)
    return Repair(kind, result, "".join(difflib.unified_diff(*lines, "as written", "repaired")))
