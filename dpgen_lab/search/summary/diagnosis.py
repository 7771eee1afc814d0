"""Turns a refusal into one about the user's own line, with the line to write if there is one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ...language import format_expression, format_statement, walk
from ...language import tree as t
from ...language.lifting import without_marks
from ...language.raising import raised
from ...privacy.adjacencies import ADJACENCIES
from ...proof.failures import Cause, Failure
from ..aligning.linear import parts_of, sum_of
from .editing import replaced
from .leaks import AMOUNT, Leaks, added_by


def in_source(failure: Failure, printed: t.Program, written: t.Program) -> Failure:
    """A failure of `printed`, at the nearest line of the text that `written` came from."""
    line = 0
    for old, new in zip(walk.statements(written.body), walk.statements(printed.body), strict=True):
        line = old.span.line or line
        if line and new.span.line >= failure.line:
            break
    return replace(failure, line=line, subject=without_marks(failure.subject))


def diagnosed(failure: Failure, program: t.Program) -> Failure:
    """`program` is the user's own."""
    if not any(ADJACENCIES[adjacency.kind].takes_rows for adjacency in program.adjacencies):
        return failure
    leaks = Leaks(program)
    tables = {parameter.name for parameter in program.parameters if parameter.type.columns}
    shown = {s.id: s for s in walk.statements(raised(program.body, tables))}
    for statement in (s for s in walk.statements(program.body) if s.id in shown):
        if failure.cause is Cause.ERROR_DIFFERS and statement.span.line == failure.line:
            better = _stray_index(statement, shown[statement.id], leaks)
        elif failure.cause is Cause.UNBOUNDED_SHIFT:
            better = _unclipped(statement, shown[statement.id], leaks)
        else:
            better = None
        if better is not None:
            return better
    if failure.cause in (Cause.ERROR_DIFFERS, Cause.UNBOUNDED_SHIFT):
        return _total_read_early(failure.line, shown, leaks) or failure
    return failure


def _total_read_early(line: int, shown: Mapping[int, t.Statement], leaks: Leaks) -> Failure | None:
    """The first use of an unfinished private total, in a loop over rows that holds this line."""
    for loop in (s for s in walk.statements(leaks.program.body) if isinstance(s, t.While)):
        body = [s for s in walk.statements(loop.body) if s.id in shown]
        if loop.over not in leaks.inputs or all(s.span.line != line for s in (loop, *body)):
            continue
        writes = [s for s in body if isinstance(s, t.Assign)]
        totals = {s.target for s in writes} - {s.target for s in writes if added_by(s) is None}
        for statement in body:
            own = {s.target for s in writes if s is statement}
            reads = walk.names_in(walk.expression_of(statement) or t.EmptyList()) - own
            for name in sorted(reads & totals):
                if AMOUNT in leaks.of(t.Name(name), statement):
                    return Failure(Cause.TOTAL_READ_EARLY, statement.span.line, name)
    return None


def _stray_index(statement: t.Statement, shown: t.Statement, leaks: Leaks) -> Failure | None:
    own, written = walk.expression_of(statement), walk.expression_of(shown)
    for expr in walk.subexpressions(own) if own and written else ():
        if isinstance(expr, t.Index | t.Stored) and AMOUNT in leaks.of(expr.index, statement):
            if expr.sequence in leaks.inputs:
                continue
            index = next(e for e in walk.expressions_in((shown,)) if e.id == expr.index.id)
            last = t.Binary("-", t.Length(expr.sequence), walk.constant(1))
            safe = t.Call("clip", (index, walk.constant(0), last))
            line = format_statement(replaced(shown, index, safe)).rstrip(";")
            if leaks.program.python:
                line = _in_python(safe, leaks.program)
            return Failure(Cause.STRAY_INDEX, statement.span.line, format_expression(index), line)
    return None


def _unclipped(statement: t.Statement, shown: t.Statement, leaks: Leaks) -> Failure | None:
    if not isinstance(shown, t.Assign) or (total := added_by(statement)) is None:
        return None
    own = {statement.target} if isinstance(statement, t.Assign) else set()
    amounts = (
        part
        for part in parts_of(total)
        if not (isinstance(part, t.Name | t.Index) and walk.names_in(part) & own)
    )
    if not any(_is_unlimited(part, leaks, set()) for part in amounts):
        return None
    written = added_by(shown) or total
    parts = parts_of(written)
    place = next(
        part for part in parts if isinstance(part, t.Name | t.Index) and walk.names_in(part) & own
    )
    del parts[place]
    clipped = t.Call("clip", (sum_of(parts), t.Name("lo"), t.Name("hi")))
    line = f"{format_expression(place)} += {format_expression(clipped)}"
    if leaks.program.python:
        line = _clipped_in_python(clipped, leaks.program)
    return Failure(Cause.UNCLIPPED, statement.span.line, shown.target, line)


def _in_python(expr: t.Expr, program: t.Program) -> str:
    from ...language.python_source.listing import python_expression  # slow to load

    return python_expression(expr, program)


def _clipped_in_python(clipped: t.Call, program: t.Program) -> str:
    """A cell of a row stands for its column, as the function may have no loop."""
    parts = walk.subexpressions(clipped)
    cells = [each for each in parts if isinstance(each, t.Index) and each.column]
    tables = [p.name for p in program.parameters if cells and p.type.columns and p.private]
    if not tables:
        return _in_python(clipped, program)
    columns = dict.fromkeys(cell.column for cell in cells if not cell.column.startswith(t.HIDDEN))
    return " and ".join(f"{tables[0]}[{column!r}].clip(lo, hi)" for column in columns)


def _is_unlimited(expr: t.Expr, leaks: Leaks, seen: set[str]) -> bool:
    """Whether a cell's value gets into this with no limit on one side or the other."""
    everything = walk.expressions_in(leaks.program.body)
    tests = (e for e in everything if isinstance(e, t.Binary) and e.op in t.COMPARISONS)
    if sum(expr in walk.children(test) for test in tests) > 1:  # tests can clip it too
        return False
    match expr:
        case t.Call("clip") | t.Call("min", (t.Call("max"), _)) | t.Call("max", (t.Call("min"), _)):
            return False
        case t.Index(sequence, _, column) if sequence in leaks.inputs:
            kind = leaks.types[sequence].column(column)
            return kind.scalar != "bool" and not kind.categories
        case t.Name(name) | t.Index(name) if name not in seen:
            writes = (s for s in walk.statements(leaks.program.body) if isinstance(s, t.Assign))
            return any(
                _is_unlimited(s.value, leaks, seen | {name}) for s in writes if s.target == name
            )
    parts = walk.children(expr)[1:] if isinstance(expr, t.Conditional) else walk.children(expr)
    return not walk.is_formula(expr) and any(_is_unlimited(p, leaks, seen) for p in parts)
