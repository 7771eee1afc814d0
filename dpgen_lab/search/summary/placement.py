"""The placements of noise that an expert would weigh: on totals, at the leaks, on the inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from typing import Literal

from ...language import format_expression, variable_types, walk
from ...language import tree as t
from ...language.loops import counting
from ...privacy.adjacencies import ADJACENCIES
from ...sketch.guards import Guards
from ...sketch.input_noise import input_noise_sketch
from .differencing import Differencer
from .editing import Editor, plus, replaced, swapped
from .flag_counting import FlagCounter, MarginKeeper
from .leaks import AMOUNT, Leaks, Marks, added_by
from .noisy_tests import NoisyTests
from .old_ranges import Ranges
from .rebasing import Additions, rebase
from .rephrasing import rephrased

Policy = Literal[
    "totals",
    "rebased",
    "leaks",
    "result",
    "counts",
    "margins",
    "changes",
    "inputs",
    "cells",
    "range",
]
# These put noise on the totals of a program that computes the same in another way.
_REWRITERS: dict[Policy, type[FlagCounter | Differencer]] = {
    "counts": FlagCounter,
    "margins": MarginKeeper,
    "changes": Differencer,
}


@dataclass(frozen=True)
class Placement:
    """A program with its draws, whose scales all stand at 1."""

    policy: Policy
    program: t.Program
    hides: Mapping[str, str]  # for each draw, what it is added to
    totals: Mapping[str, tuple[int, str]]  # for each draw on a total, its loop's id and its name


class Placer:
    def __init__(
        self, source: t.Program, watch: Callable[[t.Program], Additions], *, coins: bool
    ) -> None:
        self._source, self._watch, self._coins = source, watch, coins
        self.could_use_coin = False

    def placements(
        self, policy: Policy, skipped: Set[tuple[int, str]] = frozenset()
    ) -> Iterator[Placement]:
        """One or, if a loop compares with a threshold, another with noise on that too."""
        kinds = [ADJACENCIES[adjacency.kind] for adjacency in self._source.adjacencies]
        if policy == "inputs" and not any(kind.takes_rows for kind in kinds):
            yield Placement(policy, input_noise_sketch(self._source).program, {}, {})
        if policy == "cells" and not any(kind.hides_length for kind in kinds):
            yield from _on_clipped_cells(Editor(self._source))
        if policy == "range":
            yield from _on_range(Editor(self._source))
        if policy in ("inputs", "cells", "range"):
            return
        source = self._source
        if policy in _REWRITERS:
            source = replace(source, body=_REWRITERS[policy](source).block(source.body))
            if source == self._source:
                return
        source = rephrased(source)
        for thresholds in (False, True):
            editor = Editor(source)
            restoring = rebase(editor, _fellows(editor), self._watch) if policy == "rebased" else {}
            if policy == "rebased" and not restoring:
                return
            has_totals = policy in ("totals", "rebased", *_REWRITERS)
            totals = _on_totals(editor, skipped, restoring) if has_totals else {}
            tests = NoisyTests(editor, thresholds=thresholds, coins=self._coins)
            if policy == "result" and not _on_result(editor, tests):
                return
            _on_leaks(editor, tests)
            noisy = Guards(source).kept_in(editor.program)
            noisy = replace(noisy, output_type=variable_types(noisy)[noisy.output])
            self.could_use_coin |= tests.could_use_coin
            yield _in_order(Placement(policy, noisy, editor.hides, totals))
            if not tests.could_use_threshold:
                return


def _in_order(placement: Placement) -> Placement:
    """With its draws numbered from the top."""
    names = dict(zip(walk.noise_sites(placement.program), placement.hides, strict=True))
    reads: dict[str, t.Expr] = {old: t.Name(new) for old, new in names.items()}

    def rename(statement: t.Statement) -> t.Statement:
        if isinstance(statement, t.Draw):
            return replace(statement, target=names[statement.target])
        own = walk.map_expression(statement, lambda expr: walk.substituted(expr, reads))
        return walk.map_blocks(own, lambda block: tuple(map(rename, block)))

    return Placement(
        placement.policy,
        replace(placement.program, body=tuple(map(rename, placement.program.body))),
        {names[old]: what for old, what in placement.hides.items()},
        {names[old]: total for old, total in placement.totals.items()},
    )


def _on_clipped_cells(editor: Editor) -> Iterator[Placement]:
    """A row may hold anything, so its values can take noise only once they are clipped."""
    leaks, loops = editor.leaks, list(_innermost_first(editor.program.body))
    for statement in walk.statements(loops[0].body if len(loops) == 1 else ()):
        clips = (e for e in walk.expressions_in((statement,)) if isinstance(e, t.Call))
        clips = (e for e in clips if e.function == "clip" and AMOUNT in leaks.of(e, statement))
        for clip in dict.fromkeys(clips) if isinstance(statement, t.Assign) else ():
            draw, noise = editor.draw(format_expression(clip))
            current = editor.places[statement.id][-1]
            editor.swap(current, draw, replaced(current, clip, plus(clip, noise)))
    if editor.hides and not editor.leaks.at_end:
        noisy = Guards(leaks.program).kept_in(editor.program)
        noisy = replace(noisy, output_type=variable_types(noisy)[noisy.output])
        yield Placement("cells", noisy, editor.hides, {})


def _on_range(editor: Editor) -> Iterator[Placement]:
    """However a number was picked from clipped values, it lies in their range."""
    program, output = editor.program, t.Name(editor.program.output)
    limits = Ranges(program).of(output)
    if limits and AMOUNT in editor.leaks.at_end and not editor.leaks.returned:
        draw, noise = editor.draw(output.name)
        if not program.output_type.is_list:
            last = t.Assign(output.name, plus(t.Call("clip", (output, *limits)), noise))
            editor.set_body((*program.body, draw, last))
            noisy = replace(editor.program, output_type=t.Type("real"))
            yield Placement("range", noisy, editor.hides, {})


def _fellows(editor: Editor) -> dict[int, list[str]]:
    """By the id of each innermost loop, its totals, if there is something to take them from."""
    lengths = {e for e in walk.expressions_in(editor.program.body) if isinstance(e, t.Length)}
    counts_rows = any(editor.leaks.of(e, s) for e in lengths for s in editor.readers_of(e))
    found: dict[int, list[str]] = {}
    for loop in _innermost_first(editor.program.body):
        if not any(isinstance(s, t.While | t.Return) for s in walk.statements(loop.body)):
            names = [name for name in _totals_of(editor, loop) if _only_adds_to(name, loop)]
            found |= {loop.id: names} if len(names) + counts_rows > 1 else {}
    return found


def _on_totals(
    editor: Editor, skipped: Set[tuple[int, str]], restoring: Mapping[int, t.Block]
) -> dict[str, tuple[int, str]]:
    """Noise on each private total as soon as it is finished, and on each private length."""
    draws = {}
    for found in _innermost_first(editor.program.body):
        loop, block = editor.places[found.id][-1], list[t.Statement]()
        assert isinstance(loop, t.While)
        for name in _totals_of(editor, loop):
            if (loop.id, name) not in skipped:
                block += editor.noise_on(name)
                draws[next(reversed(editor.hides))] = loop.id, name
        if block := [*block, *restoring.get(loop.id, ())]:
            editor.put(loop, after=tuple(block))
    _on_lengths(editor)
    return draws


def _innermost_first(block: t.Block) -> Iterator[t.While]:
    for statement in block:
        yield from _innermost_first(walk.inside(statement))
        if isinstance(statement, t.While):
            yield statement


def _only_adds_to(name: str, statement: t.Statement) -> bool:
    own = (
        s
        for s in walk.statements((statement,))
        if (e := walk.expression_of(s)) and name in walk.names_in(e) | {getattr(s, "target", "")}
    )
    return all(getattr(s, "target", None) == name and _adds_afresh(s, name) for s in own)


def _adds_afresh(statement: t.Statement, name: str) -> bool:
    """Whether it adds to a total an amount that is not read from that total's other cells."""
    value = added_by(statement)
    cells = (e for e in walk.subexpressions(value or t.EmptyList()) if isinstance(e, t.Index))
    return value is not None and len({e for e in cells if e.sequence == name}) <= 1


def _totals_of(editor: Editor, loop: t.While) -> Iterator[str]:
    leaks, outer = editor.leaks, editor.loops_round(loop)
    writes = [s for s in walk.statements(loop.body) if isinstance(s, t.Assign)]
    form = counting(loop, leaks.types)
    for name in dict.fromkeys(write.target for write in writes if write.id in editor.bearing):
        kind, marks = leaks.types[name], leaks.reaching[loop.id].get(name, frozenset())
        if AMOUNT not in marks or name not in editor.live[loop.id] or kind.scalar == "bool":
            continue
        if (form and name == form.counter) or (kind.is_list and not _only_adds_to(name, loop)):
            continue
        later = (s for s in editor.neighbours(loop)[1] if name in walk.mentioned_in((s,)))
        goes_on = [*outer[-1:], *(s for s in [next(later, None)] if isinstance(s, t.While))]
        if not any(_only_adds_to(name, other) for other in goes_on):
            yield name


def _on_lengths(editor: Editor) -> None:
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


def _on_result(editor: Editor, tests: NoisyTests) -> bool:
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


def _on_leaks(editor: Editor, tests: NoisyTests) -> None:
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
            _on_result(editor, tests)
    leaks, appends = editor.leaks, _is_built_by_appends(editor.program)
    for statement in _releases(editor.program):
        if isinstance(statement, t.Return) or appends:
            # Noise on one answer matters to another only if that reads the output.
            rereads = any(output in walk.names_in(item) for item in _items(statement.value)[0])
            _on_values(editor, statement, editor.leaks if rereads else leaks)


def _releases(program: t.Program) -> list[t.Assign | t.Return]:
    found = (s for s in walk.statements(program.body) if isinstance(s, t.Assign | t.Return))
    return [s for s in found if isinstance(s, t.Return) or s.target == program.output]


def _items(expr: t.Expr) -> tuple[list[t.Expr], t.Expr]:
    """The values that an expression puts out, and the list that it adds them to, if any."""
    items: list[t.Expr] = []
    while isinstance(expr, t.Append):
        items, expr = [expr.item, *items], expr.sequence
    return items, expr


def _is_built_by_appends(program: t.Program) -> bool:
    starts = (_items(statement.value)[1] for statement in _releases(program))
    return program.output_type.is_list and all(
        s in (t.Name(program.output), t.EmptyList()) for s in starts
    )


def multiplies_totals(program: t.Program) -> bool:
    """Whether two private values are multiplied, or one raised to a power, after the last loop."""
    leaks, loops = Leaks(program), [s for s in program.body if isinstance(s, t.While)]
    after = program.body[program.body.index(loops[-1]) + 1 :] if loops else ()
    for statement in walk.statements(after):
        for expr in walk.subexpressions(walk.expression_of(statement) or t.EmptyList()):
            is_product = isinstance(expr, t.Power) or getattr(expr, "op", "") == "*"
            if is_product and all(AMOUNT in leaks.of(e, statement) for e in walk.children(expr)):
                return True
    return False


def telling_tests(editor: Editor) -> list[int]:
    """The ids of the private tests whose outcomes get out."""
    leaks, program = editor.leaks, editor.program
    groups: list[Marks] = [leaks.at_end, *leaks.returned.values()]
    if _is_built_by_appends(program):
        groups += [leaks.of(item, s) for s in _releases(program) for item in _items(s.value)[0]]
    # A test that only picks among amounts is hidden by their noise.
    telling = {
        m.test for marks in groups for m in marks if m.kind == "course" or AMOUNT not in marks
    }
    return [test for test in leaks.tests if test in telling]


def _on_values(editor: Editor, statement: t.Assign | t.Return, leaks: Leaks) -> None:
    items, start = _items(statement.value)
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
