"""Two small neighbouring inputs on which a program's noise plainly fails, if some are found.

They show a student why a placement or a proof failed. They refute nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ... import runtime
from ...events.reports import Example, Trace, TraceStep
from ...language import tree as t
from ...language import walk
from ...privacy.adjacencies import ADJACENCIES
from ...proof.summary.agreement import line_of_output
from ...runtime import InputError, RunError
from ...utility.made_up import MadeUp
from .plans import plans_for
from .proof_record import ProofRecord
from .tracing import side_by_side, trace

_ROWS, _PAIRS = 3, 4
_LARGE, _VAST = 10**3, 10**6  # cells. A shift that grows between them has no limit.

_Pair = tuple[dict[str, Any], dict[str, Any]]


def differing_outputs(program: t.Program, typical: Mapping[str, Any]) -> Trace | None:
    """For a program with no noise."""
    try:
        for inputs, neighbour in _pairs(program, typical):
            ours, theirs = (runtime.sample(program, each)[0] for each in (inputs, neighbour))
            if ours != theirs:
                text = f"release {program.output}"
                last = TraceStep(line_of_output(program), text, "output", ours, theirs, False)
                shown = side_by_side(program, inputs, neighbour, [last])
                return replace(shown, failure="output", summary=_outputs_differ(last))
    except (InputError, RunError):  # a precondition may rule out so few rows
        pass
    return None


def counterexample(
    program: t.Program, typical: Mapping[str, Any], prices: Mapping[str, float] | None = None
) -> Trace | None:
    """With `prices`, the parts of the budget that a shift of 1 costs, a run may also overspend."""
    plans, draws = plans_for(program, looks_on=True), walk.noise_sites(program).values()
    if not draws:
        return differing_outputs(program, typical)
    if any(draw.is_coin for draw in draws) or any(plan.revealed for plan in plans):
        return None  # other shifts than those of the plainest plan might serve
    body, centres = plans[0].body_of(program), plans[0].centres
    record = ProofRecord(program, body, typical, centres, (), (), prices or {}, False, ())
    try:
        pairs = list(_pairs(program, typical))
        pairs.append(_with_last_row(program, pairs[0], _LARGE))
        found = next(filter(None, (_broken(record, pair) for pair in pairs)), None)
        found = found or (None if prices else _unlimited(record, pairs[0]))
    except (InputError, RunError):
        return None
    if found is None or prices:
        return found
    return replace(found, steps=tuple(replace(step, cost=None) for step in found.steps))


def _pairs(program: t.Program, typical: Mapping[str, Any]) -> Iterator[_Pair]:
    short = {f"len({p.name})": _ROWS for p in program.parameters if p.private and p.type.is_list}
    data = MadeUp(program, {**typical, **short})
    for inputs in data.unrelated(_PAIRS):
        inputs = {name: _in_round_numbers(value, name, program) for name, value in inputs.items()}
        neighbour = data.neighbour(inputs)
        yield inputs, neighbour


def _in_round_numbers(value: Any, name: str, program: t.Program) -> Any:
    if isinstance(value, Mapping):
        return {column: _in_round_numbers(cells, name, program) for column, cells in value.items()}
    is_private = any(each.name == name for each in program.adjacencies)
    if is_private and isinstance(value, list):
        return [float(f"{cell:.2g}") if isinstance(cell, float) else cell for cell in value]
    return value


def _broken(record: ProofRecord, pair: _Pair) -> Trace | None:
    found = _runs(record, pair)
    for end, step in enumerate(found.steps, 1):
        if not step.agrees:
            summary = _outputs_differ(step)
            return replace(found, steps=found.steps[:end], failure="output", summary=summary)
        if (step.cost or 0) > found.bound * (1 + 1e-9):
            summary = (
                f"To hide the difference between these two inputs, the noise has to be shifted "
                f"by so much that it costs {(step.cost or 0) / found.bound:.5g} times the budget."
            )
            return replace(found, steps=found.steps[:end], failure="budget", summary=summary)
    return None


def _outputs_differ(step: TraceStep) -> str:
    ours, theirs, subject = step.value, step.neighbour_value, "the outputs are"
    if isinstance(ours, list) and isinstance(theirs, list) and _shown(ours) == _shown(theirs):
        pairs = enumerate(zip(ours, theirs, strict=False))
        if (at := next((n for n, (own, other) in pairs if own != other), None)) is not None:
            ours, theirs, subject = ours[at], theirs[at], f"item {at} of the output is"
    shown = f"{_shown(ours)} and {_shown(theirs)}"
    return f"On these two inputs {subject} {shown}, and nothing hides that."


def _unlimited(record: ProofRecord, pair: _Pair) -> Trace | None:
    pairs = [_with_last_row(record.program, pair, size) for size in (_LARGE, _VAST)]
    if pairs[0] == pairs[1]:
        return None
    near, far = (_runs(record, each) for each in pairs)
    for place, (small, large) in enumerate(zip(near.steps, far.steps, strict=False)):
        if small.shift and abs(large.shift or 0) > 100 * abs(small.shift):
            summary = (
                f"One row moves {large.subject} by {_shown(abs(large.shift or 0))}, and a larger "
                "cell would move it further, so no scale is enough."
            )
            return replace(far, steps=far.steps[: place + 1], failure="budget", summary=summary)
    return None


def _with_last_row(program: t.Program, pair: _Pair, size: int) -> _Pair:
    """With large numbers in the row that the neighbour has of its own."""
    inputs, neighbour = pair[0], dict(pair[1])
    for each in (each for each in program.adjacencies if ADJACENCIES[each.kind].takes_rows):
        own = inputs[each.name]
        end = None if ADJACENCIES[each.kind].hides_length else -1

        def extended(cells: list[Any], end: int | None = end) -> list[Any]:
            return [*cells[:end], size if type(cells[-1]) in (int, float) else cells[-1]]

        is_table = isinstance(own, Mapping)
        neighbour[each.name] = (
            {n: extended(c) for n, c in own.items()} if is_table else extended(own)
        )
    return inputs, neighbour


def _runs(record: ProofRecord, pair: _Pair) -> Trace:
    program = record.program
    found = trace(record, 0, Example(*pair, {site: [0.0] for site in walk.noise_sites(program)}))
    stores = (part for part in walk.expressions_in(program.body) if isinstance(part, t.Stored))
    if all(store.sequence != program.output for store in stores):
        return found
    # An element of the output that differs may yet get its noise.
    return replace(found, steps=tuple(replace(step, agrees=True) for step in found.steps))


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value[:6]))}{', ...' if value[6:] else ''}]"
    return f"{value:,.6g}" if isinstance(value, float) else str(value).lower()
