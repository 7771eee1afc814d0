"""A program as a Python module that needs only the standard library."""

from __future__ import annotations

import builtins
import keyword
import textwrap
import unicodedata
from collections.abc import Iterator, Set
from fractions import Fraction

from ...language import format_expression, variable_types, walk
from ...language import tree as t
from ...language.liveness import live_before
from .python_expressions import PythonExpressions, appended

_IMPORTS = """\
from collections.abc import Sequence
from fractions import Fraction
from math import floor, log
from random import Random
"""

_HELPERS = {
    "_real": '''
def _real(value: float) -> Fraction:
    """Arithmetic without noise is exact, so that sums such as 0.1 + 0.2 tie as they should."""
    try:
        return Fraction(str(value))
    except ValueError:
        raise ValueError("an input is not a finite number") from None
''',
    "_whole": """
def _whole(value: int) -> int:
    if _real(value).denominator != 1:
        raise ValueError("an input is not a whole number")
    return int(value)
""",
    "_laplace": """
def _laplace(scale: float, rng: Random) -> float:
    return float(scale) * (log(1 - rng.random()) - log(1 - rng.random()))
""",
    "_at": """
def _at(items: Sequence[float], index: int) -> float:
    if index < 0:
        raise IndexError("list index out of range")
    return items[index]
""",
    "_floats": """
def _floats(items: Sequence[float | bool]) -> list[float | bool]:
    return [item if isinstance(item, bool) else float(item) for item in items]
""",
}

_MODULE_NAMES = {"Sequence", "Fraction", "floor", "log", "Random", *_HELPERS}
_ANNOTATIONS = {"real": "float", "int": "int", "bool": "bool"}
_READERS = {"real": "_real", "int": "_whole", "bool": "bool"}
_MOVES = {
    "differ": "{} moves by at most {}",
    "all_differ": "every element of {} moves by at most {}",
    "one_differ": "one element of {} moves, by at most {}",
    "monotone": "every element of {} moves by at most {}, all the same way",
}
_INDENT = "    "
_WIDTH = 88


def to_python(program: t.Program) -> str:
    """The text of a module whose last definition is the program, as a function."""
    # A first draft shows which built-ins are needed, so only names that would hide one change.
    needed = _Writer(program, frozenset()).needed
    writer = _Writer(program, needed)
    needed |= {"_real"}
    imports = _IMPORTS if "floor" in needed else _IMPORTS.replace("floor, ", "")
    helpers = [text.lstrip() for name, text in _HELPERS.items() if name in needed]
    return "\n\n".join([imports, *helpers, writer.function])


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
        self._text = PythonExpressions(program, self._names.__getitem__, self._outer).text
        sections = (self._docstring(), self._reading(), self._checks(), self._body())
        body = "\n\n".join("\n".join(lines) for lines in map(list, sections))
        self.function = f"{self._signature()}\n{textwrap.indent(body, _INDENT)}\n"

    def _outer(self, name: str) -> str:
        self.needed.add(name)
        return name

    def _signature(self) -> str:
        name = _spelling(self._program.name, _MODULE_NAMES | set(dir(builtins)))
        lines = [f"def {name}("]
        for parameter in self._program.parameters:
            scalar = _ANNOTATIONS[parameter.type.scalar]
            annotation = f"Sequence[{scalar}]" if parameter.type.is_list else scalar
            lines.append(f"{_INDENT}{self._names[parameter.name]}: {annotation},")
        lines += [f"{_INDENT}epsilon: float = 1.0,", f"{_INDENT}rng: Random | None = None,"]
        return "\n".join([*lines, f") -> {self._annotation(self._program.output)}:"])

    def _annotation(self, name: str) -> str:
        kind = self._types[name]
        scalar = _ANNOTATIONS[kind.scalar]
        return f"list[{scalar}{' | bool' * (kind.scalar == 'real')}]" if kind.is_list else scalar

    def _docstring(self) -> Iterator[str]:
        program = self._program
        budget = "epsilon" if program.bound == 1 else f"{program.bound} * epsilon"
        moves = [
            _MOVES[each.kind].format(self._names[each.name], self._distance(each.distance))
            for each in program.adjacencies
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
        for parameter in (*self._program.parameters, t.Parameter(t.EPSILON, t.Type("real"))):
            name, read = self._names[parameter.name], self._outer(_READERS[parameter.type.scalar])
            value = (
                f"[{read}(item) for item in {name}]"
                if parameter.type.is_list
                else f"{read}({name})"
            )
            yield f"{name} = {value}"
        yield f"rng = {self._outer('Random')}() if rng is None else rng"

    def _checks(self) -> Iterator[str]:
        program = self._program
        distances = (each.distance for each in program.adjacencies)
        positive = dict.fromkeys([t.Name(t.EPSILON), *filter(walk.names_in, distances)])
        for fact in (*(t.Binary(">", x, t.Number(Fraction(0))) for x in positive), *program.facts):
            message = f"the inputs break the precondition {format_expression(fact)}"
            yield f"if not ({self._text(fact)}):"
            yield f"{_INDENT}raise {self._outer('ValueError')}({message!r})"

    def _body(self) -> Iterator[str]:
        program = self._program
        given = {t.EPSILON, *(parameter.name for parameter in program.parameters)}
        body = program.body
        if not (body and isinstance(body[-1], t.Return)):
            body += (t.Return(t.Name(program.output)),)
        for name in sorted(live_before(body, frozenset()) - given):
            kind = self._types[name]
            start = "[]" if kind.is_list else "False" if kind.scalar == "bool" else "0"
            yield f"{self._names[name]}: {self._annotation(name)} = {start}"
        yield from self._block(body, "")

    def _block(self, block: t.Block, margin: str) -> Iterator[str]:
        for statement in block or (t.Skip(),):
            if isinstance(statement, t.If):
                yield from self._branch(statement, "if", margin)
            elif isinstance(statement, t.While):
                yield f"{margin}while {self._text(statement.test)}:"
                yield from self._block(statement.body, margin + _INDENT)
            else:
                yield margin + self._line(statement)

    def _branch(self, branch: t.If, word: str, margin: str) -> Iterator[str]:
        yield f"{margin}{word} {self._text(branch.test)}:"
        yield from self._block(branch.then, margin + _INDENT)
        match branch.otherwise:
            case (t.If() as chained,):
                yield from self._branch(chained, "elif", margin)
            case (_, *_):
                yield f"{margin}else:"
                yield from self._block(branch.otherwise, margin + _INDENT)

    def _line(self, statement: t.Statement) -> str:
        match statement:
            case t.Assign(target, t.Append(item, t.Name(source))) if source == target:
                return f"{self._names[target]}.append({self._text(item)})"
            case t.Assign(target, t.Append() as value) if appended(value)[0] == t.Name(target):
                items = ", ".join(map(self._text, appended(value)[1]))
                return f"{self._names[target]} += [{items}]"
            case t.Assign(target, value):
                shared = self._types[target].is_list and isinstance(value, t.Name | t.Conditional)
                text = (
                    f"{self._outer('list')}({self._text(value)})" if shared else self._text(value)
                )
                return f"{self._names[target]} = {text}"
            case t.Draw(target, scale):
                return (
                    f"{self._names[target]} = {self._outer('_laplace')}({self._text(scale)}, rng)"
                )
            case t.Return(value):
                kind = self._types[self._program.output]
                if kind.scalar != "real":
                    return f"return {self._text(value)}"
                convert = self._outer("_floats" if kind.is_list else "float")
                return f"return {convert}({self._text(value)})"
        return "pass"
