"""Checking a whole program: its size, its header, and the names and types in its body."""

from __future__ import annotations

from dataclasses import replace

from ..privacy.adjacencies import ADJACENCIES
from . import tree as t
from . import walk
from .constants import constant_value
from .errors import SourceError, suggestion
from .expression_checker import ExpressionChecker, describe, quoted, same_kind
from .guarantees import implicit_names
from .inference import INT, REAL, example_of, join, variable_types
from .limits import check_size

_INSTEAD_OF_NAME = {
    "eps": " Did you mean `epsilon`?",
    "epsilon": " It has a value only where the bound mentions it.",
    **dict.fromkeys(("delta", "mu"), " It is implicit only under `bound (epsilon, delta)`."),
    "rho": " It is implicit only under `bound rho`.",
    "nil": " The empty list is `[]`.",
    **dict.fromkeys(
        ("inf", "infinity"), " There is no infinity: test for the first round with `i = 0`."
    ),
}


def check_program(program: t.Program, header: str = "the header") -> None:
    """Raise SourceError for the first mistake in `program`. `header` says where clauses go."""
    check_size(program)
    parameters = _parameters(program)
    _check_facts(program, parameters)
    _check_adjacencies(program, parameters, header)
    _BodyChecker(program, parameters).check()


def _parameters(program: t.Program) -> dict[str, t.Parameter]:
    parameters: dict[str, t.Parameter] = {}
    for parameter in program.parameters:
        if parameter.name in implicit_names(program.guarantee):
            message = f"`{parameter.name}` is the budget, a public real that needs no declaration."
            raise SourceError.at(parameter.span, message)
        if parameter.name in parameters:
            raise SourceError.at(parameter.span, f"There are two parameters `{parameter.name}`.")
        parameters[parameter.name] = parameter
    return parameters


def _check_facts(program: t.Program, parameters: dict[str, t.Parameter]) -> None:
    budget = dict.fromkeys(implicit_names(program.guarantee), REAL)
    resized = {a.name for a in program.adjacencies if ADJACENCIES[a.kind].hides_length}

    def check_read(name: str, reader: t.Expr) -> None:
        if name in budget:
            return
        if name not in parameters:
            problem = f"`{name}` is not a parameter.{suggestion(name, parameters)}"
        elif isinstance(reader, t.Index) and reader.column:
            problem = "A precondition cannot read the cells of a table."
        elif name in resized:
            problem = (
                f"Under `add_remove` even the length of `{name}` is private, so a precondition "
                f"cannot rely on it. To divide by it, write `max(len({name}), 1)`."
            )
        elif parameters[name].private and not isinstance(reader, t.Length):
            problem = (
                f"`{name}` is private, so a precondition can state only its adjacency"
                f"{' and its length' if parameters[name].type.is_list else ''}. "
                "To limit its range, clip it with `min` and `max`."
            )
        else:
            return
        raise SourceError.at(reader.span, problem)

    checker = ExpressionChecker({n: p.type for n, p in parameters.items()} | budget, check_read)
    for fact in program.facts:
        checker.condition(fact)


def _check_adjacencies(program: t.Program, parameters: dict[str, t.Parameter], header: str) -> None:
    covered: set[str] = set()
    for adjacency in program.adjacencies:
        if problem := _adjacency_problem(adjacency, parameters, covered):
            raise SourceError.at(adjacency.span, problem)
        _check_distance(adjacency, parameters)
        covered.add(adjacency.name)
    for name, parameter in parameters.items():
        if parameter.private and name not in covered:
            example = f"`precondition differ({name}, 1)`"
            if parameter.type.columns:
                example = f"`precondition add_remove({name})`, or use `replace_one`"
            elif parameter.type.is_list:
                example = f"`precondition all_differ({name}, 1)`, or use `one_differ` or `monotone`"
            raise SourceError.at(
                parameter.span,
                f"`{name}` is private, but no adjacency says how far it may move between "
                f"neighbouring inputs. In {header}, add {example}.",
            )


def _adjacency_problem(
    adjacency: t.Adjacency, parameters: dict[str, t.Parameter], covered: set[str]
) -> str | None:
    name = adjacency.name
    if name not in parameters:
        return f"`{name}` is not a parameter.{suggestion(name, parameters)}"
    declared = parameters[name].type
    if not parameters[name].private:
        return f"`{name}` has an adjacency, but it is not declared private."
    if name in covered:
        return f"`{name}` already has an adjacency, and each private input takes exactly one."
    rule = ADJACENCIES[adjacency.kind]
    if declared.columns and not rule.takes_rows:
        return f"`{name}` is a table, so use `add_remove({name})` or `replace_one({name})`."
    if declared.is_list and not rule.is_for_lists:
        return f"`{name}` is a list, so use `all_differ`, `one_differ` or `monotone`."
    if not declared.is_list and rule.is_for_lists:
        return f"`{adjacency.kind}` is for lists. For the scalar `{name}`, use `differ`."
    return None


def _check_distance(adjacency: t.Adjacency, parameters: dict[str, t.Parameter]) -> None:
    distance, nearest = adjacency.distance, ""
    counts_rows = ADJACENCIES[adjacency.kind].takes_rows
    if isinstance(distance, t.Name):
        parameter = parameters.get(distance.name)
        allowed = (INT,) if counts_rows else (INT, REAL)
        if parameter and not parameter.private and parameter.type in allowed:
            return
        nearest = "" if parameter else suggestion(distance.name, parameters)
    elif (value := constant_value(distance) or 0) > 0 and not (counts_rows and value % 1):
        return
    message = "A distance must be a positive number or a public numeric parameter."
    if counts_rows:
        message = "The number of rows must be a positive whole number or a public `int`."
    raise SourceError.at(distance.span, message + nearest)


class _BodyChecker:
    """Goes through the statements in the order of the text, noting what has been assigned."""

    def __init__(self, program: t.Program, parameters: dict[str, t.Parameter]) -> None:
        self.program = program
        self.parameters = parameters
        self.budget = implicit_names(program.guarantee)
        self.statements = list(walk.statements(program.body))
        self.draws_noise = any(isinstance(statement, t.Draw) for statement in self.statements)
        self.types = variable_types(program)
        self.expressions = ExpressionChecker(self.types, self._check_read)
        # What each variable was declared as, or first assigned.
        self.first_types = {program.output: program.output_type} | dict.fromkeys(self.budget, REAL)
        self.first_types |= {name: parameter.type for name, parameter in parameters.items()}

    def check(self) -> None:
        self._check_output_name()
        for statement in self.statements:
            self._check_statement(statement)
        output = self.program.output
        assigned = walk.assigned_in(self.program.body)
        returns = any(isinstance(statement, t.Return) for statement in self.statements)
        if not (returns or output in assigned or output in self.parameters):
            message = f"The output `{output}` is never assigned.{suggestion(output, assigned)}"
            raise SourceError.at(self.program.span, message)

    def _check_output_name(self) -> None:
        output, span = self.program.output, self.program.span
        if output in self.budget:
            raise SourceError.at(span, f"`{output}` is the budget, so it cannot name the output.")
        if parameter := self.parameters.get(output):
            if parameter.type.is_list or not same_kind(parameter.type, self.program.output_type):
                raise SourceError.at(
                    span,
                    f"`{output}` is already a parameter of type {parameter.type}. "
                    "Give the output another name.",
                )
            self._check_output(parameter.type, span)

    def _check_statement(self, statement: t.Statement) -> None:
        match statement:
            case t.Assign():
                found = self.expressions.check(statement.value)
                self._check_assignment(statement.target, found, statement.span)
            case t.Draw():
                replace(self.expressions, in_scale=True).number(statement.scale)
                drawn = self.expressions.check(example_of(statement))
                self._check_assignment(statement.target, drawn, statement.span)
            case t.Return():
                self._check_output(self.expressions.check(statement.value), statement.span)
            case t.If() | t.While():
                self.expressions.condition(statement.test)
                if isinstance(statement, t.While) and statement.is_for:
                    self._check_range(statement)

    def _check_range(self, loop: t.While) -> None:
        for side in walk.children(loop.test):
            if self.expressions.check(side) != INT:
                message = f"A `for` loop counts in whole numbers, but {quoted(side)} is a real."
                raise SourceError.at(side.span, message)

    def _check_read(self, name: str, reader: t.Expr) -> None:
        if name not in self.types:
            advice = _INSTEAD_OF_NAME.get(name.lower())
            advice = advice or suggestion(name, [*self.types, "true", "false"])
            raise SourceError.at(reader.span, f"Unknown name `{name}`.{advice}")
        if name not in self.first_types and not self.types[name].is_list:
            message = f"`{name}` is read before it is assigned. Give it a starting value first."
            raise SourceError.at(reader.span, message)

    def _check_assignment(self, target: str, found: t.Type, span: t.Span) -> None:
        if target in self.budget:
            raise SourceError.at(span, f"`{target}` is the budget, and cannot be assigned.")
        if target in self.parameters and self.parameters[target].type.is_list:
            message = f"The list parameter `{target}` cannot be changed. Build a new list."
            raise SourceError.at(span, message)
        if target == self.program.output:
            self._check_output(found, span)
        first = self.first_types.setdefault(target, found)
        if not same_kind(first, found):
            message = (
                f"`{target}` is {describe(first)}, so it cannot be assigned {describe(found)}."
            )
            raise SourceError.at(span, message)
        if not same_kind(first, self.types[target]):
            # A later assignment clashes with this one. Until then, reads are judged by this one.
            self.types[target] = first

    def _check_output(self, found: t.Type, span: t.Span) -> None:
        declared = accepted = self.program.output_type
        # Noise added to a count makes it real, and the user need not change `int` for that.
        if declared.scalar == "int" and self.draws_noise:
            accepted = replace(declared, scalar="real")
        if not same_kind(declared, found) or join(accepted, found) != accepted:
            raise SourceError.at(
                span,
                f"The output is declared as {describe(declared)}, but this is {describe(found)}.",
            )
