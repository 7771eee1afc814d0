"""A program with its totals worked out once, so that its many runs need not read the rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from ..language import tree as t
from ..language import variable_types, walk
from ..language.guarantees import implicit_names
from ..language.liveness import live_before
from ..runtime import RunError, Sampler
from ..runtime.inputs import length_aliases
from .study_data import Inputs, length_of

_LOG, _PLACE = "the totals", "a place in a list"  # no program can have such names
_KINDS: dict[str, Callable[[Any], Any]] = {"real": float, "int": round, "bool": bool}


def condensed(program: t.Program, inputs: Inputs, **options: Any) -> tuple[t.Program, Inputs]:
    """The same outputs from fewer inputs. If noise reaches a loop over rows, nothing changes.

    `options` are those of `Sampler`.
    """
    lists = {p.name: length_of(inputs[p.name]) for p in program.parameters if _is_data(p)}
    before, after = _split(program)
    after = walk.map_statements(
        after, lambda each: (walk.map_expression(each, lambda e: _with_lengths(e, lists)),)
    )
    if walk.read_in(after) & lists.keys():
        return program, inputs
    types = variable_types(program)
    needed = sorted(live_before(after, {program.output}) & walk.assigned_in(before))
    logging = [each for name in needed for each in _logged(name, types[name])]
    first = replace(
        program,
        output=_LOG,
        output_type=t.Type("real", True),
        body=walk.numbered((*_started(program), *before, *logging)),
    )
    try:
        sampler = Sampler(first, inputs, **options)
        log = iter(sampler.outputs(1)[0])
    except RunError:  # a run that returns early may never meet it
        return program, inputs
    kept = [replace(p, private=False) for p in program.parameters if not _is_data(p)]
    known = {p.name: inputs[p.name] for p in kept if p.name in inputs}
    known |= {name: lists[x] for name, x in length_aliases(program).items() if x in lists}
    starts: list[t.Statement] = []
    for name in needed:
        kind, given = types[name], f"the start of {name}"
        read = _KINDS[kind.scalar]
        known[given] = (
            [*map(read, islice(log, int(next(log))))] if kind.is_list else read(next(log))
        )
        kept.append(t.Parameter(given, kind))
        starts += _appended(given, name) if kind.is_list else [t.Assign(name, t.Name(given))]
    body = walk.numbered((*starts, *after))
    return replace(
        program, parameters=tuple(kept), adjacencies=(), facts=(), body=body, views=()
    ), known


def _is_data(parameter: t.Parameter) -> bool:
    return parameter.private and parameter.type.is_list


def _split(program: t.Program) -> tuple[t.Block, t.Block]:
    """The statements that can go first, as neither noise nor budget bears on them, and the rest."""
    before: list[t.Statement] = []
    after: list[t.Statement] = []
    varying, read_later = set(implicit_names(program.guarantee)), set[str]()
    for statement in program.body:
        alone = (statement,)
        acts = any(isinstance(each, t.Draw | t.Return) for each in walk.statements(alone))
        if acts or walk.mentioned_in(alone) & varying or walk.assigned_in(alone) & read_later:
            after.append(statement)
            varying |= walk.assigned_in(alone)
            read_later |= walk.read_in(alone)
        else:
            before.append(statement)
    return tuple(before), tuple(after)


def _with_lengths(expr: t.Expr, lengths: Mapping[str, int]) -> t.Expr:
    if isinstance(expr, t.Length) and expr.sequence in lengths:
        return walk.constant(lengths[expr.sequence])
    return walk.map_children(expr, lambda child: _with_lengths(child, lengths))


def _started(program: t.Program) -> t.Block:
    """The output's first value, which it has unasked only while it is the output."""
    kind = program.output_type
    if program.output in {each.name for each in program.parameters}:
        return ()
    zero = t.Boolean(False) if kind.scalar == "bool" else walk.constant(0)
    return (t.Assign(program.output, t.EmptyList() if kind.is_list else zero),)


def _logged(name: str, kind: t.Type) -> Iterator[t.Statement]:
    yield t.Assign(_LOG, t.Append(t.Length(name) if kind.is_list else t.Name(name), t.Name(_LOG)))
    if kind.is_list:
        yield from _appended(name, _LOG)


def _appended(source: str, target: str) -> list[t.Statement]:
    place = t.Name(_PLACE)
    body = (
        t.Assign(target, t.Append(t.Index(source, place), t.Name(target))),
        t.Assign(_PLACE, t.Binary("+", place, walk.constant(1))),
    )
    return [
        t.Assign(_PLACE, walk.constant(0)),
        t.While(t.Binary("<", place, t.Length(source)), body),
    ]
