"""From a whole Python function to a checked Program."""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from numbers import Real

from .. import clauses, walk
from .. import tree as t
from ..checker import check_program
from ..errors import SourceError, quoting
from ..inference import INT, REAL, expression_type, variable_types
from ..limits import check_size
from ..mixed_appends import split_mixed_appends
from . import header
from .coercion import Coercion
from .comprehensions import expand_comprehensions
from .scope import Scope
from .source import one_line_per_line, parse_definition, plain_function, source_of
from .statements import Statements, always_returns


def lower_function(
    function: Callable[..., object],
    *,
    precondition: str | None = None,
    bound: str | float | None = None,
    private: str | Iterable[str] | None = None,
) -> tuple[t.Program, str]:
    """The program that a Python function stands for, and the text that its spans point into.

    The text is the function on the lines that it has in its file or cell, followed by a comment
    for each clause given by keyword. `precondition` adds to the docstring's, `bound` (text, or a
    multiple of epsilon) replaces it, and `private` names parameters as `Private[...]` would.
    """
    plain = plain_function(function)
    outer = {*plain.__globals__, *plain.__code__.co_freevars}
    return lower_source(
        source_of(plain), precondition=precondition, bound=bound, private=private, outer=outer
    )


def lower_source(
    text: str,
    *,
    precondition: str | None = None,
    bound: str | float | None = None,
    private: str | Iterable[str] | None = None,
    outer: Collection[str] = (),
) -> tuple[t.Program, str]:
    """Like `lower_function`, from the text of one `def`; `outer` are the names bound around it."""
    text = one_line_per_line(text).rstrip() + "\n"
    extra = _keyword_lines(precondition, bound)
    shown = text + "".join(f"# {line}\n" for line in extra)
    names = private.replace(",", " ").split() if isinstance(private, str) else private or ()
    with quoting(shown):
        definition = parse_definition(text)
        given = header.clauses_at(text.count("\n") + 1, [f"  {line}" for line in extra])
        scope = Scope(definition, text, outer)
        program = split_mixed_appends(_lower(definition, scope, given, list(map(str, names))))
        check_program(program, header="the docstring")
    return program, shown


def _keyword_lines(precondition: str | None, bound: str | float | None) -> list[str]:
    lines = [] if precondition is None else [f"precondition {precondition}"]
    if bound is not None:
        lines.append(f"bound {bound} * epsilon" if isinstance(bound, Real) else f"bound {bound}")
    return [part for line in lines for part in line.splitlines()]


def _lower(
    definition: ast.FunctionDef, scope: Scope, given: list[clauses.Clause], private: list[str]
) -> t.Program:
    signature = header.signature(definition, scope, private)
    output_type = header.result_type(definition, scope)
    stated, nodes = header.stated_clauses(definition, scope)
    if any(isinstance(clause, clauses.Bound) for clause in given):
        stated = [clause for clause in stated if not isinstance(clause, clauses.Bound)]

    nodes = expand_comprehensions(nodes, scope)
    statements = Statements(nodes, scope)
    body = statements.block(nodes)
    if not always_returns(nodes):
        last = nodes[-1] if nodes else definition
        raise scope.error(last, "The function can end here without a `return`.")

    returns = clauses.Returns("", output_type, span=scope.span(definition.returns or definition))
    program = clauses.assemble([signature, returns, *stated, *given], body)
    check_size(program)
    program = _with_output(header.with_defaults(program, definition, scope), scope)
    types = defaultdict(lambda: INT, variable_types(program))
    _refuse_what_python_would_not_do(statements, types)
    coercion = Coercion(types)
    facts = tuple(map(coercion.test, program.facts))
    return replace(program, facts=facts, body=coercion.block(program.body))


def _with_output(program: t.Program, scope: Scope) -> t.Program:
    """Name the output, and turn a closing `return` into the assignment that the language uses."""
    *body, last = program.body
    if not isinstance(last, t.Return):
        return replace(program, output=scope.fresh("out"))
    if isinstance(last.value, t.Name) and _can_be_output(last.value.name, tuple(body), program):
        output = last.value.name
        return replace(program, output=output, body=_without_empty_start(output, body))
    output = scope.fresh("out")
    return replace(
        program, output=output, body=(*body, t.Assign(output, last.value, span=last.span))
    )


def _can_be_output(name: str, body: t.Block, program: t.Program) -> bool:
    """A number that is worked on, such as a running total, is not itself what gets released."""
    if name not in walk.assigned_in(body) - {parameter.name for parameter in program.parameters}:
        return False
    return program.output_type.is_list or name not in walk.read_in(body)


def _without_empty_start(output: str, body: list[t.Statement]) -> t.Block:
    """Drop the `out = []` that Python needs, since the output starts empty anyway."""
    first = next(k for k, s in enumerate(body) if output in walk.mentioned_in((s,)))
    rest = (*body[:first], *body[first + 1 :])
    is_idle = body[first] == t.Assign(output, t.EmptyList()) and output in walk.assigned_in(rest)
    return rest if is_idle else tuple(body)


def _refuse_what_python_would_not_do(statements: Statements, types: dict[str, t.Type]) -> None:
    for name in statements.aliased:
        if types[name.name].is_list:
            message = f"Two names would share one list. Write `{name.name}.copy()`."
            raise SourceError.at(name.span, message)
    for argument in statements.for_loops.range_arguments:
        if expression_type(argument, types) == REAL:
            message = "`range` takes whole numbers, and this is a float. Use `//` or `int(...)`."
            raise SourceError.at(argument.span, message)
