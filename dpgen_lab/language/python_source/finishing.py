"""From what the writer collected to a tidy program, with its types, its output and its names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

from .. import tree as t
from .. import walk
from ..errors import SourceError
from ..guarantees import implicit_names
from ..inference import join
from . import loop_tidying, tidying
from .answers import common_shape
from .coercion import coerced, returned_type, types_of
from .guessing import with_guessed_types
from .lessons import Lesson
from .names import is_provisional, printable, stem_of, unused
from .ranges import Knowledge
from .writer import Writer

_Note = TypeVar("_Note")
_ON_FLOATS = (
    "This is about the function over the real numbers. NumPy's floating-point noise can leak, "
    "so run it on real data with `mechanism.release`."
)
_COUNTERS = ("i", "j", "k")
_UNNAMED_LISTS = ("values", "noisy")


def finished(
    w: Writer, program: t.Program, declared: t.Type | None, check: Callable[[], None]
) -> t.Program:
    """`program` has the writer's statements as its body. `declared` is the result's annotation."""
    remarks = w.remarks
    noted = [*w.spellings, *remarks.least_shares, *remarks.failures]
    body = tidying.without_unused(_marked(program.body, noted), w.checks, w.drops_unused)
    if w.has_shared_gaps:  # a clip by length shows only once the tests for gaps are out of it
        body = Knowledge(w.row_types).run(tidying.under_guards(body))
    stems = loop_tidying.item_stems(body) | w.stems
    program = with_guessed_types(replace(program, body=body), w.unannotated)
    program = _typed(program, declared)
    steps: list[Callable[[t.Block], t.Block]] = [
        loop_tidying.with_first_passes,
        lambda body: tidying.inlined(tidying.without_unused(body, w.checks)),
        lambda body: _with_single_tosses(w, loop_tidying.fused(body, w.sums, w.samples, check)),
        tidying.coalesced,
        lambda body: loop_tidying.with_own_counters(body, types_of(replace(program, body=body))),
        lambda body: loop_tidying.over_items(body, stems, w.fresh),
    ]
    for step in steps:
        check()
        program = replace(program, body=step(program.body))
    program = _with_final_names(_with_output(_typed(program, declared)), stems)
    starts = [s for s in walk.statements(program.body) if isinstance(s, t.Assign) and s.id]
    first = {noted[start.id - 1]: start for start in starts}

    def by_final_name(notes: Mapping[str, _Note]) -> dict[str, _Note]:
        return {first[name].target: note for name, note in notes.items() if name in first}

    texts = {
        (first[n].target, first[n].span): text for n, text in w.spellings.items() if n in first
    }
    notes = t.PythonNotes(
        spellings=texts,
        definitions=w.definitions,
        caveat=_ON_FLOATS,
        draws_noise=w.knows(Lesson.DRAWS),
        shape=common_shape(remarks.shapes) if remarks.shapes else None,
        assumptions=tuple(dict.fromkeys(remarks.assumptions)),
        warnings=tuple(dict.fromkeys(remarks.warnings)),
        least_shares=by_final_name(remarks.least_shares),
        failures=by_final_name(remarks.failures),
    )
    return replace(program, python=notes)


def _with_single_tosses(w: Writer, body: t.Block) -> t.Block:
    coins = [s.target for s in walk.statements(body) if isinstance(s, t.Draw)]
    for (place, _), tosses in Counter(
        w.samples[coin] for coin in coins if coin in w.samples
    ).items():
        if tosses > 1:
            w.reread(Lesson.STORE, place)
            raise SourceError.at(
                w.header.span, "Give the random mask a name, on a line of its own."
            )
    return body


def _marked(body: t.Block, names: list[str]) -> t.Block:
    """The first assignment to each of these has its place among them, from 1, as its id."""
    pending = {name: number for number, name in enumerate(names, 1)}

    def statement(s: t.Statement) -> t.Statement:
        s = replace(s, id=pending.pop(getattr(s, "target", ""), 0))
        return walk.map_blocks(s, lambda block: tuple(map(statement, block)))

    return tuple(map(statement, body))


def placed(block: t.Block) -> t.Block:
    """Each part of an expression has a place: its own, or that of what it stands in."""

    def expression(expr: t.Expr, span: t.Span) -> t.Expr:
        span = expr.span if expr.span.line else span
        return replace(walk.map_children(expr, lambda child: expression(child, span)), span=span)

    def statement(s: t.Statement, outer: t.Span) -> t.Statement:
        span = s.span if s.span.line else outer
        s = walk.map_expression(replace(s, span=span), lambda expr: expression(expr, span))
        return walk.map_blocks(s, lambda inner: tuple(statement(each, span) for each in inner))

    return tuple(statement(s, t.Span()) for s in block)


def _typed(program: t.Program, declared: t.Type | None) -> t.Program:
    # Rounding makes an int only once it is spelt out, so the second round can be narrower.
    for _ in range(2):
        found = returned_type(program)
        if declared is not None:
            found = join(declared, found) if declared.is_list == found.is_list else declared
        program = coerced(replace(program, output_type=found))
    return program


def _with_output(program: t.Program) -> t.Program:
    """Name the output, and turn a closing `return` into the assignment that the language uses."""
    *body, last = program.body or (t.Skip(),)
    if not isinstance(last, t.Return):
        return program
    if isinstance(last.value, t.Name) and _can_be_output(last.value.name, tuple(body), program):
        output = last.value.name
        return replace(program, output=output, body=_without_empty_start(output, body))
    return replace(program, body=(*body, t.Assign(program.output, last.value, span=last.span)))


def _can_be_output(name: str, body: t.Block, program: t.Program) -> bool:
    """A number that is worked on, such as a running total, is not itself what gets released."""
    if name not in walk.assigned_in(body):
        return False
    fits = join(types_of(program)[name], program.output_type) == program.output_type
    is_as_declared = (
        program.output_type.is_list
        or types_of(program)[name].scalar != "bool"
        or program.output_type.scalar == "bool"
    )
    return (
        fits and is_as_declared and (program.output_type.is_list or name not in walk.read_in(body))
    )


def _without_empty_start(output: str, body: list[t.Statement]) -> t.Block:
    """Drop the `out = []` that Python needs, since the output starts empty anyway."""
    first = next(k for k, s in enumerate(body) if output in walk.mentioned_in((s,)))
    rest = (*body[:first], *body[first + 1 :])
    is_idle = body[first] == t.Assign(output, t.EmptyList()) and output in walk.assigned_in(rest)
    return rest if is_idle else tuple(body)


def _with_final_names(program: t.Program, stems: Mapping[str, str]) -> t.Program:
    mentioned = [program.output, *tidying.writes(program.body)]
    parameters = {parameter.name: parameter for parameter in program.parameters}
    taken = {*parameters, *implicit_names(program.guarantee), t.EPSILON}
    taken |= {name for name in mentioned if not is_provisional(name)}
    names: dict[str, str] = {}
    reused: dict[object, str] = {}

    def claim(stem: str, sharing: object = None) -> str:
        if sharing is None or sharing not in reused:
            taken.add(name := unused(printable(stem_of(stem), program.span), taken))
            reused[sharing] = name
        return reused[sharing]

    loops = list(_loops(program.body))
    for loop, depth in loops:
        counter, first = getattr(loop.body[-1], "target", ""), loop.body[0]
        if loop.over in parameters and parameters[loop.over].type.columns:
            stem = stems.get(counter, "row")
            names[counter] = claim(stem, (stem, depth))
        elif loop.over:
            item = getattr(first, "target", "")
            if is_provisional(item) and tidying.writes(program.body)[item] == 1:
                names[item] = claim(item, (stem_of(item), loop.over, depth))
        elif loop.is_for and is_provisional(counter):
            stem = next((c for c in _COUNTERS[depth:] if c not in taken), "i")
            names[counter] = claim(
                stem if stem_of(counter) == "i" else counter, (stem_of(counter), depth)
            )
    over_lists = [
        loop for loop, _ in loops if loop.over and getattr(loop.body[-1], "target", "") not in names
    ]
    hidden = {getattr(loop.body[-1], "target", "") for loop in over_lists}
    for name in mentioned:
        if is_provisional(name) and name not in names and name not in hidden:
            is_output = name == program.output and stem_of(name) in _UNNAMED_LISTS
            names[name] = claim("out" if is_output else name)
    for loop in over_lists:  # as `parse` names them
        item = getattr(loop.body[0], "target", "")
        name = f"{names.get(item, item)}_at"
        while name in taken:
            name += "_"
        taken.add(name)
        names[getattr(loop.body[-1], "target", "")] = name
    output = names.get(program.output, program.output)
    return replace(program, output=output, body=tidying.renamed(program.body, names))


def _loops(block: t.Block, depth: int = 0) -> Iterator[tuple[t.While, int]]:
    for statement in block:
        if isinstance(statement, t.While):
            yield statement, depth
        yield from _loops(walk.inside(statement), depth + isinstance(statement, t.While))
