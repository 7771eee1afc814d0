"""A proved mechanism as Python that stays close to the function that it came from."""

from __future__ import annotations

import ast
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from fractions import Fraction

from ...privacy.budgets import MU
from .. import tree as t
from .. import walk
from ..guarantees import amount_of, chosen_names, delta_of
from ..keys import key_count, text_column
from ..liveness import live_after, live_before
from ..printer import format_program
from ..raising import raised
from ..shapes import leaves, size_of
from .python_printer import KEYS, Printer, identifier
from .source import parse_definition
from .tidying import reads, rewritten
from .whole_columns import totals_of, view_lines

_INDENT = "    "
_MOST_NAMED = 40  # outputs, in a docstring
_IMPORTS = {
    "math": "import math",
    "np": "import numpy as np",
    "pd": "import pandas as pd",
    "gaussian_mu": "from dpgen_lab.privacy.budgets import gaussian_mu",
}


@dataclass(frozen=True)
class PythonListing:
    text: str
    draws: Mapping[str, int]  # the line of each draw, by its name in `Mechanism.scales`
    changed: tuple[int, ...]  # the lines that draw or read noise that was added
    places: Mapping[int, int]  # for a line of the mechanism, the line here that does its work
    first_line: int  # of the source, if the text is the user's own; otherwise 0
    runnable: str  # the text with its imports and a docstring, for pasting into a cell


@dataclass(frozen=True)
class _Line:
    text: str
    draws: tuple[str, ...] = ()
    is_changed: bool = False
    stands_for: tuple[int, ...] = ()  # lines of the mechanism


def python_listing(source: str, origin: t.Program, mechanism: t.Program) -> PythonListing:
    """For reading: the text that was proved is `mechanism`. `origin` was lowered from `source`."""
    if is_as_written := _draws_noise(origin) and mechanism.body == origin.body:
        first_line, lines = _own_lines(source, origin)
    else:
        has_loops = re.search(r"(?m)^\s*(for|while)\b", source) is not None
        first_line, lines = 0, _Listing(origin, mechanism, keeps_loops=has_loops).lines()
    texts, numbered = [line.text for line in lines], list(enumerate(lines, 1))
    return PythonListing(
        "".join(f"{text}\n" for text in texts),
        {draw: number for number, line in numbered for draw in line.draws},
        tuple(number for number, line in numbered if line.is_changed),
        {own: number for number, line in reversed(numbered) for own in line.stands_for},
        first_line,
        _with_imports(texts if is_as_written else [*_header(origin, mechanism), *texts[1:]]),
    )


def _draws_noise(program: t.Program) -> bool:
    return program.python is not None and program.python.draws_noise


def _with_imports(lines: list[str]) -> str:
    text = "".join(f"{line}\n" for line in lines)
    needed = [
        f"{line}\n"
        for name, line in _IMPORTS.items()
        if re.search(rf"(?<![\w.]){name}[.(]", text) and line not in text
    ]
    return "".join([*needed, "\n\n" * bool(needed), text])


def _signature(origin: t.Program, program: t.Program, is_typed: bool = False) -> str:
    defaults = origin.python.defaults if origin.python else {}
    types = {p.name: _annotation(p.type) for p in program.given if is_typed}
    names = [*(p.name for p in program.given), *chosen_names(program.guarantee)]

    def written(name: str) -> str:
        typed = identifier(name) + (f": {types[name]}" if name in types else "")
        equals = " = " if name in types else "="
        return typed + (f"{equals}{_number(defaults[name])}" if name in defaults else "")

    ordered = sorted(names, key=defaults.__contains__)
    return f"def {identifier(program.name)}({', '.join(map(written, ordered))}):"


def _annotation(kind: t.Type) -> str:
    scalar = kind.scalar.replace("real", "float")
    return "pd.DataFrame" if kind.columns else f"list[{scalar}]" if kind.is_list else scalar


def _header(origin: t.Program, program: t.Program) -> list[str]:
    """The `def` and a docstring that say all that a check of the listing needs."""
    printed = format_program(replace(program, body=())).splitlines()
    clauses = [line for line in printed if line.startswith(("bound ", "precondition ", "typical "))]
    if program.views or key_count(program):  # these name things that only the language has
        clauses = [line for line in clauses if not line.startswith("typical ")]
    for parameter in (each for each in program.given if each.type.columns):
        alone = format_program(replace(program, parameters=(parameter,), body=())).splitlines()[0]
        columns = alone.partition("table(")[2].removesuffix("))").replace(": optional ", ": ")
        clauses.append("columns " + columns.replace("\\", "\\\\").replace('"""', '\\"""'))
    shape = origin.python.shape if origin.python else None
    if shape and "parts" in shape and 0 < (size := size_of(shape) or 0) <= _MOST_NAMED:
        names = (", ".join(map(str, leaf.path)) for leaf in leaves(shape, size))
        listed = re.sub(r'[\\"\n\r]', " ", "; ".join(names))
        clauses = [f"It returns one flat list, for: {listed}.", "", *clauses]
    docstring = ((_INDENT + line).rstrip() for line in ('"""', *clauses, '"""'))
    return [_signature(origin, program, is_typed=True), *docstring]


def python_expression(expr: t.Expr, program: t.Program) -> str:
    return Printer({p.name: p.type for p in program.parameters if p.type.columns}).expression(expr)


def in_own_words(code: str, source: str, origin: t.Program) -> str:
    """An expression with the user's text in place of each total that the user did not name."""
    own = set(re.findall(r"(\w+)\s*(?:,[\w\s,]*)?=(?!=)", source))
    spellings = (origin.python or t.PythonNotes()).spellings
    texts = {name: text for (name, _), text in spellings.items() if name not in own}
    return re.sub(r"(?<![.\w])\w+", lambda word: texts.get(word[0], word[0]), code)


def _own_lines(source: str, origin: t.Program) -> tuple[int, list[_Line]]:
    definition, beside = parse_definition(source)
    sites = defaultdict(list)
    for site, draw in walk.noise_sites(origin).items():
        sites[draw.span.line].append(site)
    texts = source.splitlines()[: max(node.end_lineno or 1 for node in (definition, *beside))]
    first = next(at for at, text in enumerate(texts) if text.strip())
    margin = texts[definition.lineno - 1][: definition.col_offset]
    lines = [_Line(text.removeprefix(margin), tuple(sites[at])) for at, text in enumerate(texts, 1)]
    return first + 1, lines[first:]


class _Listing:
    def __init__(self, origin: t.Program, mechanism: t.Program, keeps_loops: bool) -> None:
        self._origin, self._keeps_loops = origin, keeps_loops
        self._notes = origin.python or t.PythonNotes()
        self._program = mechanism = replace(mechanism, body=walk.numbered(mechanism.body))
        self._sites = {draw.id: site for site, draw in walk.noise_sites(mechanism).items()}
        self._noise = {draw.target for draw in walk.noise_sites(mechanism).values()}
        self._tables = {p.name: p.type for p in mechanism.parameters if p.type.columns}
        self._live = live_after(mechanism.body, {mechanism.output})
        self._undefined = dict(self._notes.definitions)
        self._values = defaultdict(list)  # all that each variable is assigned
        for statement in walk.statements(mechanism.body):
            if isinstance(statement, t.Assign):
                self._values[statement.target].append(statement.value)
        self._sizes = {
            name: first.size
            for name, (first, *others) in self._values.items()
            if isinstance(first, t.Zeros) and all(isinstance(other, t.Stored) for other in others)
        }
        self._arrays: set[str] = set()
        self._as_written: dict[int, dict[str, str]] = {}  # by a loop's id: what it works out
        spelt = dict(self._spelt_loops(origin.body))
        for loop in walk.statements(mechanism.body):
            results = walk.assigned_in((loop,)) & self._live[loop.id]
            if loop in spelt and results <= spelt[loop].keys():
                self._as_written[loop.id] = {n: s for n, s in spelt[loop].items() if n in results}

    def _spelt_loops(self, block: t.Block) -> Iterator[tuple[t.Statement, dict[str, str]]]:
        started: dict[str, str] = {}
        for statement in block:
            if isinstance(statement, t.Assign):
                if text := self._notes.spellings.get((statement.target, statement.span)):
                    started[statement.target] = text
            elif isinstance(statement, t.While):
                made = walk.assigned_in(statement.body)
                yield statement, {name: started.pop(name) for name in list(started) if name in made}
            yield from self._spelt_loops(walk.inside(statement))

    def lines(self) -> list[_Line]:
        program = self._program
        body, ending = raised(program.body, set(self._tables)), t.Return(t.Name(program.output))
        match body:
            case (*_, t.Assign(name, value)) if name == program.output and not isinstance(
                value, t.Stored
            ):
                body = (*body[:-1], t.Return(value, span=body[-1].span))
            case _:
                body = (*body, ending)
        if program.output in live_before(program.body, {program.output}):
            start = t.EmptyList() if program.output_type.is_list else walk.constant(0)
            at = next(k for k, s in enumerate(body) if program.output in walk.mentioned_in((s,)))
            body = (*body[:at], t.Assign(program.output, start), *body[at:])
        opening = _Line(_signature(self._origin, program))
        printer = Printer(self._tables)
        lines = self._block(_with_key_list(body, program), printer)
        return [opening, *self._derived(printer, lines), *lines]

    def _derived(self, printer: Printer, lines: list[_Line]) -> list[_Line]:
        """What the language has without a statement: mu, views, and a text column's keys."""
        program, texts = self._program, []
        person = next((each.person for each in program.stated if each.person), "")
        if (delta := delta_of(program)) is not None and MU in walk.read_in(program.body):
            bound = ", ".join(map(printer.expression, (amount_of(program), delta)))
            texts.append(f"{MU} = float(gaussian_mu({bound}))  # 1 / mu hides a change of 1")
        if found := text_column(program):
            texts.append(f"{KEYS} = sorted({found[0].name}[{found[1].name!r}].dropna().unique())")
        for view in reversed(program.views):
            later = " ".join([*texts, *(line.text for line in lines)])
            if re.search(rf"\b{view.name}\b", later):
                texts = [*view_lines(view, person, printer), *texts]
        return [_Line(_INDENT + text) for text in texts]

    def _block(self, block: t.Block, printer: Printer) -> list[_Line]:
        parts: list[tuple[t.Statement, list[_Line]]] = []
        for statement in block:
            lines = self._whole_loop(statement, printer)
            if lines is None and isinstance(statement, t.While) and not self._keeps_loops:
                lines = self._on_columns(statement, printer, [earlier for earlier, _ in parts])
            if lines is not None:
                # The loop's own text starts its totals, so their first values go.
                for name in walk.assigned_in((statement,)):
                    starts = [p for p in parts if name in walk.mentioned_in(p[:1])][-1:]
                    parts = [
                        p
                        for p in parts
                        if not (starts and p is starts[0] and _is_start(p[0], name))
                    ]
            own = list(self._statement(statement, printer)) if lines is None else lines
            at, inner = (0, [statement]) if lines is None else (-1, walk.statements((statement,)))
            if own and not own[at].stands_for:
                own[at] = replace(own[at], stands_for=tuple(s.span.line for s in inner))
            parts.append((statement, own))
        lines = [line for _, own in parts for line in own] or [_Line("pass")]
        return [replace(line, text=_INDENT + line.text) for line in lines]

    def _whole_loop(self, loop: t.Statement, printer: Printer) -> list[_Line] | None:
        if loop.id not in self._as_written:
            return self._on_arrays(loop, printer) if isinstance(loop, t.While) else None
        spelt = self._as_written[loop.id]
        self._arrays |= spelt.keys() & self._sizes.keys()
        return [line for name, text in spelt.items() for line in self._defined(name, text)]

    def _on_columns(
        self, loop: t.While, printer: Printer, earlier: list[t.Statement]
    ) -> list[_Line] | None:
        starts = {}
        for name in sorted(walk.assigned_in(loop.body) & self._live[loop.id]):
            last = [each for each in earlier if name in walk.mentioned_in((each,))][-1:]
            if not (last and isinstance(last[0], t.Assign) and _is_start(last[0], name)):
                return None
            starts[name] = last[0].value
        if not (totals := totals_of(loop, printer, starts)):
            return None
        self._arrays |= {name for name in totals if isinstance(starts[name], t.Zeros)}
        inside = list(walk.statements(loop.body))
        return [
            _Line(
                f"{identifier(name)} = {text}",
                stands_for=(*_lines_setting(name, inside), loop.span.line),
            )
            for name, text in sorted(totals.items(), key=lambda x: _lines_setting(x[0], inside))
        ]

    def _defined(self, name: str, text: str) -> Iterator[_Line]:
        for node in ast.walk(ast.parse(text, mode="eval")):
            if isinstance(node, ast.Name) and node.id in self._undefined:
                yield from self._defined(node.id, self._undefined.pop(node.id))
        yield _Line(f"{identifier(name)} = {text}")

    def _on_arrays(self, loop: t.While, printer: Printer) -> list[_Line] | None:
        """A loop that only works out each element, or finds the best one, as NumPy has it."""
        match loop.test:
            case t.Binary("in", t.Name(counter), t.Call("range", (size,))):
                body = loop.body
            case t.Binary("in", t.Name(item), t.Name(name)) if name not in self._tables:
                counter, size = "#", t.Length(name)
                body = (t.Assign(item, t.Index(name, t.Name(counter))), *loop.body)
            case _:
                return None
        draws = [s for s in body if isinstance(s, t.Draw)]
        steps = _without_temporaries(tuple(s for s in body if s not in draws), self._live[loop.id])
        results = self._array_results(steps, counter, size, self._live[loop.id])
        changing = {counter, *walk.assigned_in(body)}
        if not results or any(walk.names_in(draw.scale) & changing for draw in draws):
            return None
        lists = {name for name, own in self._sizes.items() if size in (own, t.Length(name))} | {
            getattr(size, "sequence", "")
        }
        changing -= {draw.target for draw in draws}
        elements = [expr for _, expr in results.values()]
        if not all(_is_elementwise(expr, counter, lists, changing) for expr in elements):
            return None
        if not all(
            walk.names_in(expr) & {counter, *(d.target for d in draws)} for expr in elements
        ):
            return None
        arrays = replace(printer, counter=counter, arrays=frozenset(self._arrays))
        lines = [
            _Line(
                f"{d.target} = {printer.draw(d, size)}", (self._sites[d.id],), True, (d.span.line,)
            )
            for d in draws
        ]
        for name, (form, expr) in results.items():
            text = f"{identifier(name)} = {form.format(arrays.expression(expr))}"
            lines.append(_Line(text, (), bool(draws), _lines_setting(name, walk.statements(body))))
        self._arrays |= results.keys()
        return lines

    def _array_results(
        self, steps: t.Block, counter: str, size: t.Expr, live: Set[str]
    ) -> dict[str, tuple[str, t.Expr]]:
        """For each variable that a loop leaves, a call with a gap and the elements to go in it."""
        position = t.Name(counter)
        match steps:
            case (t.Assign(name, t.Append(item, t.Name(rest))),) if rest == name:
                is_alone = sum(v != t.EmptyList() for v in self._values[name]) == 1
                return {name: ("{}", item)} if is_alone else {}
            case (t.Assign(name, t.Stored(_, index, item)),) if name in self._sizes:
                is_whole = index == position and size in (self._sizes[name], t.Length(name))
                return {name: ("{}", item)} if is_whole else {}
            case (
                t.If(
                    t.Binary("or", first, t.Binary("<" | ">" as op, score, t.Name(best))), then, ()
                ),
            ):
                word = "max" if op == ">" else "min"
                forms = {score: f"np.{word}({{}})", position: f"np.arg{word}({{}})"}
                records = [s for s in then if isinstance(s, t.Assign) and s.value in forms]
                is_record = len(records) == len(then) and t.Assign(best, score) in then
                if is_record and first == t.Binary("=", position, walk.constant(0)):
                    return {s.target: (forms[s.value], score) for s in records if s.target in live}
        return {}

    def _statement(self, statement: t.Statement, printer: Printer) -> Iterator[_Line]:
        written, own = printer.expression, walk.expression_of(statement)
        line = _Line("", is_changed=own is not None and bool(walk.names_in(own) & self._noise))
        match statement:
            case t.Draw(target):
                yield _Line(
                    f"{target} = {printer.draw(statement)}", (self._sites[statement.id],), True
                )
            case t.Assign():
                yield replace(line, text=_assignment(statement, printer))
            case t.Return(value):
                yield replace(line, text=f"return {written(value)}")
            case t.If(test, then, otherwise):
                yield replace(line, text=f"if {written(test)}:")
                yield from self._block(then, printer)
                if len(otherwise) == 1 and isinstance(otherwise[0], t.If):
                    first, *rest = self._statement(otherwise[0], printer)
                    yield from (replace(first, text=f"el{first.text}"), *rest)
                elif otherwise:
                    yield from (_Line("else:"), *self._block(otherwise, printer))
            case t.While(t.Binary("in", t.Name(row), t.Name(table)), body) if table in self._tables:
                yield _Line(f"for _, {identifier(row)} in {identifier(table)}.iterrows():")
                yield from self._block(
                    body, replace(printer, tables={**printer.tables, row: self._tables[table]})
                )
            case t.While(t.Binary("in", variable, source), body):
                yield _Line(f"for {written(variable)} in {written(source)}:")
                yield from self._block(body, printer)
            case t.While(test, body):
                yield replace(line, text=f"while {written(test)}:")
                yield from self._block(body, printer)


def _with_key_list(block: t.Block, program: t.Program) -> t.Block:
    """A raised block in which the keys of a text column are a list, and no hidden number."""
    if (count := key_count(program)) is None:
        return block
    size = t.Length(KEYS)

    def named(statement: t.Statement) -> t.Block:
        match statement:
            case t.While(t.Binary("in", t.Name() as key, source), body) if source == t.Name(count):
                given = t.Append(key, t.Name(program.output))
                name = replace(given, item=t.Index(KEYS, key))
                body = rewritten(body, lambda expr: name if expr == given else None)
                return (
                    replace(
                        statement, test=t.Binary("in", key, t.Call("range", (size,))), body=body
                    ),
                )
        return (statement,)

    block = walk.map_statements(block, named)
    return rewritten(block, lambda expr: size if expr == t.Name(count) else None)


def _lines_setting(name: str, statements: Iterable[t.Statement]) -> tuple[int, ...]:
    return tuple(s.span.line for s in statements if isinstance(s, t.Assign) and s.target == name)


def _number(value: Fraction | bool) -> str:
    return str(value if isinstance(value, bool) or value.denominator == 1 else float(value))


def _is_start(statement: t.Statement, name: str) -> bool:
    return (
        isinstance(statement, t.Assign)
        and statement.target == name
        and name not in reads((statement,))
    )


def _assignment(statement: t.Assign, printer: Printer) -> str:
    place: t.Expr = t.Name(statement.target)
    value, written = statement.value, printer.expression
    items, rest = walk.appended(value)
    if len(items) == 1 and rest == place:
        return f"{written(place)}.append({written(items[0])})"
    if isinstance(value, t.Stored):
        place, value = t.Index(value.sequence, value.index), value.value
    if (
        statement.is_short
        and isinstance(value, t.Binary)
        and value.left == place
        and value.op != "mod"
    ):
        return f"{written(place)} {value.op}= {written(value.right)}"
    return f"{written(place)} = {written(value)}"


def _without_temporaries(steps: t.Block, live: Set[str]) -> t.Block:
    match steps:
        case (t.Assign(name, value), _, *_):
            if name not in {*walk.names_in(value), *live, *walk.assigned_in(steps[1:])}:
                rest = rewritten(steps[1:], lambda expr: value if expr == t.Name(name) else None)
                return _without_temporaries(rest, live)
    return steps


def _is_elementwise(expr: t.Expr, counter: str, lists: Set[str], changing: Set[str]) -> bool:
    """`lists` are those with one element for each pass."""
    match expr:
        case t.Index(name, index, column):
            return index == t.Name(counter) and name in lists and not column
        case t.Name(name):
            return name not in changing
        case t.Conditional() | t.Binary("and" | "or") | t.Unary("not"):
            return False
        case t.Call("min" | "max", arguments) if len(arguments) > 2:
            return False
    return all(_is_elementwise(child, counter, lists, changing) for child in walk.children(expr))
