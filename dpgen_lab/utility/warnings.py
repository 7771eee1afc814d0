"""Ways in which a program can be private and still not be what its author meant."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, cast

from .. import runtime
from ..language import format_expression, walk
from ..language import tree as t
from ..privacy.adjacencies import ADJACENCIES
from ..sketch.denoise import without_noise
from .boundaries import Boundaries, Field, Role
from .error import ErrorMeter
from .influence import Influence, influences_on_output
from .made_up import Inputs, MadeUp, typical_budget

Kind = Literal[
    "never-ends",
    "always-fails",
    "no-private-input",
    "ignores-data",
    "length-is-public",
    "narrow-adjacency",
    "mostly-noise",
    "swapped-bounds",
    "python-differs",
    "bounds-found",
    "option-unused",
]

_TRIAL_RUNS = 4  # each on other data, before a program is said to give no answer
_BLIND = 0.85  # of the error on unrelated data. Randomized response at epsilon = 1/2 has 0.76
_LIKELY_BOUNDS = (100, 10)  # for a clipping bound that was given no typical value


@dataclass(frozen=True)
class ProgramWarning:
    """`line` is of the user's own text, and `text` says what is amiss and what to do."""

    kind: Kind
    line: int
    text: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.text}"


def warnings_for(
    source: t.Program,
    mechanism: t.Program | None,
    typical: Mapping[str, Any],
    given: Collection[str] = (),
) -> tuple[ProgramWarning, ...]:
    """`mechanism` is the proved form of `source`, if any. The user chose the values in `given`."""
    if not any(statement.span.line for statement in source.body):
        return ()  # the reading of a function was stopped
    read = [
        ProgramWarning(cast(Kind, kind), line, text)
        for kind, line, text in (source.python.warnings if source.python else ())
        if mechanism is not None
    ]
    return (
        *read,
        *_swapped_bounds(source, typical),
        *_from_trials(source, mechanism, typical, given),
    )


def _swapped_bounds(source: t.Program, typical: Mapping[str, Any]) -> Iterator[ProgramWarning]:
    assigned = Counter(s.target for s in walk.statements(source.body) if isinstance(s, t.Assign))
    known = {name: value for name, value in typical.items() if name not in assigned}
    for statement in source.body:
        if isinstance(statement, t.Assign) and assigned[statement.target] == 1:
            with suppress(runtime.InputError, runtime.RunError):
                if isinstance(statement.value, t.Number | t.Unary | t.Binary):
                    known[statement.target] = runtime.evaluate(statement.value, known)
    chosen = {*dict(source.typical), *assigned}
    found: dict[int, tuple[float, float]] = {}
    for call in walk.expressions_in(source.body):
        if isinstance(call, t.Call) and call.function == "clip":
            bounds = call.arguments[1:]
            if set().union(*map(walk.names_in, bounds)) <= known.keys() & chosen:
                with suppress(runtime.InputError, runtime.RunError):
                    low, high = (float(runtime.evaluate(bound, known)) for bound in bounds)
                    found |= {call.span.line: (low, high)} if low > high else {}
    for line, (low, high) in found.items():
        text = (
            f"This clips to a lower bound of {low:g} and an upper bound of {high:g}, so every "
            f"value becomes {high:g}. Put the lower bound first."
        )
        yield ProgramWarning("swapped-bounds", line, text)


def _from_trials(
    source: t.Program,
    mechanism: t.Program | None,
    typical: Mapping[str, Any],
    given: Collection[str],
) -> tuple[ProgramWarning, ...]:
    if any(not (p.private or p.type.is_list or p.name in typical) for p in source.parameters):
        return ()  # the search was stopped before it had typical values
    data = MadeUp(without_noise(source), typical)
    inputs = data.unrelated(_TRIAL_RUNS)
    if not data.is_shortened and (
        no_answer := _no_answer(source, mechanism or source, data, inputs)
    ):
        return (no_answer,)
    if not source.adjacencies:
        text = (
            "Nothing is marked private, so nothing is protected. Mark the data `private`, and say "
            "in a precondition how it may differ, as in `add_remove(rows)` or `differ(x, 1)`."
        )
        line = (*source.parameters, source)[0].span.line or 1
        return (ProgramWarning("no-private-input", line, text),)
    found = list(_narrow_adjacencies(source, typical, {*given, *dict(source.typical)}))
    # A proved program that needs no noise gives the same answer on all neighbours.
    is_constant = not found and mechanism is not None and not walk.noise_sites(mechanism)
    if is_constant or influences_on_output(source) <= {Influence.LENGTH}:
        found.append(_unused_data(source, data, inputs[0]))
    elif mechanism is not None and ErrorMeter(source, typical).blindness(mechanism) > _BLIND:
        found.append(_mostly_noise(source, data))
    return tuple(found)


def _no_answer(
    source: t.Program, mechanism: t.Program, data: MadeUp, inputs: list[Inputs]
) -> ProgramWarning | None:
    errors = []
    for seed, each in enumerate(inputs):
        answer = data.answer(mechanism, each, seed)
        if not isinstance(answer, runtime.RunError):
            return None
        errors.append(answer)
        if len(errors) > 1 and answer.is_endless:  # each such run is slow
            break
    own = errors[0] if mechanism is source else data.answer(source, inputs[0])
    line = (own.line if isinstance(own, runtime.RunError) else 0) or _output_line(source)
    if errors[0].is_endless:
        text = (
            "At the typical values this loop does not end, so nothing is ever released. Check "
            "that each pass moves towards the end of the loop, as `i += 1` does."
        )
        return ProgramWarning("never-ends", line, text)
    text = (
        f"At the typical values every run stops here, so nothing is ever released: "
        f"{errors[0].message}. Correct the line, or give `typical` values at which it works."
    )
    return ProgramWarning("always-fails", line, text)


def _unused_data(source: t.Program, data: MadeUp, inputs: Inputs) -> ProgramWarning:
    line, private = _output_line(source), [each.name for each in source.adjacencies]
    if Influence.LENGTH in influences_on_output(source):
        read = {e.sequence for e in walk.expressions_in(source.body) if isinstance(e, t.Index)}
        answer = data.answer(without_noise(source), inputs)
        for name, length in data.lengths.items():
            if answer == length or not read.intersection(private):
                text = (
                    f"The answer tells only the length of {name}, which this adjacency treats as "
                    f"public. To protect who is in the list, write `add_remove({name})`."
                )
                return ProgramWarning("length-is-public", line, text)
    text = (
        f"The answer does not depend on the values of {' or '.join(private)}. Check that what is "
        "computed from them reaches the output."
    )
    return ProgramWarning("ignores-data", line, text)


def _narrow_adjacencies(
    source: t.Program, typical: Mapping[str, Any], chosen: Collection[str]
) -> Iterator[ProgramWarning]:
    types = {parameter.name: parameter.type for parameter in source.parameters}
    for adjacency in source.adjacencies:
        rule, name = ADJACENCIES[adjacency.kind], adjacency.name
        if rule.takes_rows or not walk.names_in(adjacency.distance) <= {*chosen}:
            continue
        written = f"`{rule.name}({name}, {format_expression(adjacency.distance)})`"
        distance = float(runtime.evaluate(adjacency.distance, typical))
        if distance < 1 and types[name].scalar != "real":
            text = f"Under {written} no whole value can change at all. Use a distance of 1 or more."
            yield ProgramWarning("narrow-adjacency", adjacency.span.line, text)
        elif rule.is_for_lists and not rule.moves_all:
            for values, where in _likely_values(source, typical, chosen):
                if (clipped := _clipping(source, name, values)) and clipped[0] > distance * 1.001:
                    width, line = clipped
                    text = (
                        f"This clips each value of {name} to a range {width:g} wide{where}, but "
                        f"{written} hides a change of only {distance:g}. To protect the whole "
                        f"value, write `replace_one({name})`."
                    )
                    yield ProgramWarning("narrow-adjacency", line, text)
                    break


def _likely_values(
    source: t.Program, typical: Mapping[str, Any], chosen: Collection[str]
) -> Iterator[tuple[dict[str, Any], str]]:
    """The typical values, and then with each one that the user did not choose made larger."""
    usual = {**typical, **typical_budget(source, typical)}
    yield usual, ""
    for name in (p.name for p in source.parameters if p.name in typical and p.name not in chosen):
        for bound in _LIKELY_BOUNDS:
            values = usual | {name: bound}
            try:
                if all(runtime.evaluate(fact, values) for fact in source.facts):
                    yield values, f" when {name} = {bound}"
            except runtime.InputError:
                continue


def _clipping(source: t.Program, name: str, values: Mapping[str, Any]) -> tuple[float, int] | None:
    """The width that a list's items are clipped to, and the line. A cap alone counts from 0."""
    marks = [mark for mark in Boundaries(source, values).marks[Field(name)] if not mark.is_of_total]
    floor = min((mark.value for mark in marks if mark.role is Role.FLOOR), default=0)
    caps = [(mark.value - floor, mark.line) for mark in marks if mark.role is Role.CEILING]
    return max(caps, default=None)


def _mostly_noise(source: t.Program, data: MadeUp) -> ProgramWarning:
    setting = [f"{name} = {value:g}" for name, value in data.budget.items()]
    setting += [f"len({name}) = {length}" for name, length in data.lengths.items()]
    remedies = ["a larger budget", "fewer answers"][: 1 + source.output_type.is_list]
    for adjacency in source.adjacencies:
        rule = ADJACENCIES[adjacency.kind]
        if rule.moves_all:
            remedies.append(f"`replace_one({adjacency.name})` if each value is one person's")
        elif rule.is_for_lists:
            remedies.append(
                f"more data (state its size with `typical len({adjacency.name}) = ...`)"
            )
    text = (
        f"On made-up data{', with ' * bool(setting)}{' and '.join(setting)}, the answer is little "
        f"better than one that ignores the data. Try {', or '.join(remedies)}."
    )
    return ProgramWarning("mostly-noise", _output_line(source), text)


def _output_line(source: t.Program) -> int:
    lines = [
        each.span.line
        for each in walk.statements(source.body)
        if isinstance(each, t.Return) or source.output == getattr(each, "target", None)
    ]
    return max(lines, default=0) or source.span.line or 1
