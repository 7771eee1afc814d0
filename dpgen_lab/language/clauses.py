"""The header's clauses as they are written, and how they combine into a Program."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from ..privacy.adjacencies import ADJACENCIES
from ..privacy.budgets import DELTA
from . import tree as t
from . import walk
from .constants import constant_value
from .errors import SourceError, suggestion
from .guarantees import chosen_names, read_bound


@dataclass(frozen=True)
class Signature(t.Node):
    name: str
    parameters: tuple[t.Parameter, ...]


@dataclass(frozen=True)
class Returns(t.Node):
    name: str
    type: t.Type


@dataclass(frozen=True)
class Bound(t.Node):
    budget: t.Expr
    delta: t.Expr | None = None


@dataclass(frozen=True)
class Precondition(t.Node):
    conditions: tuple[t.Expr, ...]


@dataclass(frozen=True)
class Typical(t.Node):
    equations: tuple[t.Expr, ...]


Clause = Signature | Returns | Bound | Precondition | Typical | t.View
_Single = TypeVar("_Single", Signature, Returns, Bound)
_DEFAULT_BOUND = Fraction(1), t.Guarantee()


def assemble(clauses: Sequence[Clause], body: t.Block) -> t.Program:
    """The program, not yet checked. Its span is that of the output's name in `returns`."""
    signature = _at_most_one(clauses, Signature, "function")
    if signature is None:
        first = [*clauses, *body][0].span
        message = "A program starts with a line such as `function Name(q: private list real)`."
        raise SourceError(message, first.line, first.column)
    returns = _at_most_one(clauses, Returns, "returns")
    if returns is None:
        message = "The header needs a line that names the output, such as `returns out: real`."
        raise SourceError.at(signature.span, message)
    bound = _at_most_one(clauses, Bound, "bound")
    multiple, guarantee = read_bound(bound.budget, bound.delta) if bound else _DEFAULT_BOUND
    restated = [t.Parameter(name, t.Type("real")) for name in chosen_names(guarantee)]
    parameters = tuple(p for p in signature.parameters if p not in restated)
    conditions = _conjuncts(e for c in clauses if isinstance(c, Precondition) for e in c.conditions)
    equations = _conjuncts(e for c in clauses if isinstance(c, Typical) for e in c.equations)
    adjacencies = [_adjacency(condition) for condition in conditions]
    return t.Program(
        name=signature.name,
        parameters=parameters,
        output=returns.name,
        output_type=returns.type,
        bound=multiple,
        adjacencies=tuple(adjacency for adjacency in adjacencies if adjacency),
        facts=tuple(
            c for c, adjacency in zip(conditions, adjacencies, strict=True) if not adjacency
        ),
        typical=typical_values(equations, parameters, guarantee),
        body=body,
        guarantee=guarantee,
        views=tuple(clause for clause in clauses if isinstance(clause, t.View)),
        span=returns.span,
    )


def _at_most_one(clauses: Sequence[Clause], kind: type[_Single], word: str) -> _Single | None:
    found = [clause for clause in clauses if isinstance(clause, kind)]
    if len(found) > 1:
        raise SourceError.at(found[1].span, f"A program has only one `{word}` clause.")
    return found[0] if found else None


def _conjuncts(conditions: Iterable[t.Expr]) -> list[t.Expr]:
    return [part for condition in conditions for part in walk.conjuncts(condition)]


def _adjacency(condition: t.Expr) -> t.Adjacency | None:
    if not isinstance(condition, t.Call) or condition.function not in ADJACENCIES:
        return None
    rule = ADJACENCIES[condition.function]
    match condition.arguments:
        case (t.Name(name), distance) if rule.change != "replace":
            return t.Adjacency(rule.name, name, distance, span=condition.span)
        case (t.Index(name, t.Name(""), person),) if rule.hides_length:
            return t.Adjacency(rule.name, name, walk.constant(1), person, span=condition.span)
        case (t.Index(name, _, person), *_) if person:
            message = f"To protect all the rows of one person, write `add_remove({name}.{person})`."
            raise SourceError.at(condition.span, message)
        case (t.Name(name),) if rule.takes_rows:
            return t.Adjacency(rule.name, name, walk.constant(1), span=condition.span)
    wanted = "a private parameter" if rule.takes_rows else "a private parameter and a distance"
    raise SourceError.at(condition.span, f"`{rule.name}` takes {wanted}, as in `{rule.example()}`.")


def typical_values(
    equations: Iterable[t.Expr],
    parameters: Sequence[t.Parameter],
    guarantee: t.Guarantee = _DEFAULT_BOUND[1],
) -> tuple[tuple[str, Fraction | bool], ...]:
    budget = {name: t.Parameter(name, t.Type("real")) for name in chosen_names(guarantee)}
    declared = {parameter.name: parameter for parameter in parameters} | budget
    values: dict[str, Fraction | bool] = {}
    for equation in equations:
        match equation:
            case t.Binary("=", t.Name() | t.Length() as subject, written):
                key, scalar = _typical_subject(subject, declared)
            case _:
                message = "A typical value is written `N = 5` or `len(q) = 100`."
                raise SourceError.at(equation.span, message)
        if key in values:
            raise SourceError.at(subject.span, f"`{key}` already has a typical value.")
        values[key] = _typical_value(written, key, scalar)
        if isinstance(subject, t.Length) and values[key] < 0:
            raise SourceError.at(written.span, "A length cannot be negative.")
        if key in budget and (values[key] <= 0 or (key == DELTA and values[key] >= 1)):
            wanted = "between 0 and 1" if key == DELTA else "positive"
            raise SourceError.at(written.span, f"`{key}` must be {wanted}.")
    return tuple(values.items())


def _typical_subject(
    subject: t.Name | t.Length, declared: dict[str, t.Parameter]
) -> tuple[str, t.Scalar]:
    name = subject.name if isinstance(subject, t.Name) else subject.sequence
    if name not in declared:
        problem = f"`{name}` is not a parameter.{suggestion(name, declared)}"
    elif isinstance(subject, t.Length):
        if declared[name].type.is_list:
            return f"len({name})", "int"
        problem = f"`{name}` is not a list, so it has no length."
    elif declared[name].type.is_list:
        problem = f"A list has only a typical length, as in `len({name}) = 100`."
    elif declared[name].private:
        problem = f"`{name}` is private, and typical values are for public parameters."
    else:
        return name, declared[name].type.scalar
    raise SourceError.at(subject.span, problem)


def _typical_value(written: t.Expr, key: str, scalar: t.Scalar) -> Fraction | bool:
    if scalar == "bool":
        if isinstance(written, t.Boolean):
            return written.value
        raise SourceError.at(written.span, f"The typical value of `{key}` must be true or false.")
    value = constant_value(written)
    if value is None or (scalar == "int" and value.denominator != 1):
        wanted = "a whole number" if scalar == "int" else "a number"
        raise SourceError.at(written.span, f"The typical value of `{key}` must be {wanted}.")
    return value
