"""The inputs on which the Utility tab measures a mechanism."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..language import tree as t
from ..runtime import InputError, checked_inputs
from ..runtime.inputs import length_aliases

SPREAD = 100  # made-up real numbers lie within this distance of 0
_GOLDEN = (5**0.5 - 1) / 2


def made_up(program: t.Program, typical: Mapping[str, Any]) -> dict[str, Any]:
    """Values that are evenly spread in every stretch of a list, which keeps the curves smooth."""
    lengths = {
        seq: typical[name] for name, seq in length_aliases(program).items() if name in typical
    }
    inputs = {}
    for place, parameter in enumerate(program.parameters):
        name, kind = parameter.name, parameter.type
        if name in typical and not kind.is_list:
            continue
        size = int(typical.get(f"len({name})", lengths.get(name, 100))) if kind.is_list else 1
        parts = (np.arange(size) * _GOLDEN + (place + 1) * 2**0.5) % 1
        if kind.scalar == "bool":
            values: Any = parts < 0.5
        elif kind.scalar == "int":
            values = (parts * max(size, 10)).astype(int)
        else:
            values = ((2 * parts - 1) * SPREAD).round(1)
        inputs[name] = values.tolist() if kind.is_list else values.item()
    return completed(program, typical, inputs)


def completed(
    program: t.Program, typical: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """`given`, with typical values for the public scalars that it leaves out."""
    scalars = {p.name for p in program.parameters if not p.private and not p.type.is_list}
    wanted = scalars - length_aliases(program).keys()
    inputs = {name: value for name, value in typical.items() if name in wanted} | dict(given)
    values = checked_inputs(program, inputs, 1)
    return {p.name: values[p.name] for p in program.parameters}


def public_values(program: t.Program, inputs: Mapping[str, Any]) -> dict[str, Any]:
    values = {}
    for parameter in program.parameters:
        if parameter.type.is_list:
            values[f"len({parameter.name})"] = len(inputs[parameter.name])
        elif not parameter.private:
            values[parameter.name] = inputs[parameter.name]
    return values


def variable_parameters(program: t.Program) -> list[str]:
    """The public numbers that a curve can vary, with each length under one name."""
    measured = set(length_aliases(program).values())
    return [
        f"len({p.name})" if p.type.is_list else p.name
        for p in program.parameters
        if (p.name not in measured if p.type.is_list else not p.private and p.type.scalar != "bool")
    ]


def with_parameter(
    program: t.Program, inputs: Mapping[str, Any], name: str, value: float
) -> dict[str, Any]:
    """`inputs` with one public value changed. A list is cut or repeated to reach a length."""
    changed = dict(inputs)
    aliases = length_aliases(program)
    lists = [p.name for p in program.parameters if p.type.is_list]
    resized = next(
        (each for each in lists if name == f"len({each})" or aliases.get(name) == each), None
    )
    if resized is None:
        return completed(program, {}, changed | {name: value})
    if value < 0:
        raise InputError(f"{name} cannot be negative")
    # Lists of one length are usually tied by the precondition, so they change together.
    for each in lists:
        if len(inputs[each]) == len(inputs[resized]) > 0:
            changed[each] = [inputs[each][i % len(inputs[each])] for i in range(int(value))]
    return completed(
        program, {}, {key: item for key, item in changed.items() if key not in aliases}
    )
