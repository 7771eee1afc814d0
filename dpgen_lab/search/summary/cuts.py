"""The places where noise can cut every path from the data to the output."""

from __future__ import annotations

from collections.abc import Iterator, Set

from ...language import format_expression, walk
from ...language import tree as t
from ...language.accumulators import only_adds
from ...language.lifting import aggregates
from ...language.loops import counting
from .editing import Editor, plus, replaced, swapped
from .leaks import AMOUNT, Leaks, Marks
from .noisy_tests import NoisyTests


def on_clipped_cells(editor: Editor) -> bool:
    """A row may hold anything, so its values can take noise only once they are clipped."""
    leaks, loops = editor.leaks, list(_innermost_first(editor.program.body))
    for statement in walk.statements(loops[0].body if len(loops) == 1 else ()):
        clips = (e for e in walk.expressions_in((statement,)) if isinstance(e, t.Call))
        clips = (e for e in clips if e.function == "clip" and AMOUNT in leaks.of(e, statement))
        for clip in dict.fromkeys(clips) if isinstance(statement, t.Assign) else ():
            draw, noise = editor.draw(format_expression(clip))
            current = editor.places[statement.id][-1]
            editor.swap(current, draw, replaced(current, clip, plus(clip, noise)))
    return bool(editor.hides) and not editor.leaks.at_end


def on_range(editor: Editor, limits: tuple[t.Expr, t.Expr]) -> bool:
    """However a number was picked from clipped values, it lies in their range."""
    program, output = editor.program, t.Name(editor.program.output)
    if AMOUNT not in editor.leaks.at_end or editor.leaks.returned:
        return False
    draw, noise = editor.draw(output.name)
    last = t.Assign(output.name, plus(t.Call("clip", (output, *limits)), noise))
    editor.set_body((*program.body, draw, last))
    return True


def on_totals(editor: Editor, skipped: Set[str]) -> dict[str, str]:
    """Noise on each private total as soon as it is finished. Gives each draw's total."""
    draws = {}
    for found in _innermost_first(editor.program.body):
        loop, block = editor.places[found.id][-1], list[t.Statement]()
        assert isinstance(loop, t.While)
        for name in (name for name in _totals_of(editor, loop) if name not in skipped):
            block += editor.noise_on(name)
            draws[next(reversed(editor.hides))] = name
        if block:
            editor.put(loop, after=tuple(block))
    return draws


def totals_in(program: t.Program) -> set[str]:
    return {c.target for each in aggregates(program).values() for c in each.contributions}


def only_compared(program: t.Program) -> set[str]:
    """The variables that reach the output through tests and indices alone, if at all."""

    def amounts_in(expr: t.Expr) -> set[str]:
        match expr:
            case t.Name(name) | t.Index(name) | t.Length(name):
                return {name}
            case t.Conditional(_, then, otherwise):
                return amounts_in(then) | amounts_in(otherwise)
            case t.Stored(_, _, value):
                return amounts_in(value)
        parts = () if walk.is_formula(expr) else walk.children(expr)
        return set[str]().union(*map(amounts_in, parts))

    writes = [s for s in walk.statements(program.body) if isinstance(s, t.Assign | t.Return)]
    flows = [
        (getattr(write, "target", program.output), amounts_in(write.value)) for write in writes
    ]
    released = {program.output}
    while more := set[str]().union(*(own for name, own in flows if name in released)) - released:
        released |= more
    return walk.assigned_in(program.body) - released


def _innermost_first(block: t.Block) -> Iterator[t.While]:
    for statement in block:
        yield from _innermost_first(walk.inside(statement))
        if isinstance(statement, t.While):
            yield statement


def _totals_of(editor: Editor, loop: t.While) -> Iterator[str]:
    leaks, outer = editor.leaks, editor.loops_round(loop)
    writes = [s for s in walk.statements(loop.body) if isinstance(s, t.Assign)]
    form = counting(loop, leaks.types)
    for name in dict.fromkeys(write.target for write in writes if write.id in editor.bearing):
        kind, marks = leaks.types[name], leaks.reaching[loop.id].get(name, frozenset())
        if AMOUNT not in marks or name not in editor.live[loop.id] or kind.scalar == "bool":
            continue
        if (form and name == form.counter) or (kind.is_list and not only_adds((loop,), name)):
            continue
        later = (s for s in editor.neighbours(loop)[1] if name in walk.mentioned_in((s,)))
        following = [s for s in [next(later, None)] if s and _reads_more(s, loop, leaks)]
        if not any(only_adds((other,), name) for other in (*outer[-1:], *following)):
            yield name


def _reads_more(statement: t.Statement, loop: t.While, leaks: Leaks) -> bool:
    """Whether a statement is a loop over data that an earlier loop has not just added up."""
    read = walk.read_in((statement,)) - walk.assigned_in((loop, statement))
    reaching = leaks.reaching[statement.id]
    is_data = (leaks.types[name].is_list and reaching.get(name) for name in read)
    return isinstance(statement, t.While) and any(is_data)


def on_lengths(editor: Editor) -> None:
    """One noisy copy of each private length serves for all but the loops that go up to it."""
    copies: dict[str, t.Name] = {}
    lengths = (e for e in walk.expressions_in(editor.program.body) if isinstance(e, t.Length))
    readers = {length: {s.id for s in editor.readers_of(length)} for length in set(lengths)}
    for top in editor.program.body:
        for name in walk.assigned_in((top,)):
            copies.pop(name, None)
        for statement in walk.statements((top,)):
            for expr in walk.expressions_in((walk.map_blocks(statement, lambda _: ()),)):
                if not isinstance(expr, t.Length) or statement.id not in readers[expr]:
                    continue
                if not editor.leaks.of(expr, statement):
                    continue
                if expr.sequence not in copies and expr.sequence not in walk.assigned_in((top,)):
                    draw, noise = editor.draw(format_expression(expr))
                    copies[expr.sequence] = t.Name(editor.names.fresh("size"))
                    editor.put(
                        top, before=(draw, t.Assign(copies[expr.sequence].name, plus(expr, noise)))
                    )
                if (copy := copies.get(expr.sequence)) is not None:
                    current = editor.places[statement.id][-1]
                    editor.swap(current, replaced(current, expr, copy))


def on_result(editor: Editor, tests: NoisyTests) -> bool:
    """Noise on the finished output, if it is numbers or a flag, and there is one way to finish."""
    program, marks = editor.program, editor.leaks.at_end
    if marks and not editor.leaks.returned and program.output_type == t.Type("bool"):
        editor.set_body((*program.body, t.Assign(program.output, t.Name(program.output))))
        tests.on_flag(t.Name(program.output), editor.program.body[-1])
        return True
    if AMOUNT not in marks or editor.leaks.returned or program.output_type.scalar == "bool":
        return False
    last = program.body[-1]
    if (
        isinstance(last, t.Assign)
        and last.target == program.output
        and not program.output_type.is_list
    ):
        _on_values(editor, last, editor.leaks)
    else:
        editor.set_body((*program.body, *editor.noise_on(program.output)))
    return True


def on_leaks(editor: Editor, tests: NoisyTests) -> None:
    """Noise in each test whose outcome gets out, and then on each amount that does."""
    done: set[int] = set()
    while test := next((test for test in telling_tests(editor) if test not in done), None):
        done.add(test)
        tests.add(*editor.leaks.tests[test])
    output, leaks = editor.program.output, editor.leaks
    if AMOUNT in leaks.at_end and not _is_built_by_appends(editor.program):
        if leaks.returned:
            editor.set_body((*editor.program.body, *editor.noise_on(output)))
        else:
            on_result(editor, tests)
    leaks, appends = editor.leaks, _is_built_by_appends(editor.program)
    for statement in _releases(editor.program):
        if isinstance(statement, t.Return) or appends:
            # Noise on one answer matters to another only if that reads the output.
            rereads = any(
                output in walk.names_in(item) for item in walk.appended(statement.value)[0]
            )
            _on_values(editor, statement, editor.leaks if rereads else leaks)


def _releases(program: t.Program) -> list[t.Assign | t.Return]:
    found = (s for s in walk.statements(program.body) if isinstance(s, t.Assign | t.Return))
    return [s for s in found if isinstance(s, t.Return) or s.target == program.output]


def _is_built_by_appends(program: t.Program) -> bool:
    starts = (walk.appended(statement.value)[1] for statement in _releases(program))
    return program.output_type.is_list and all(
        s in (t.Name(program.output), t.EmptyList()) for s in starts
    )


def multiplies_totals(program: t.Program) -> bool:
    """Whether, once the loops have added up the data, one private value scales another."""
    leaks, loops = Leaks(program), [s for s in program.body if isinstance(s, t.While)]
    inside = {
        s.id for loop in aggregates(program).values() for s in _statements_of(loop.id, program)
    }
    after = program.body[program.body.index(loops[-1]) + 1 :] if loops else ()
    own = walk.statements(program.body if inside else after)
    for statement in (s for s in own if s.id not in inside):
        for expr in walk.subexpressions(walk.expression_of(statement) or t.EmptyList()):
            is_product = isinstance(expr, t.Power) or getattr(expr, "op", "") in ("*", "/")
            if is_product and all(AMOUNT in leaks.of(e, statement) for e in walk.children(expr)):
                return True
    return False


def _statements_of(loop: int, program: t.Program) -> Iterator[t.Statement]:
    return walk.statements(tuple(s for s in walk.statements(program.body) if s.id == loop))


def telling_tests(editor: Editor) -> list[int]:
    """The ids of the private tests whose outcomes get out."""
    leaks, program = editor.leaks, editor.program
    groups: list[Marks] = [leaks.at_end, *leaks.returned.values()]
    if _is_built_by_appends(program):
        groups += [
            leaks.of(item, s) for s in _releases(program) for item in walk.appended(s.value)[0]
        ]
    # A test that only picks among amounts is hidden by their noise.
    telling = {
        m.test for marks in groups for m in marks if m.kind == "course" or AMOUNT not in marks
    }
    return [test for test in leaks.tests if test in telling]


def _on_values(editor: Editor, statement: t.Assign | t.Return, leaks: Leaks) -> None:
    items, start = walk.appended(statement.value)
    is_list = editor.program.output_type.is_list
    is_built = isinstance(start, t.Name) and start.name in walk.assigned_in(editor.program.body)
    is_whole = is_list and is_built and not _is_built_by_appends(editor.program)
    if is_whole and isinstance(start, t.Name) and AMOUNT in leaks.of(start, statement):
        editor.put(statement, before=editor.noise_on(start.name))
    draws, noisy = [], {}
    for value in items if is_list else [start]:
        if AMOUNT in leaks.of(value, statement):
            draw, noise = editor.draw(format_expression(value))
            draws.append(draw)
            noisy[value.id] = plus(value, noise)
    if draws:
        editor.swap(statement, *draws, swapped(statement, lambda e: noisy.get(e.id)))
