"""Plain records of what a search found, for people to read. Nothing here is trusted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class SiteReport:
    """A place in the noise-free program where the sketch may add noise."""

    key: str  # "s1", as the option `without` names it
    line: int
    description: str  # "q[i] in the test on line 9"
    enabled: bool = True


@dataclass(frozen=True)
class DrawReport:
    """One draw of a proved mechanism. Lines are those of `Mechanism.source`."""

    name: str  # the key in `Mechanism.scales`
    variable: str
    line: int
    scale: str  # "(2 * N + 2) / epsilon"
    alignment: str  # "q[i] + eta2 >= T1 ? 2 : 0"; dist(e) is e in the neighbour's run minus e here
    usage: str  # the most that its shifts add up to in one run, such as "2 * N"
    share: float  # the most that it spends at the typical values, as a part of the budget
    uses: tuple[int, ...]  # lines that read the noise, directly or through a variable
    site: str | None = None  # the key of its sketch site, if it was synthesized
    distribution: str = "Lap"
    hides: str = ""  # "one row's effect on total: at most 100"


@dataclass(frozen=True)
class TraceStep:
    """One statement, as run on an input and on its neighbour."""

    line: int
    text: str
    kind: Literal["draw", "assign", "test", "output"]
    value: Any  # the noise, the value assigned or released, or the outcome of the test
    neighbour_value: Any
    agrees: bool = True  # false where the two runs had to agree and do not
    draw: str | None = None  # for a draw: its name, and the shift of its noise
    shift: float | None = None
    sides: tuple[float, float] | None = None  # for a test on private data: what was compared
    neighbour_sides: tuple[float, float] | None = None
    cost: float | None = None  # spent so far, at epsilon = 1; None until scales are chosen
    subject: str = ""  # for a draw: what it is added to, and the value of that in each run
    centres: tuple[float, float] | None = None
    is_undone: bool = False  # a later draw takes this one's shift over, so it is not paid for


@dataclass(frozen=True)
class Example:
    """Neighbouring inputs to trace a mechanism on, as `sample` takes them, and one run's noise."""

    inputs: Mapping[str, Any]
    neighbour: Mapping[str, Any]
    noise: Mapping[str, Sequence[float]]  # by draw, in turn; a coin is 1 or 0


@dataclass(frozen=True)
class Trace:
    """Two runs side by side. As a counterexample, it ends at the step that fails."""

    inputs: Mapping[str, Any]
    neighbour: Mapping[str, Any]  # the private inputs only
    steps: tuple[TraceStep, ...]
    bound: float
    failure: Literal["test", "output", "budget", "error", "sign"] | None = None
    summary: str = ""


@dataclass(frozen=True)
class ProofStep:
    """One paragraph of the argument, with the facts that it rests on."""

    title: str
    text: str
    facts: tuple[str, ...] = ()


@dataclass(frozen=True)
class ProofReport:
    steps: tuple[ProofStep, ...]
    relational: str  # the program with its distances, assertions and cost written in
    invariants: tuple[tuple[int, tuple[str, ...]], ...]  # a line, and what holds on reaching it
    queries: tuple[tuple[str, str], ...]  # a title, and an SMT-LIB script that is unsatisfiable
    idea: tuple[str, ...] = ()  # in a few sentences, where no pair of runs could show it
