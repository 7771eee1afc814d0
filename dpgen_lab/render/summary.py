"""A result, or the reason why there is none, as data that JSON can hold."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from numbers import Real
from typing import TYPE_CHECKING, Any

from .hints import hint
from .mismatch import difference_sentence
from .wording import reason_of

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism
    from ..results.result import Repair, Result

VERSION = 1
_KEYS = (
    "version", "file", "status", "reason", "name", "mode", "line", "column", "source", "scales",
    "draws", "noise", "score", "typical", "assumptions", "provable_multiple", "witness", "repair",
    "stopped", "seconds", "warnings", "error", "hint", "cell", "error_ratio", "difference", "note",
)  # fmt: skip


def summary(file: str | None, status: str, reason: str, **known: Any) -> dict[str, Any]:
    """Every summary has every key, so that a script need not test for them."""
    given = {"version": VERSION, "file": file, "status": status, "reason": reason, **known}
    return {key: plain(given.get(key)) for key in _KEYS}


def result_summary(file: str, result: Result, repair: Repair | None = None) -> dict[str, Any]:
    known: dict[str, Any] = {}
    if (mechanism := result.mechanism) is not None:
        known["source"], known["noise"] = mechanism.source, mechanism.noise
        known["scales"] = mechanism.scales(mechanism.typical)
        known["error"] = mechanism.error
        known["draws"] = draw_summaries(mechanism)
    if (mark := result.mark) is not None:
        known["error_ratio"] = mark.error_ratio
        known["difference"] = mark.difference and asdict(mark.difference)
        known |= {} if mark.noise is None or mark.max_noise is None else {"noise": mark.noise}
    if repair is not None and repair.result.mechanism is not None:
        source = repair.result.mechanism.source
        known["repair"] = {"kind": repair.kind, "diff": repair.diff, "source": source}
    return summary(
        file,
        result.status,
        _reason(result),
        name=result.name,
        mode=result.mode,
        line=result.line,
        score=result.score,
        typical=result.typical,
        assumptions=result.assumptions,
        provable_multiple=result.provable_multiple,
        witness=result.witness and result.witness.to_dict(),
        warnings=list(map(asdict, result.warnings)),
        hint=hint(result),
        stopped=result.stopped,
        seconds=round(result.elapsed, 3),
        **known,
    )


def _reason(result: Result) -> str:
    if result.mark is not None and result.mark.difference is not None:
        return f"{result.reason} {difference_sentence(result.mark.difference)}"
    return reason_of(result) if result.status == "too-noisy" else result.reason


def draw_summaries(mechanism: Mechanism) -> list[dict[str, Any]]:
    return [{k: v for k, v in asdict(draw).items() if k != "site"} for draw in mechanism.draws]


def plain(value: Any) -> Any:
    """`value` in strict JSON's types, where what is not finite becomes null."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Real) and not isinstance(value, int):
        return float(value) if math.isfinite(value) else None
    return value
