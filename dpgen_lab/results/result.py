"""What synthesize and check return."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ..events import Event
from ..events.display import Displayed
from ..events.reports import Trace
from ..language import tree as t
from ..options import Options
from ..proof.failures import Failure
from ..search.common.describe import assumptions_of
from ..search.steering import declined_options, unused_options
from ..utility.warnings import ProgramWarning, warnings_for
from .marks import Mark
from .mechanism import Mechanism
from .saving import dumps

if TYPE_CHECKING:
    from ..audit import Audit, Witness

Status = Literal["verified", "refuted", "unknown", "too-noisy", "mismatch"]
Mode = Literal["synthesize", "check"]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """`verified` rests on a proof and `refuted` on a witness. `unknown` is neither yes nor no."""

    reason: str
    source: str
    program: t.Program
    mode: Mode
    mechanism: Mechanism | None = None
    witness: Witness | None = None
    line: int | None = None  # of `source`, where a proof failed
    counterexample: Trace | None = None
    provable_multiple: float | None = None  # the least multiple of epsilon that was proved
    score: float | None = None  # under the utility, on random numbers that the search never saw
    typical: Mapping[str, Any] = field(default_factory=dict)
    options: Options = field(default_factory=Options)
    events: tuple[Event, ...] = ()
    elapsed: float = 0.0
    stopped: Literal["stop", "timeout"] | None = None
    _find_repair: Callable[[Result, Mapping[str, Any]], Repair | None] | None = None
    mark: Mark | None = None  # how it measured up, if it answers an exercise
    failure: Failure | None = None  # what stopped the proof

    @property
    def status(self) -> Status:
        if self.mark is not None and self.mark.is_mismatch:
            return "mismatch"
        if self.mechanism is not None:
            return "too-noisy" if self.mark is not None and self.mark.is_too_noisy else "verified"
        return "unknown" if self.witness is None else "refuted"

    @property
    def is_exercise(self) -> bool:
        """If so, its views give a hint, and hold the proof back until the goal is met."""
        return self.mark is not None

    @property
    def max_noise(self) -> float | None:
        """The goal of an exercise, which `--max-noise` sets."""
        return self.mark.max_noise if self.mark else None

    @property
    def name(self) -> str:
        return self.program.name

    @property
    def assumptions(self) -> tuple[str, ...]:
        notes = self.program.python
        return assumptions_of(self.program) + (notes.assumptions if notes else ())

    @cached_property
    def warnings(self) -> tuple[ProgramWarning, ...]:
        """Reasons to doubt that the program is the one meant. They leave the status as it is."""
        if self.status == "mismatch":
            return ()
        mechanism = self.mechanism.program if self.mechanism else None
        found = warnings_for(self.program, mechanism, self.typical, self.options.typical or ())
        return (*found, *self._declined_options())

    @property
    def unused_options(self) -> dict[str, str]:
        """The options that can do nothing for this program, each with the reason."""
        if self.mechanism is None:
            return {}
        return unused_options(self.mechanism._proved, self.options, is_check=self.mode == "check")

    def _declined_options(self) -> Iterator[ProgramWarning]:
        if self.mechanism is not None:
            proved, is_check = self.mechanism._proved, self.mode == "check"
            for name, why in declined_options(proved, self.options, is_check=is_check).items():
                text = f"The option {name} was not followed. {why}"
                yield ProgramWarning("option-unused", self.program.span.line or 1, text)

    def audit(self, seed: int | None = 0) -> Audit:
        """Measure the privacy loss by sampling. It can catch a leak, but proves nothing."""
        from ..audit import audit
        from ..search.audit_starts import public_values

        if self.mechanism is None and self.mode == "synthesize":
            raise ValueError("There is no mechanism to audit, as the search proved none.")
        program = self.mechanism.program if self.mechanism else self.program
        return audit(program, publics=public_values(program, seed or 0), seed=seed)

    def repair(self, **options: Any) -> Repair | None:
        """For a noisy program that was not verified, a proved one close to it, if one is found."""
        return self._find_repair(self, options) if self._find_repair else None

    def to_json(self) -> str:
        return dumps(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON for `dpgen_lab.load` or, to a `.dp` file, the mechanism's text."""
        if Path(path).suffix != ".dp":
            text = self.to_json()
        elif self.mechanism is None:
            raise ValueError("There is no mechanism to write to a .dp file; save it as .json.")
        else:
            text = self.mechanism.source
        Path(path).write_text(text, encoding="utf-8")

    def __repr__(self) -> str:
        return f"<Result {self.name}, {self.status}: {self.reason}>"


@dataclass(frozen=True, repr=False)
class Repair(Displayed):
    kind: Literal["scales", "synthesis"]  # new scales sufficed, or the noise was placed afresh
    result: Result  # verified
    diff: str

    def __repr__(self) -> str:
        return self.diff


class Interrupted(KeyboardInterrupt):
    """The search was interrupted. `result` holds the best mechanism that was proved by then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
