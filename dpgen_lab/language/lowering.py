"""From the forms that people write to the core tree. The printer raises them again.

The builder leaves `for x in e` as a loop whose test is `x in e`, `p.age` as an element of `p` at
no index, and a category's name as a number that has only its label.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from . import tree as t
from . import walk
from .constants import constant_value
from .errors import SourceError, suggestion
from .limits import check_size
from .liveness import live_after
from .loops import first_change, for_loop
from .missing import MISSING, missing_test

NO_INDEX = t.Name("")
NO_ATTRIBUTES = (
    "There are no methods or attributes, only the columns of a table's rows. "
    "To append to a list, write `out := x :: out`."
)


def lowered(program: t.Program) -> t.Program:
    check_size(program)
    lowering = _Desugaring(program)
    facts = tuple(lowering.expression(fact, {}) for fact in program.facts)
    program = replace(program, facts=facts, body=lowering.block(program.body, {}))
    _refuse_counters_read_later(program)
    return program


def lowered_expression(program: t.Program, expr: t.Expr) -> t.Expr:
    return _Desugaring(program).expression(expr, {})


class _Desugaring:
    """`rows` gives the table of each row variable that is in scope."""

    def __init__(self, program: t.Program) -> None:
        self._tables = {p.name: p.type for p in program.parameters if p.type.columns}
        self._taken = walk.mentioned_in(program.body) | {p.name for p in program.parameters}
        self._taken.add(program.output)

    def block(self, block: t.Block, rows: Mapping[str, str]) -> t.Block:
        return tuple(new for statement in block for new in self._statement(statement, rows))

    def _statement(self, statement: t.Statement, rows: Mapping[str, str]) -> Iterator[t.Statement]:
        match statement:
            case t.While(t.Binary("in", t.Name() as variable, source)):
                yield from self._loop(statement, variable, source, rows)
            case _:
                statement = walk.map_expression(statement, lambda e: self.expression(e, rows))
                yield walk.map_blocks(statement, lambda inner: self.block(inner, rows))

    def _loop(
        self, loop: t.While, variable: t.Name, source: t.Expr, rows: Mapping[str, str]
    ) -> t.Block:
        counter, span, over, step = variable.name, loop.span, "", 1
        start, opening = walk.constant(0), t.Block()
        stop: t.Expr
        match self.expression(source, rows):
            case t.Name(name) as stop if name.startswith(t.HIDDEN):  # the number of keys
                pass
            case t.Name(over):
                stop = t.Length(over, span=source.span)
                if over in self._tables:
                    rows = {**rows, counter: over}
                else:
                    counter = self._fresh(f"{counter}_at")
                    item = t.Index(over, t.Name(counter, span=span), span=source.span)
                    opening = (t.Assign(variable.name, item, span=span),)
            case t.Call(name, arguments) if name.lower() == "range" and 1 <= len(arguments) <= 3:
                start, stop = (start, *arguments[:2])[-2:]
                step = _step(arguments[2]) if len(arguments) == 3 else 1
            case _:
                message = "A `for` loop goes over a list or table by name, or over a `range`."
                raise SourceError.at(source.span, message)
        body = opening + self.block(loop.body, rows)
        _refuse_changes(body, counter, stop)
        return for_loop(counter, start, stop, body, step=step, over=over, span=span)

    def _fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def expression(self, expr: t.Expr, rows: Mapping[str, str]) -> t.Expr:
        match expr:
            case t.Name(name) if name in rows:
                column = self._tables[rows[name]].columns[0].name
                message = f"`{name}` is a row. Read one of its columns, as in `{name}.{column}`."
                raise SourceError.at(expr.span, message)
            case t.Index(row, t.Number(label=str(column))) if row in {*rows, *self._tables}:
                table = rows.get(row, row)
                names = [each.name for each in self._tables[table].declared]
                column = column if column in names else names[0]
                cell = f"{row if row in rows else 'p'}."
                cell += column if column.isidentifier() else f'"{column}"'
                loop = f", inside `for p in {table}`" * (row not in rows)
                raise SourceError.at(expr.span, f"A column is read with a dot: `{cell}`{loop}.")
            case t.Index(row, index) if index == NO_INDEX:
                if row not in rows:
                    advice = f"`{row}` is a table. Go over its rows with `for p in {row}`."
                    raise SourceError.at(
                        expr.span, advice if row in self._tables else NO_ATTRIBUTES
                    )
                return replace(expr, sequence=rows[row], index=t.Name(row, span=expr.span))
            case t.Call("keys", arguments):
                return self._key_count(expr, arguments)
            case t.Call(name, arguments) if name.lower() == MISSING:
                return self._missing(expr, [self.expression(each, rows) for each in arguments])
            case t.Number(label=str()):
                return self._category(expr, None)
            case t.Binary(op, left, t.Number(label=str()) as name) if op in t.COMPARISONS:
                left = self.expression(left, rows)
                return replace(expr, left=left, right=self._category(name, left))
            case t.Binary(op, t.Number(label=str()) as name, right) if op in t.COMPARISONS:
                right = self.expression(right, rows)
                return replace(expr, left=self._category(name, right), right=right)
        return walk.map_children(expr, lambda child: self.expression(child, rows))

    def _key_count(self, call: t.Call, arguments: tuple[t.Expr, ...]) -> t.Expr:
        """keys.py gives this name its meaning."""
        match arguments:
            case (t.Index(table, index, name),) if index == NO_INDEX and table in self._tables:
                if self._tables[table].column(name).is_text:
                    return t.Name(f"{t.HIDDEN}keys", span=call.span)
        message = "`keys` takes a column that is declared as `text`, as in `keys(t.job)`."
        raise SourceError.at(call.span, message)

    def _missing(self, call: t.Call, arguments: list[t.Expr]) -> t.Expr:
        match arguments:
            case [t.Index(table, _, name) as cell] if table in self._tables:
                column = self._tables[table].column(name)
            case _:
                message = "`missing` takes one cell of a table, as in `missing(p.age)`."
                raise SourceError.at(call.span, message)
        if column not in self._tables[table].declared:
            return cell  # for the checker to report
        if not column.optional:
            message = (
                f"The column `{name}` cannot be missing. In the header, write `optional` before "
                "its type, as in `age: optional real`."
            )
            raise SourceError.at(call.span, message)
        return replace(missing_test(cell), span=call.span)

    def _category(self, name: t.Number, compared: t.Expr | None) -> t.Number:
        columns = [column for table in self._tables.values() for column in table.columns]
        if isinstance(compared, t.Index) and compared.sequence in self._tables:
            columns = [self._tables[compared.sequence].column(compared.column)]
        label = name.label or ""
        positions = {c.categories.index(label) for c in columns if label in c.categories}
        if len(positions) == 1:
            return replace(name, value=Fraction(positions.pop()))
        known = [category for column in columns for category in column.categories]
        if positions:
            problem = "is a category of several columns. Compare it with one of them."
        elif known:
            quoted = [f'"{category}"' for category in known]
            near = suggestion(f'"{label}"', quoted) or f" They are {', '.join(quoted[:12])}."
            problem = f"is not one of the declared categories.{near}"
        else:
            problem = "is not a category. There are no strings, only the names in `category(...)`."
        raise SourceError.at(name.span, f'"{label[:40]}" {problem}')


def _step(written: t.Expr) -> int:
    step = constant_value(written)
    if not step or step.denominator != 1:
        raise SourceError.at(written.span, "The step of a `range` is a whole constant, not 0.")
    return int(step)


def _refuse_changes(body: t.Block, counter: str, stop: t.Expr) -> None:
    if write := first_change(t.Name(counter), body):
        message = f"`{counter}` belongs to the `for` loop round this line, which alone sets it."
        raise SourceError.at(write.span, message)
    if counter in walk.names_in(stop):
        message = f"The end of this `range` depends on its own counter, `{counter}`. Rename one."
        raise SourceError.at(stop.span, message)
    if write := first_change(stop, body):
        message = f"The `for` loop round this line depends on `{write.target}`, so it must stay."
        raise SourceError.at(write.span, message)


def _refuse_counters_read_later(program: t.Program) -> None:
    """Python leaves a counter at its last value and `while` one past it, so neither is assumed."""
    if not any(isinstance(s, t.While) and s.is_for for s in walk.statements(program.body)):
        return
    body = walk.numbered(program.body)
    live = live_after(body, {program.output})
    for loop in (s for s in walk.statements(body) if isinstance(s, t.While) and s.is_for):
        for counter in walk.assigned_in(loop.body[-1:]) & live[loop.id]:
            message = f"`{counter}` has no value after this loop. Keep it in another variable."
            raise SourceError.at(loop.span, message)
