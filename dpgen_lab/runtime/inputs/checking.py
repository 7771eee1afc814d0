"""Checking inputs and a budget against a program's parameters, bound and precondition."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Mapping, Sized
from fractions import Fraction
from typing import Any

from ...language import format_bound, format_expression, walk
from ...language import tree as t
from ...language.guarantees import amount_of, chosen_names, delta_of, implicit_names
from ...language.keys import key_count, text_column
from ...privacy.adjacencies import ADJACENCIES
from ...privacy.budgets import BUDGETS, DELTA, EPSILON, MU, RHO, TYPICAL, gaussian_mu
from ..errors import InputError
from ..interpreter.public import evaluate
from ..numbers.exact import exact, rational, to_float
from .cells import checked_scalar
from .columns import Rows
from .frames import read_rows
from .keys import all_keys, as_positions, numbered
from .views import derived

_LONGEST_SHOWN = 10**15  # a larger whole number is shown as a float


def checked_budget(
    program: t.Program, epsilon: Any = None, delta: Any = None, rho: Any = None
) -> dict[str, Any]:
    """Like `budget_values`, but a value that the program would ignore is an error."""
    guarantee = program.guarantee
    fixed = {BUDGETS[guarantee.kind].amount: guarantee.fixed, DELTA: guarantee.delta}
    chosen = chosen_names(guarantee)
    for name, given in {EPSILON: epsilon, DELTA: delta, RHO: rho}.items():
        if given is None or name in chosen:
            continue
        value, stated = checked_scalar(name, given, "real"), fixed.get(name)
        if stated is None or not math.isclose(to_float(value), evaluate(stated, {})):
            takes = " and ".join(chosen) or "no budget"
            raise InputError(
                f"{program.name} has `bound {format_bound(program)}`, so it takes {takes}; "
                f"leave out {name}"
            )
    return budget_values(program, epsilon, delta, rho)


def budget_values(program: t.Program, epsilon: Any, delta: Any, rho: Any) -> dict[str, Any]:
    """The exact value of each name that the bound brings. One left out has its typical value."""
    given, typical = {EPSILON: epsilon, DELTA: delta, RHO: rho}, TYPICAL | dict(program.typical)
    values = {}
    for name in chosen_names(program.guarantee):
        value = typical[name] if given[name] is None else given[name]
        values[name] = rational(checked_scalar(name, value, "real"))
        if values[name] <= 0 or (name == DELTA and values[name] >= 1):
            raise InputError(f"{name} must be positive{' and less than 1' * (name == DELTA)}")
    if (slack := delta_of(program)) is not None:
        claimed = (Fraction(evaluate(part, values)) for part in (amount_of(program), slack))
        values[MU] = gaussian_mu(*claimed)
    return values


def checked_inputs(
    program: t.Program,
    inputs: Mapping[str, Any],
    epsilon: Any = None,
    *,
    delta: Any = None,
    rho: Any = None,
    supplied: Collection[str] = (),
) -> dict[str, Any]:
    """`read_inputs` in plain Python: ints and Fractions, lists, and a table as a list of dicts."""
    budget = budget_values(program, epsilon, delta, rho)
    return {
        name: value.plain() if isinstance(value, Rows) else rational(value)
        for name, value in read_inputs(program, inputs, budget, supplied=supplied).items()
    }


def read_inputs(
    program: t.Program,
    inputs: Mapping[str, Any],
    budget: Mapping[str, Any],
    *,
    supplied: Collection[str] = (),
    for_release: bool = False,
) -> dict[str, Any]:
    """An exact scalar or `Rows` for each name of the budget, and each parameter but `supplied`.

    A lazy frame stays lazy only for a release. Other callers may give a view's rows themselves.
    """
    if not isinstance(inputs, Mapping):
        raise InputError("inputs must be a dict from parameter names to values")
    _refuse_unknown_names(program, inputs)
    for name in (view.name for view in program.views if for_release and view.name in inputs):
        if not isinstance(inputs[name], Rows):
            raise InputError(f"{name} is worked out from the data, so it cannot be given")
    wanted = [each for each in program.parameters if each.name not in supplied]
    rules = {each.name: ADJACENCIES[each.kind] for each in program.adjacencies}
    values: dict[str, Any] = {
        each.name: inputs[each.name]
        if isinstance(inputs[each.name], Rows)  # read already, for many runs at many settings
        else read_rows(each, inputs[each.name], rules.get(each.name), for_release)
        if each.type.is_list
        else checked_scalar(each.name, inputs[each.name], each.type.scalar)
        for each in wanted
        if each.name in inputs
    }
    if (found := text_column(program)) and found[0].name in values:
        values |= _with_keys_numbered(program, inputs, values, for_release)
    for name, sequence in length_aliases(program).items():
        if sequence in values and name not in supplied:
            values.setdefault(name, len(values[sequence]))
    if missing := [
        f"{each.name} ({each.type})"
        for each in wanted
        if each.name not in values and each in program.given
    ]:
        raise InputError(f"{program.name} needs a value for {', '.join(missing)}")
    values |= {name: exact(value) for name, value in budget.items()}
    _check_precondition(program, values, set(supplied))
    types = {each.name: each.type for each in program.parameters}
    for view in (view for view in program.views if view.name not in values):
        values[view.name] = derived(view, types[view.name], values)
    return values


def _with_keys_numbered(
    program: t.Program, inputs: Mapping[str, Any], values: Mapping[str, Any], for_release: bool
) -> dict[str, Any]:
    """Made-up data gives the number of keys itself, and its cells are their own positions."""
    table, column = text_column(program) or ()  # type: ignore[misc]
    if (count := key_count(program) or "") not in inputs:
        keys = all_keys(values[table.name])
        rows = numbered(values[table.name], column.name, keys)
        rows.keys = keys
        return {table.name: rows, count: len(keys)}
    tables = [p.name for p in program.parameters if column in p.type.columns and p.name in inputs]
    unread = [name for name in tables if not isinstance(inputs[name], Rows)]
    if unread and for_release:
        raise InputError("the number of keys is worked out from the data, so it cannot be given")
    return {name: as_positions(values[name], column.name, max(values[count], 1)) for name in unread}


def length_aliases(program: t.Program) -> dict[str, str]:
    """For each fact `size = len(q)`, the list under the name of the parameter."""
    aliases = {}
    for fact in program.facts:
        match fact:
            case t.Binary("=", t.Name(name), t.Length(sequence)) | t.Binary(
                "=", t.Length(sequence), t.Name(name)
            ) if name not in implicit_names(program.guarantee):
                aliases[name] = sequence
    return aliases


def _refuse_unknown_names(program: t.Program, inputs: Mapping[str, Any]) -> None:
    names = [each.name for each in program.given]
    for name in inputs:
        if name in chosen_names(program.guarantee):
            raise InputError(f"{name} is not one of the inputs; pass it as {name}=...")
        if all(name != each.name for each in program.parameters):
            close = difflib.get_close_matches(str(name), names, n=1)
            hint = f"did you mean {close[0]}?" if close else f"it takes {', '.join(names)}"
            raise InputError(f"{program.name} has no parameter {name!r}; {hint}")


def _check_precondition(program: t.Program, values: dict[str, Any], supplied: set[str]) -> None:
    for fact in program.facts:
        if walk.names_in(fact) & supplied:
            continue
        try:
            holds = evaluate(fact, values)
        except InputError:
            holds = False
        if not holds:
            raise InputError(
                f"the inputs break the precondition {format_expression(fact)}"
                f"{_values_in(fact, values)}"
            )
    for adjacency in program.adjacencies:
        distance = adjacency.distance
        if not walk.names_in(distance) & supplied and evaluate(distance, values) <= 0:
            raise InputError(
                f"{format_expression(distance)} must be positive, as it is the distance by which "
                f"{adjacency.name} may move"
            )


def _values_in(fact: t.Expr, values: Mapping[str, Any]) -> str:
    shown = []
    for name in sorted(walk.names_in(fact)):
        value = values[name]
        if isinstance(value, Sized):
            shown.append(f"len({name}) = {len(value)}")
        elif value.denominator != 1 or abs(value) > _LONGEST_SHOWN:
            shown.append(f"{name} = {to_float(value)}")
        else:
            shown.append(f"{name} = {value}")
    return f" ({', '.join(shown)})" if shown else ""
