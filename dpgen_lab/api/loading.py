"""Opens saved results. A file records a verdict, but loading never believes it."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..engine.job import Job
from ..engine.tasks import check_by
from ..events import RoundFinished
from ..language import parse, shapes
from ..language import tree as t
from ..language.samples import draws_noise
from ..options import OptionError, Options
from ..results.certificates import from_data
from ..results.result import Result
from ..results.saving import FORMAT, VERSION
from .entry import check

_RETRIES = 2


def load(file: str | os.PathLike[str]) -> Result:
    """A saved result, from its path or its JSON text. Its verdict is established afresh."""
    is_text = isinstance(file, str) and file.lstrip().startswith("{")
    try:
        record = json.loads(file if is_text else Path(file).read_bytes())  # type: ignore[arg-type]
    except (ValueError, RecursionError) as error:
        raise ValueError(f"This is not a saved result, as it is not JSON: {error}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise ValueError("This JSON is not a result that dpgen-lab saved.")
    if record.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"This result has format version {record.get('version')!r}, and this dpgen-lab reads "
            f"versions up to {VERSION}; upgrade dpgen-lab to open it."
        )
    try:
        return _restored(record)
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"This saved result is damaged: {error!r}") from None


def _restored(record: dict[str, Any]) -> Result:
    text = str(record["source"])
    if record["mode"] == "synthesize" and record["mechanism"] and draws_noise(parse(text)):
        text = str(record["mechanism"]["source"])  # a repair, whose source is what failed its check
    program, options = parse(text), Options.from_keywords(record["options"])
    program = replace(program, python=_python_notes(record))
    saved = Result(
        str(record["reason"]),
        text,
        program,
        "check" if record["mode"] == "check" or draws_noise(program) else "synthesize",
        line=record["line"],
        typical=dict(record["typical"]),
        options=options,
        elapsed=float(record["elapsed"]),
        stopped=record["stopped"],
    )
    mechanism = record["mechanism"]
    if mechanism is None and saved.mode == "synthesize":
        if record["status"] == "unknown":
            return saved
        return replace(saved, reason="The file holds no mechanism to prove; synthesize it again.")
    # What was checked is the source itself, whatever the file says of a mechanism.
    text = text if saved.mode == "check" else mechanism["source"]
    certified = mechanism and _certified(text, mechanism.get("certificate"), saved.typical)
    fresh = certified or _checked(text, options.seed, saved.typical)
    # The search for a proof is randomised, so a proof that once existed gets further tries.
    for seed in range(_RETRIES if mechanism is not None else 0):
        if fresh.status == "unknown" and fresh.provable_multiple is None:
            fresh = _checked(text, options.seed + 1 + seed, saved.typical)
    if fresh.mechanism is None or _claim(fresh.program) != _claim(program):
        return fresh
    if saved.mode == "synthesize":
        fresh.mechanism._restore(
            program, mechanism["added_lines"], mechanism["changed_lines"], mechanism["sites"]
        )
    elif program.python:
        fresh.mechanism._restore(program, (), (), {})
    return replace(
        saved,
        reason=fresh.reason,
        mechanism=fresh.mechanism,
        line=None,
        score=record["score"],
        events=fresh.events,
    )


def _python_notes(record: Mapping[str, Any]) -> t.PythonNotes | None:
    notes = t.PythonNotes(
        dict(record.get("defaults") or {}),
        shape=record.get("shape") and shapes.checked(record["shape"]),
        assumptions=tuple(map(str, record.get("assumptions") or ())),
        failures={str(name): str(why) for name, why in (record.get("failures") or {}).items()},
    )
    return None if notes == t.PythonNotes() else notes


def _certified(text: str, data: Any, typical: Mapping[str, Any]) -> Result | None:
    """None if the prover does not accept the certificate, or the file is too old to have one."""
    for options in (Options(typical=typical), Options()) if data else ():
        try:
            work = partial(check_by, from_data(data))
            result = Job(parse(text), text, "check", options, work).run()
        except OptionError:  # real values lose digits in JSON
            continue
        except Exception:  # whatever a damaged certificate causes, a search may still find a proof
            return None
        rounds = (event for event in result.events if not isinstance(event, RoundFinished))
        return replace(result, events=tuple(rounds)) if result.mechanism else None
    return None


def _checked(text: str, seed: int, typical: Mapping[str, Any]) -> Result:
    try:
        return check(text, seed=seed, typical=typical)
    except OptionError:  # real values lose digits in JSON
        return check(text, seed=seed)


def _claim(program: t.Program) -> tuple[object, ...]:
    return program.parameters, program.bound, program.adjacencies, program.facts, program.views
