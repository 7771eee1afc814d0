"""From a whole Python function to a checked Program."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ...privacy.budgets import DELTA, RHO
from ...privacy.distributions import GAUSSIAN
from .. import clauses, walk
from .. import tree as t
from ..checker import check_program
from ..errors import SourceError, quoting
from ..guarantees import implicit_names
from ..inference import INT, REAL
from ..limits import check_size
from ..mixed_appends import split_mixed_appends
from ..people import with_views
from ..short_lists import with_short_lists_apart
from ..spelling import plain_name
from . import outside, parameters
from .annotations import Columns, annotation_of
from .calls.keys import with_undeclared_keys
from .expressions import Expressions, Reading
from .finishing import finished, placed
from .guessing import feeding
from .header import Header, keyword_lines, read_header, states_adjacency
from .lessons import Lesson, Lessons, Remarks, Reread
from .names import printable, provisional
from .parameters import Argument
from .remarks import settled
from .scalars import Label, Refusal, Scalar, scalar
from .scope import (
    Module,
    Scope,
    Sources,
    arguments_of,
    assignments,
    defaults_of,
    local_names,
    names_in,
    written_defaults,
)
from .source import (
    DECORATED,
    Text,
    outer_names,
    parse_definition,
    plain_function,
    source_of,
    too_deep,
)
from .statements import Statements, imported, run_helper
from .tables import narrowed
from .values import Stream, Value
from .writer import Writer

_SHORT_EPSILON = "eps"
_UNREAD = (t.Assign("out", walk.constant(0)),)  # the body of a function whose reading was stopped
_OF_THE_HEADER = (
    Lesson.IS_LIST,
    Lesson.IS_TABLE,
    Lesson.IS_MATRIX,
    Lesson.IS_BUDGET,
    Lesson.COMPLETE,
)


class OutOfTime(Exception):
    """Reading was stopped. `program` has the header that was read so far, and no body."""

    def __init__(self, program: t.Program, text: str) -> None:
        super().__init__()
        self.program, self.text = program, text


@dataclass(frozen=True)
class Lowered:
    program: t.Program
    text: str  # that its spans point into
    module: Module
    definition: ast.FunctionDef
    inputs: dict[str, Argument]  # by the function's own names
    columns: Mapping[t.Column, tuple[Label, ...]]  # all that are declared
    statements: list[ast.stmt]  # the definition, with all that stands beside it
    has_unread_calls: bool
    remarks: Remarks
    check: Callable[[], None]  # raises OutOfTime
    exact: Callable[[], t.Program]  # the same reading, with `Writer.is_exact`


def lower_function(
    function: Callable[..., object],
    *,
    precondition: str | None = None,
    bound: str | float | None = None,
    private: str | Iterable[str] | None = None,
    columns: Columns | None = None,
) -> tuple[t.Program, str]:
    """The program that a Python function stands for, and the text that its spans point into.

    The text is the function on the lines that it has in its file or cell, followed by a comment
    for each clause given by keyword. `precondition` adds to the docstring's, `bound` (text, or a
    multiple of epsilon) replaces it, `private` names parameters as `Private[...]` would, and
    `columns` gives the type of each column of a table.
    """
    found = lowered(module_of(function), precondition, bound, private, columns)
    return found.program, found.text


def lower_source(
    text: str,
    *,
    precondition: str | None = None,
    bound: str | float | None = None,
    private: str | Iterable[str] | None = None,
    columns: Columns | None = None,
    outer: Mapping[str, object] | None = None,
) -> tuple[t.Program, str]:
    """Like `lower_function`, from text. `outer` holds the objects that are bound around it.

    Beside the function, the text may hold imports, constants and helpers.
    """
    found = lowered(module_of(text, outer), precondition, bound, private, columns)
    return found.program, found.text


def module_of(
    source: Callable[..., object] | str, outer: Mapping[str, object] | None = None
) -> Module:
    if isinstance(source, str):
        return Module(Text(source), outer or {})
    plain = plain_function(source)
    return Module(Text(source_of(plain)), outer_names(plain), defaults_of(plain), plain)


def lowered(
    module: Module,
    precondition: str | None,
    bound: str | float | None,
    private: str | Iterable[str] | None,
    columns: Columns | None,
    must_stop: Callable[[], bool] = lambda: False,
    as_written: bool = False,
) -> Lowered:
    """With `as_written`, nothing is smoothed over or estimated, even if there is no noise."""
    keywords = keyword_lines(precondition, bound)
    shown = module.text.content + "".join(f"# {line}\n" for line in keywords)

    def check() -> None:
        if must_stop():
            raise OutOfTime(first.outline, shown)

    def read(lowering: _Lowering) -> t.Program:
        with quoting(shown):
            try:
                program = with_short_lists_apart(split_mixed_appends(lowering.program()))
            except RecursionError:
                raise too_deep(definition.lineno) from None
            check_program(program, header="the docstring or the keyword `precondition`")
        return replace(program, body=walk.numbered(program.body))

    with quoting(shown):
        definition, beside = parse_definition(module.text.content)
        decorators = [d for d in definition.decorator_list if ast.unparse(d) != "staticmethod"]
        if decorators and module.function is None:
            raise module.text.error(decorators[0], DECORATED)
        header = read_header(definition, module.text, keywords, private, columns)
    first = _Lowering(module, definition, beside, header, check)
    first.lessons |= {(Lesson.AS_WRITTEN, None)} if as_written else set()
    program = read(first)

    def exact() -> t.Program:
        kept = {each for each in first.lessons if each[0] in _OF_THE_HEADER}
        return read(_Lowering(module, definition, beside, header, check, True, kept, first.sources))

    statements = sorted([definition, *beside], key=lambda node: node.lineno)
    used = [node for node in statements if not _is_unused(node, statements, definition)]
    parts = first.inputs, header.columns, used, first.sources.has_unread_calls(used), first.remarks
    return Lowered(program, shown, module, definition, *parts, check, exact)


def _is_unused(node: ast.stmt, statements: list[ast.stmt], main: ast.FunctionDef) -> bool:
    is_helper = isinstance(node, ast.FunctionDef) and node is not main
    return is_helper and all(name.id != getattr(node, "name", "") for name in names_in(statements))


@dataclass
class _Lowering:
    module: Module
    definition: ast.FunctionDef
    beside: list[ast.stmt]
    header: Header
    check: Callable[[], None]
    is_exact: bool = False
    lessons: Lessons = field(default_factory=set)
    sources: Sources = field(default_factory=Sources)
    inputs: dict[str, Argument] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def outline(self) -> t.Program:
        inputs = [each.parameter for each in self.inputs.values() if each.parameter]
        return replace(self._assembled(inputs), output="out", body=_UNREAD)

    def program(self) -> t.Program:
        while True:
            known = len(self.lessons)
            try:
                finish = self._read()
            except Reread:
                continue
            except SourceError:  # it may follow from what has since proved wrong
                if len(self.lessons) > known:
                    continue
                raise
            if len(self.lessons) == known:
                with suppress(Reread):
                    return finish()

    def _assembled(self, inputs: Iterable[t.Parameter], is_final: bool = False) -> t.Program:
        text, definition = self.module.text, self.definition
        name, span = printable(definition.name, text.span(definition)), text.span(definition)
        opening = clauses.Signature(name, tuple(inputs), span=span)
        returns = clauses.Returns(
            provisional("out", 0), REAL, span=text.span(definition.returns or definition)
        )
        # Typical values are checked against the types, which are known only at the end.
        stated = [c for c in self.header.clauses if is_final or not isinstance(c, clauses.Typical)]
        if not any(isinstance(clause, clauses.Bound) for clause in stated):
            stated += self._implied_bound()
        return clauses.assemble([opening, returns, *stated], ())

    def _implied_bound(self) -> list[clauses.Bound]:
        if (Lesson.IS_BUDGET, RHO) in self.lessons:
            return [clauses.Bound(t.Name(RHO))]
        amount: t.Expr = t.Name(t.EPSILON)
        names = [name for name, _ in assignments(self.definition.body)]
        for node in self.definition.body:
            match node:
                case ast.Assign([ast.Name(name)], ast.Constant(int() | float() as value)):
                    is_budget = plain_name(name) in (t.EPSILON, _SHORT_EPSILON) and value > 0
                    if is_budget and names.count(name) == 1:
                        amount = outside.number(value, self.module.text.span(node)).expr
        has_delta = (Lesson.IS_BUDGET, DELTA) in self.lessons
        return [clauses.Bound(amount, t.Name(DELTA) if has_delta else None)]

    def _read(self) -> Callable[[], t.Program]:
        """One reading. What it returns makes the program, and is called if nothing was learnt."""
        definition, text = self.definition, self.module.text
        w = Writer(self.lessons, self._assembled(()), self.is_exact)
        around = Scope(self.module)
        main = Scope(self.module, definition, around, own=local_names(definition))
        reading = Reading(w, self.sources, main, run_helper, [main])
        w.recipe = Expressions(reading, around).recipe
        self._read_surroundings(Expressions(reading, around))
        defaults = self._defaults(Expressions(reading, around))
        if w.knows(Lesson.DRAWS) and w.draws:
            message = (
                "Noise that is drawn outside the body is the same in each call. Draw it inside."
            )
            raise text.error(definition, message)
        spelt = parameters.spellings_of(definition, text)
        given = list(
            parameters.arguments(
                definition, text, self.header, spelt, defaults, w.budget, self.lessons
            )
        )
        self.inputs, reading.check = {argument.node.arg: argument for argument in given}, self.check
        inputs = [argument for argument in given if argument.parameter]
        w.header = self._assembled(a.parameter for a in inputs if a.parameter)
        w.unannotated = {spelt[a.node.arg] for a in inputs if a.is_unannotated}
        w.shapeless = {spelt[a.node.arg] for a in inputs if a.is_shapeless}
        taken = {"_", *w.budget, *(spelt[argument.node.arg] for argument in given)}
        main.spelt = {name: own for name, own in spelt.items() if own not in taken}

        w.taken = {*taken, *spelt.values(), "out"}
        statements = Statements(reading, main)
        for argument in given:
            with statements.at(argument.node):
                statements.bind(argument.node.arg, argument.node, argument.value)
        nodes = [node for node in statements.jumpless.body if not states_adjacency(node)]
        if not statements.block(nodes):
            raise text.error(definition.body[-1], "The function can end here without a `return`.")
        w.conclude()
        body = settled(w, (*w.prologue, *w.block), self.check)
        self.remarks = w.remarks
        facts = [fact for fact in w.facts if not _is_implied(fact, w.budget)]
        program = replace(w.header, body=body, facts=(*w.header.facts, *facts))
        self._find_budget(program)
        numbers = {
            a.value.expr.name: bool(d.constant) if d.is_bool else d.constant
            for a in given
            if isinstance(d := defaults.get(a.node.arg), Scalar) and d.constant is not None
            if isinstance(a.value, Scalar) and isinstance(a.value.expr, t.Name)
        }
        return lambda: self._finished(w, program, numbers, statements.none_returned)

    def _read_surroundings(self, around: Expressions) -> None:
        """Bind what stands beside the function."""
        names = around.scope.names
        for node in self.beside:
            with around.at(node):
                match node:
                    case ast.Import() | ast.ImportFrom():
                        names.update(imported(node))
                    case ast.FunctionDef(name):
                        names[name] = around.closure(node)
                    case ast.Assign([target], value) | ast.AnnAssign(
                        target, _, ast.expr() as value
                    ):
                        if plain_name(getattr(target, "id", "")) != t.EPSILON:
                            around.unpack(target, around.value(value), around.name_item)
                    case ast.Expr(ast.Constant()):
                        pass
                    case _:
                        raise Refusal(
                            "Beside the function there can be imports, constants and helpers."
                        )

    def _defaults(self, around: Expressions) -> dict[str, Value]:
        w, defaults = around.w, {}
        for name, node in written_defaults(self.definition).items():
            with suppress(SourceError), around.at(node):  # it is then an input like any other
                if name in self.module.defaults:
                    found = outside.from_outside(w, self.sources, name, self.module.defaults[name])
                    defaults[name] = around.read(found, node)
                else:
                    defaults[name] = around.value(node)
        return defaults

    def _find_budget(self, program: t.Program) -> None:
        """A parameter `eps`, `delta` or `rho` that sizes a draw is the budget."""
        draws = walk.noise_sites(program).values()
        sizing = feeding(program, (draw.scale for draw in draws))
        gaussian = feeding(program, (d.scale for d in draws if d.distribution == GAUSSIAN.name))
        public = {p.name for p in program.parameters if not p.private and p.type == REAL}
        names = set()
        if (
            t.EPSILON in implicit_names(program.guarantee)
            and t.EPSILON
            not in {plain_name(argument.arg) for argument in arguments_of(self.definition)} | sizing
        ):
            names |= {_SHORT_EPSILON} & sizing
        if not any(isinstance(clause, clauses.Bound) for clause in self.header.clauses):
            names |= {DELTA, RHO} & gaussian
        self.lessons |= {(Lesson.IS_BUDGET, name) for name in names & public}

    def _finished(
        self,
        w: Writer,
        program: t.Program,
        defaults: dict[str, Fraction | bool],
        nones: list[t.Span],
    ) -> t.Program:
        returns = self.definition.returns
        written = returns and annotation_of(returns)
        if returns and written and written.is_private:
            raise self.module.text.error(
                returns, "The result is released, so it cannot be `Private`."
            )
        program = finished(
            w, program, written.type if written and written.scalar else None, self.check
        )
        if nones and program.output_type != INT:
            message = "`None` can be returned only in place of a position, as -1. Return a number."
            raise SourceError.at(nones[0], message)
        given = [(a.parameter, a.value) for a in self.inputs.values() if a.parameter]
        matrices = {p.name for p, value in given if isinstance(value, Stream) and value.inner}
        program = narrowed(replace(program, body=placed(program.body)), matrices)
        typical = self._assembled(program.given, is_final=True).typical
        equations = [
            t.Binary("=", t.Name(p.name), _literal(defaults[p.name], p.type), span=p.span)
            for p in program.parameters
            if p.name in defaults and not p.private and p.name not in dict(typical)
        ]
        typical += clauses.typical_values(equations, program.parameters)
        program = with_undeclared_keys(with_views(replace(program, typical=typical)))
        check_size(program)
        assert program.python is not None
        return replace(program, python=replace(program.python, defaults=defaults))


def _literal(value: Fraction | bool, kind: t.Type) -> t.Expr:
    return scalar(bool(value) if kind.scalar == "bool" else Fraction(value)).expr


def _is_implied(fact: t.Expr, budget: tuple[str, ...]) -> bool:
    return any(fact == t.Binary(">", t.Name(name), walk.constant(0)) for name in budget)
