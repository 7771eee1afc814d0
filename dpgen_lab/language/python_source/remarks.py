"""Taking the settled tests out of a reading, and saying where it still departs from Python."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from .. import tree as t
from .. import walk
from ..missing import flagged_name
from .guessing import feeding
from .lessons import Lesson
from .ranges import Knowledge
from .writer import Writer

_PASSED = t.Binary("/", walk.constant(1), walk.constant(1))


def settled(w: Writer, body: t.Block, check: Callable[[], None]) -> t.Block:
    """It also learns which columns can have no gaps, and writes the sentences of `w.remarks`."""
    known = Knowledge(w.row_types, check=check)
    for fact in (*w.header.facts, *w.facts):
        known.assume(fact)
    body, remarks = known.run(body) if w.rows else body, w.remarks
    assignments = [s for s in walk.statements(body) if isinstance(s, t.Assign)]
    w.checks -= {s.target for s in assignments if s.value == _PASSED}
    possible = [s for s in assignments if s.value != t.Boolean(False)]
    if lines := _lines(s for s in possible if s.target in remarks.left_out):
        remarks.assumptions.append(
            f"Where a row's value is missing or not finite, so that Python's total on {lines} "
            "would be NaN or infinite, or would raise, the row is left out of that total alone."
        )
    unkept = [s for s in possible if s.target in remarks.unkept]
    for table, column in _gaps_behind(replace(w.header, body=body), unkept):
        w.learn(Lesson.COMPLETE, (table, column))
    for name, kind in w.row_types.items():
        complete = [f"`{c.name}`" for c in kind.columns if w.knows(Lesson.COMPLETE, (name, c.name))]
        if complete:
            fate = "left out" if w.hides_length(name) else "read as if it held 0 there"
            remarks.assumptions.append(
                f"The values of {' and '.join(complete)} are kept in a list, which cannot hold a "
                f"gap. So a row with a gap there is {fate}, in every figure. Use `dropna` or "
                "`fillna` first, to say what you mean."
            )
    if w.knows(Lesson.DRAWS):
        remarks.warnings += _on_keys(w)
    return body


def _lines(statements: Iterable[t.Statement]) -> str:
    numbers = sorted({s.span.line for s in statements})
    listed = ", ".join(map(str, numbers[:-1])) + " or " * (len(numbers) > 1)
    return f"line {listed}{numbers[-1]}" if numbers else ""


def _gaps_behind(program: t.Program, tests: list[t.Assign]) -> set[tuple[str, str]]:
    """The columns whose gaps these tests are about."""
    names = feeding(program, [test.value for test in tests]) if tests else set()
    sources = [s for s in walk.statements(program.body) if getattr(s, "target", "") in names]
    return {
        (node.sequence, column)
        for node in walk.expressions_in((*tests, *sources))
        if isinstance(node, t.Index) and (column := flagged_name(node.column)) is not None
    }


def _on_keys(w: Writer) -> list[tuple[str, int, str]]:
    lines = {span.line: "the order of the groups" for span in w.remarks.loose_order.values()}
    lines |= {span.line: "which groups there are" for span in w.remarks.loose_keys.values()}
    return [
        (
            "python-differs",
            line,
            f"The mechanism is private, but this Python is not when it is run as it stands: pandas "
            f"takes {taken} from the data, with no noise. Use `mechanism.release`, or add "
            "`.reindex([...], fill_value=0)` with the list of all the groups.",
        )
        for line, taken in sorted(lines.items())
    ]
