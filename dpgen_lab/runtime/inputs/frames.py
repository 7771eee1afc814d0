"""From a list or table as the caller holds it to rows in which every cell fits its column."""

from __future__ import annotations

from functools import partial, reduce
from typing import Any

import numpy as np

from ...language import tree as t
from ...language.missing import flag_name
from ...privacy.adjacencies import Neighbouring
from ..errors import InputError
from .cells import WANTED
from .columns import Gaps, Rows
from .engines import source_of
from .keys import Keys, keys_in
from .lazy import LazyRows
from .persons import persons_in
from .series import held, require_own_type
from .tables import columns_in


def read_rows(
    parameter: t.Parameter, value: Any, rule: Neighbouring | None, may_stay_lazy: bool
) -> Rows:
    """Under a rule that takes any row, no cell is an error. Otherwise a missing one is."""
    if isinstance(value, Rows) and value.type == parameter.type:
        return value
    read = partial(_in_memory, parameter, rule)
    if (source := source_of(parameter.name, value, _names(parameter.type))) is None:
        return read(value)
    if may_stay_lazy and rule is not None and rule.takes_rows:
        return LazyRows(parameter.type, source, read)
    return read(source.whole())


def _names(kind: t.Type) -> list[str]:
    return [column.name for column in kind.declared] if kind.columns else []


def _in_memory(parameter: t.Parameter, rule: Neighbouring | None, value: Any) -> Rows:
    name, kind = parameter.name, parameter.type
    forgives = rule is not None and rule.takes_rows
    given = columns_in(name, value, _names(kind)) if kind.columns else {"": value}
    arrays: dict[str, Any] = {}
    gaps, persons, keys = {}, None, Keys()
    for column in kind.declared:
        label = f"the column {column.name!r} of {name}" if column.name else name
        cells = held(label, given[column.name], by_distinct=column.is_person or column.is_text)
        if not (forgives or kind.columns):
            require_own_type(label, cells, column.scalar)
        if column.is_person:
            array, persons = persons_in(cells)
            fit = array.min(initial=0) >= 0 or array >= 0
        elif column.is_text:
            array, keys = keys_in(cells)
            fit = array > 0
        else:
            array, fit = cells.read(column)
        if not np.all(fit):
            if not (forgives or column.optional):
                wanted = "one of its categories" if column.categories else WANTED[column.scalar]
                raise InputError(
                    f"every element of {label} must be {wanted}, finite and not missing"
                )
            gaps[column.name] = Gaps(cells, ~fit)
            array = np.where(fit, array, np.zeros((), array.dtype))
        arrays[column.name] = array
        if column.optional:
            is_missing = np.zeros(len(array), bool) if np.all(fit) else ~fit
            arrays[flag_name(column.name)] = is_missing
    if len(set(map(len, arrays.values()))) > 1:
        raise InputError(f"the columns of {name} must all have the same length")
    required = [key for key in gaps if not kind.column(key).optional]
    if rule is None or not required:
        return Rows(kind, arrays, gaps, persons=persons, keys=keys)
    is_broken = reduce(np.logical_or, (gaps[key].at for key in required))
    outcome = "had it read as 0, false or the first category"
    if rule.hides_length:
        arrays, outcome = {key: array[~is_broken] for key, array in arrays.items()}, "were left out"
    where = f" in {', '.join(required)}" if kind.columns else ""
    repairs = (
        f"{np.count_nonzero(is_broken):,} of the {len(is_broken):,} rows of {name} have a "
        f"missing or unreadable value{where}, and {outcome}"
    )
    return Rows(kind, arrays, gaps, repairs, persons, keys)
