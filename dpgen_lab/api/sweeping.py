"""A grid of searches, as a table."""

from __future__ import annotations

import html
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import prod
from typing import Any

from ..language import SourceError, parse
from ..language.samples import draws_noise
from ..logic.solver import Watch
from ..options import OptionError, Options
from ..search.common.context import Emit
from ..search.parallel import run_in_order
from ..utility.measures import UtilityError
from .entry import check, synthesize

_MOST_CELLS = 10_000
_COLUMNS = ("status", "noise", "score", "scales", "seconds", "reason", "source")
Row = dict[str, Any]


class Table(list[Row]):
    """A list of dicts, one for each search. `pandas.DataFrame(table)` reads it."""

    def _cells(self) -> list[list[str]]:
        shown = [name for name in (self[0] if self else ()) if name != "source"]
        shown = [name for name in shown if any(row[name] is not None for row in self)]
        if all(row["status"] == "verified" for row in self):
            shown = [name for name in shown if name != "reason"]
        return [shown, *([_text(row[name]) for name in shown] for row in self)]

    def __repr__(self) -> str:
        rows = self._cells()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        head, *body = ([html.escape(cell) for cell in row] for row in self._cells())
        rows = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in body)
        heading = f"<thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead>"
        return (
            f'<table class="tex2jax_ignore mathjax_ignore">{heading}<tbody>{rows}</tbody></table>'
        )


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {item}" for name, item in value.items())
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(getattr(value, "name", value))


@dataclass(frozen=True)
class _Cell:
    labels: Row
    source: str
    options: Row


def sweep(
    programs: str | Sequence[str] | Mapping[str, str],
    grid: Mapping[str, Sequence[Any]] | None = None,
    *,
    executor: Any = None,
    **options: Any,
) -> Table:
    """Search each program at each combination of the grid's values.

    A key of `grid` is an option, such as `scale_bounds`, or else a public value for `typical`,
    such as `N`. The other options hold throughout. A program that draws noise is checked.
    """
    grid = {name: _values(name, values) for name, values in (grid or {}).items()}
    if isinstance(typical := options.get("typical"), Mapping):
        lists = {k: list(v) for k, v in typical.items() if isinstance(v, Sequence | range)}
        grid, options["typical"] = (
            {**lists, **grid},
            {k: v for k, v in typical.items() if k not in lists},
        )
    Options.from_keywords({**options, "executor": executor})
    if options.get("on_event") or options.get("stop"):
        raise OptionError("sweep takes neither on_event nor stop; interrupt it to end it.")
    named = _named(programs)
    if len(named) * prod(map(len, grid.values())) > _MOST_CELLS:
        raise OptionError(f"A sweep may run at most {_MOST_CELLS} searches.")
    cells = []
    for (name, source), values in product(named, product(*grid.values())):
        settings, own = dict(zip(grid, values, strict=True)), dict(options)
        for key, value in settings.items():
            if key in Options.__dataclass_fields__:
                own[key] = value
            else:
                own["typical"] = {**(own.get("typical") or {}), key: value}
        cells.append(partial(_Cell, {"program": name, **settings}, source, own))
    watch = Watch()
    try:
        return Table(run_in_order(_run, cells, executor, watch, lambda event: None))
    finally:
        watch.stop()


def _values(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__iter__"):
        raise OptionError(f"The grid needs a list of values for {name}, not {values!r}.")
    return list(values)


def _named(programs: str | Sequence[str] | Mapping[str, str]) -> list[tuple[str, str]]:
    if callable(programs):
        raise TypeError("sweep takes programs as text, not Python functions.")
    if isinstance(programs, Mapping):
        return list(programs.items())
    return [
        (parse(source).name, source)
        for source in ([programs] if isinstance(programs, str) else programs)
    ]


class _StoppedWith(threading.Event):
    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self._watch = watch

    def is_set(self) -> bool:
        return self._watch.is_stopped


def _run(cell: _Cell, watch: Watch, _: Emit) -> Row:
    row: Row = {**cell.labels, **dict.fromkeys(_COLUMNS)}
    try:
        search = check if draws_noise(parse(cell.source)) else synthesize
        result = search(cell.source, **cell.options, stop=_StoppedWith(watch))
    except (SourceError, OptionError, UtilityError) as error:
        return {**row, "status": "error", "reason": str(error).splitlines()[0]}
    row |= {"status": result.status, "score": result.score, "reason": result.reason}
    if mechanism := result.mechanism:
        scales = {draw.name: draw.scale for draw in mechanism.draws}
        row |= {"noise": mechanism.noise, "scales": scales, "source": mechanism.source}
    return {**row, "seconds": round(result.elapsed, 2)}
