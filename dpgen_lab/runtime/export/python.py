"""A program as a Python module that needs only the standard library."""

from __future__ import annotations

import builtins
import keyword
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Set
from typing import assert_never

from ...language import expression_type, format_bound, format_expression, variable_types, walk
from ...language import tree as t
from ...language.guarantees import amount_of, chosen_names, delta_of, implicit_names
from ...language.keys import key_count, text_column
from ...language.liveness import live_before
from ...language.printer import stated_facts
from ...language.raising import raised
from ...privacy.adjacencies import ADJACENCIES
from ...privacy.budgets import DELTA, MU, TYPICAL
from .python_expressions import PythonExpressions
from .python_helpers import DRAWS, MODULE_NAMES, preamble

_ANNOTATIONS = {"real": "float", "int": "int", "bool": "bool"}
_READERS = {"real": "_real", "int": "_whole", "bool": "bool"}
_REDUCTIONS = {"sum": "sum", "least": "min", "greatest": "max"}
_INDENT = "    "
_WIDTH = 88


def to_python(program: t.Program) -> str:
    """The text of a module whose last definition is the program, as a function."""
    # A first draft shows which built-ins are needed, so only names that would hide one change.
    needed = _Writer(program, frozenset()).needed
    writer = _Writer(program, needed)
    return "\n\n".join([*preamble(needed), writer.function])


def _spelling(name: str, taken: Set[str]) -> str:
    plain = unicodedata.normalize("NFKC", name)  # as Python reads it
    plain = "".join(letter if f"_{letter}".isidentifier() else "_" for letter in plain)
    plain = plain if plain.isidentifier() else f"_{plain}"
    while plain in taken or keyword.iskeyword(plain) or plain == "__debug__":
        plain += "_"
    return plain


class _Writer:
    def __init__(self, program: t.Program, reserved: Set[str]) -> None:
        self.needed: set[str] = set()
        self._program = program
        self._types = variable_types(program)
        self._names: dict[str, str] = {}
        taken = {"rng", *reserved}
        # Names that need no change go first, so that none loses its spelling to a changed one.
        for name in sorted(self._types, key=lambda name: _spelling(name, taken) != name):
            self._names[name] = _spelling(name, taken)
            taken.add(self._names[name])
        self._budget = [t.Parameter(n, t.Type("real")) for n in chosen_names(program.guarantee)]
        self._expressions = PythonExpressions(program, self._names.__getitem__, self._outer)
        self._text = self._expressions.text
        sections = (self._docstring(), self._reading(), self._checks(), self._body())
        body = "\n\n".join("\n".join(lines) for lines in map(list, sections) if lines)
        self.function = f"{self._signature()}\n{textwrap.indent(body, _INDENT)}\n"

    def _outer(self, name: str) -> str:
        self.needed.add(name)
        return name

    def _signature(self) -> str:
        name = _spelling(self._program.name, MODULE_NAMES | set(dir(builtins)))
        lines = [f"def {name}("]
        for parameter in self._program.given:
            scalar = _ANNOTATIONS[parameter.type.scalar]
            scalar = "dict" if parameter.type.columns else scalar
            annotation = f"Sequence[{scalar}]" if parameter.type.is_list else scalar
            lines.append(f"{_INDENT}{self._names[parameter.name]}: {annotation},")
        typical = TYPICAL | dict(self._program.typical)
        lines += [f"{_INDENT}{p.name}: float = {float(typical[p.name])}," for p in self._budget]
        lines.append(f"{_INDENT}rng: Random | None = None,")
        return "\n".join([*lines, f") -> {self._annotation(self._program.output)}:"])

    def _annotation(self, name: str) -> str:
        kind = self._types[name]
        scalar = _ANNOTATIONS[kind.scalar]
        return f"list[{scalar}{' | bool' * (kind.scalar == 'real')}]" if kind.is_list else scalar

    def _docstring(self) -> Iterator[str]:
        program = self._program
        budget = format_bound(program)
        moves = [
            ADJACENCIES[each.kind].describe(self._names[each.name], self._distance(each.distance))
            if not each.person
            else "all the rows with one value in the person's column are added or removed"
            for each in program.stated
        ]
        paragraphs = [
            f"In neighbouring inputs, {'; '.join(moves)}." if moves else "No input is private.",
            "The noise is floating-point, and is for study only: its low bits can give away the "
            "input. For real data, use `release` in dpgen-lab.",
            "`rng` is a random.Random or a NumPy Generator.",
        ]
        yield f'"""A mechanism exported from dpgen-lab, with a privacy budget of {budget}.'
        for paragraph in paragraphs:
            yield from ["", *textwrap.wrap(paragraph, _WIDTH)]
        yield '"""'

    def _distance(self, expr: t.Expr) -> str:
        return self._names[expr.name] if isinstance(expr, t.Name) else format_expression(expr)

    def _reading(self) -> Iterator[str]:
        program = self._program
        rules = {each.name: ADJACENCIES[each.kind] for each in program.adjacencies}
        for parameter in (*program.given, *self._budget):
            name, kind = self._names[parameter.name], parameter.type
            rule = rules.get(parameter.name)
            leave_out = f"leave_out={rule is not None and rule.hides_length}"
            if kind.columns:
                kinds = ", ".join(f"{each.name!r}: {self._kind(each)}" for each in kind.declared)
                optional = [each.name for each in kind.declared if each.optional]
                options = f"{leave_out}, optional={optional!r}" if optional else leave_out
                value = f"{self._outer('_rows')}({name}, {{{kinds}}}, {options})"
            elif rule is not None and rule.takes_rows:
                value = (
                    f"{self._outer('_items')}({name}, {self._kind(kind.column(''))}, {leave_out})"
                )
            else:
                read = self._outer(_READERS[kind.scalar])
                value = f"[{read}(item) for item in {name}]" if kind.is_list else f"{read}({name})"
            yield f"{name} = {value}"
        if found := text_column(program):
            numbered = (
                f"{self._outer('_numbered')}({self._names[found[0].name]}, {found[1].name!r})"
            )
            yield f"{self._names[key_count(program) or '']} = {numbered}"
        yield from map(self._view, program.views)
        yield f"rng = {self._outer('Random')}() if rng is None else rng"

    def _view(self, view: t.View) -> str:
        row = self._names[view.source]

        def of_row(expr: t.Expr | None) -> str:
            return f"lambda {row}: {self._text(expr or t.Boolean(True))}"

        (person,) = (c.name for c in self._types[view.name].declared if c.is_person)
        totals = (
            f"{each.name!r}: ({self._outer(_REDUCTIONS[each.function])}, {of_row(each.value)}, "
            f"{of_row(each.where)})"
            for each in view.totals
        )
        parts = [row, self._text(view.limit), repr([person, *view.by]), of_row(view.where)]
        call = f"{self._outer('_first')}({', '.join(parts)}, {{{', '.join(totals)}}})"
        return f"{self._names[view.name]} = {call}"

    def _kind(self, column: t.Column) -> str:
        if column.is_person or column.is_text:
            return self._outer("str")
        return (
            repr(column.categories)
            if column.categories
            else self._outer(_ANNOTATIONS[column.scalar])
        )

    def _checks(self) -> Iterator[str]:
        program, budget = self._program, [t.Name(each.name) for each in self._budget]
        distances = (each.distance for each in program.adjacencies)
        positive = dict.fromkeys([*budget, *filter(walk.names_in, distances)])
        yield from self._required(t.Binary(">", x, walk.constant(0)) for x in positive)
        yield from self._required(
            t.Binary("<", x, walk.constant(1)) for x in budget if x.name == DELTA
        )
        read = walk.read_in(program.body).union(*map(walk.names_in, program.facts))
        if (delta := delta_of(program)) is not None and MU in read:
            claim = f"{self._text(amount_of(program))}, {self._text(delta)}"
            mu = f"{self._outer('_gaussian_mu')}({claim})"
            yield f"{self._names[MU]} = {self._outer('_real')}({mu})"
        yield from self._required(stated_facts(program))

    def _required(self, facts: Iterable[t.Expr]) -> Iterator[str]:
        for fact in facts:
            message = f"the inputs break the precondition {format_expression(fact)}"
            yield f"if not ({self._text(fact)}):"
            yield f"{_INDENT}raise {self._outer('ValueError')}({message!r})"

    def _body(self) -> Iterator[str]:
        program = self._program
        given = {*implicit_names(program.guarantee), *(each.name for each in program.parameters)}
        body = program.body
        if not (body and isinstance(body[-1], t.Return)):
            body += (t.Return(t.Name(program.output)),)
        for name in sorted(live_before(body, frozenset()) - given):
            kind = self._types[name]
            start = "[]" if kind.is_list else "False" if kind.scalar == "bool" else "0"
            yield f"{self._names[name]}: {self._annotation(name)} = {start}"
        tables = {each.name for each in program.parameters if each.type.columns}
        yield from self._block(raised(body, tables), "")

    def _block(self, block: t.Block, margin: str) -> Iterator[str]:
        for statement in block or (t.Skip(),):
            yield from self._statement(statement, margin)

    def _statement(self, statement: t.Statement, margin: str) -> Iterator[str]:
        match statement:
            case t.If():
                yield from self._branch(statement, "if", margin)
            case t.While(t.Binary("in", variable, source), body):
                yield f"{margin}for {self._text(variable)} in {self._numbers_of(source)}:"
                yield from self._block(body, margin + _INDENT)
            case t.While(test, body):
                yield f"{margin}while {self._text(test)}:"
                yield from self._block(body, margin + _INDENT)
            case t.Assign():
                yield margin + self._assignment(statement)
            case t.Draw(target, scale, distribution):
                draw = self._outer(DRAWS[distribution])
                yield f"{margin}{self._names[target]} = {draw}({self._text(scale)}, rng)"
            case t.Return(value):
                kind, text = self._types[self._program.output], self._text(value)
                if kind.scalar == "real":
                    text = f"{self._outer('_floats' if kind.is_list else 'float')}({text})"
                yield f"{margin}return {text}"
            case t.Skip():
                yield f"{margin}pass"
            case _:
                assert_never(statement)

    def _numbers_of(self, source: t.Expr) -> str:
        """A list of numbers that the program has built may hold False, which is read as 0."""
        text = self._text(source)
        if source == t.Name(key_count(self._program) or ""):
            return f"{self._outer('range')}({text})"
        is_built = isinstance(source, t.Name) and source.name in walk.assigned_in(
            self._program.body
        )
        if is_built and expression_type(source, self._types).scalar != "bool":
            return f"(+item for item in {text})"
        return text

    def _branch(self, branch: t.If, word: str, margin: str) -> Iterator[str]:
        yield f"{margin}{word} {self._text(branch.test)}:"
        yield from self._block(branch.then, margin + _INDENT)
        match branch.otherwise:
            case (t.If() as chained,):
                yield from self._branch(chained, "elif", margin)
            case (_, *_):
                yield f"{margin}else:"
                yield from self._block(branch.otherwise, margin + _INDENT)

    def _assignment(self, statement: t.Assign) -> str:
        target, value = statement.target, statement.value
        place: t.Expr = t.Name(target)
        name = self._names[target]
        items, start = walk.appended(value)
        if start == place and items:
            added = ", ".join(map(self._text, items))
            return f"{name} += [{added}]" if items[1:] else f"{name}.append({added})"
        if isinstance(value, t.Stored):
            place, value = t.Index(target, value.index), value.value
            name = self._expressions.place(place)
        elif self._types[target].is_list and isinstance(value, t.Name | t.Conditional):
            return f"{name} = {self._outer('list')}({self._text(value)})"
        if isinstance(value, t.Binary) and value.left == place and value.op in ("+", "-", "*"):
            return f"{name} {value.op}= {self._text(value.right)}"
        return f"{name} = {self._text(value)}"
