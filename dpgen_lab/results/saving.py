"""Results as versioned JSON. See docs/api.md for the format."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

from ..language import SourceError, format_program, parse
from .certificates import to_data

if TYPE_CHECKING:
    from .result import Result

FORMAT, VERSION = "dpgen-lab result", 2
_LIVE_OPTIONS = ("utility", "executor", "on_event", "stop")


def dumps(result: Result) -> str:
    mechanism, options = result.mechanism, result.options
    notes = result.program.python
    is_native = _is_in_the_language(result.source)
    record: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "name": result.name,
        "mode": result.mode,
        "status": result.status,
        "reason": result.reason,
        "line": result.line if is_native else None,
        "source": result.source if is_native else format_program(result.program),
        "python": None if is_native else result.source,
        "defaults": notes.defaults if notes else {},
        "shape": notes.shape if notes else None,
        "assumptions": notes.assumptions if notes else (),
        "failures": notes.failures if notes else {},
        "typical": result.typical,
        "options": {
            f.name: getattr(options, f.name) for f in fields(options) if f.name not in _LIVE_OPTIONS
        },
        "score": result.score,
        "elapsed": result.elapsed,
        "stopped": result.stopped,
        "warnings": [asdict(warning) for warning in result.warnings],
        "witness": result.witness and result.witness.to_dict(),
        "mechanism": mechanism
        and {
            "source": mechanism.source,
            "alignments": mechanism.alignments,
            "added_lines": mechanism.added_lines,
            "changed_lines": mechanism.changed_lines,
            "certificate": to_data(mechanism.certificate),
            "sites": {draw.name: draw.site for draw in mechanism.draws},
        },
    }
    if options.timeout == float("inf"):
        del record["options"]["timeout"]
    return json.dumps(record, indent=1, ensure_ascii=False, default=_plain) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if hasattr(value, "__iter__") else float(value)


def _is_in_the_language(text: str) -> bool:
    try:
        parse(text)
    except SourceError:
        return False
    return True
