"""Runs a function and the program that was read from it on the same inputs, and compares them."""

from __future__ import annotations

import ast
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd

from ... import runtime
from ...language import SourceError, walk
from ...language import tree as t
from ...language.keys import key_count
from ...language.python_source import Lowered
from ...language.python_source.calls import GENERATOR
from ...language.python_source.scalars import KnownName
from ...language.python_source.values import Stream
from ...language.shapes import leaves
from .answers import numbers_of, records_of
from .inputs import Trial, trials
from .noise import with_stand_ins
from .sandbox import CannotRun, Sandbox

_MOST_WORK = 400_000  # operations of the program, over all the trials
_SIZES, _USUAL_ROWS, _ENOUGH_ROWS = (200, 24, 12, 5), 24, 12
_MOST_PASSES = 2_000  # of a loop that does not count
_NUDGE = Fraction(1, 10**7)
_IN_DECLARED_ORDER = (
    "Groups come in their declared order, also where their labels are left off. pandas gives that "
    "order only for a `Categorical`, and sorts `value_counts` by size; `.reindex([...])` fixes it."
)


def compared(found: Lowered) -> t.Program:
    """The program, with a note if its order differs. Raises SourceError if its answer does."""
    comparison = _Comparison(found)
    first = comparison.exact if found.remarks.is_estimate else found.program
    if first is None or found.program.python is None:
        return found.program
    affordable = [rows for rows in _SIZES if _work(first.body, rows) <= _MOST_WORK]
    if not affordable:
        return found.program
    rows = next(
        (n for n in affordable if n <= _USUAL_ROWS and _work(first.body, n) < _MOST_WORK / 2),
        affordable[-1],
    )
    rows = max(rows, min(affordable[0], _ENOUGH_ROWS))
    with suppress(CannotRun):
        for trial in islice(trials(found, rows), int(_MOST_WORK / _work(first.body, rows))):
            comparison.make(first, trial)
        if not comparison.has_agreed and affordable[0] > rows:  # some group may have been empty
            for trial in islice(trials(found, affordable[0]), 1):
                comparison.make(first, trial)
    notes = found.program.python
    if comparison.is_reordered:
        notes = replace(notes, assumptions=(*notes.assumptions, _IN_DECLARED_ORDER))
    return replace(found.program, python=notes)


def _work(block: t.Block, rows: int) -> float:
    total = 1.0
    for statement in block:
        own = walk.expression_of(statement)
        total += sum(1 for _ in walk.subexpressions(own)) if own else 0
        stop = getattr(own, "right", None)
        passes = float(stop.value) if isinstance(stop, t.Number) else rows
        total += _work(walk.inside(statement), rows) * (
            passes if isinstance(statement, t.While) else 1
        )
    return total


@dataclass
class _Comparison:
    found: Lowered
    is_reordered: bool = False
    has_agreed: bool = False

    @cached_property
    def exact(self) -> t.Program | None:
        """It stops wherever the program departs from Python on purpose, as for an empty group."""
        try:
            return self.found.exact()
        except SourceError:
            return None

    def make(self, program: t.Program, trial: Trial) -> None:
        if (ours := self._ours(program, trial)) is None:
            return
        theirs = self._theirs(trial)
        if theirs is not None and not _agree(ours, theirs) and program is not self.exact:
            if self.exact is not None:
                self.make(self.exact, trial)
            return
        if theirs is None or _agree(ours, theirs):
            self.has_agreed |= theirs is not None
            return
        in_order = self._theirs(trial, is_categorical=True)
        is_shuffled = self.found.remarks.has_counts_by_size and _agree(sorted(ours), sorted(theirs))
        if is_shuffled or (in_order is not None and _agree(ours, in_order)):
            self.is_reordered = True
            return
        # On a tie, floats and real numbers can fall on different sides of a test.
        nearby = (self._ours(_nudged(program, way), trial) for way in (_NUDGE, -_NUDGE))
        if all(other is not None and _agree(other, ours, 1e-4) for other in nearby):
            raise self._refusal(ours, theirs)

    def _ours(self, program: t.Program, trial: Trial) -> list[float] | None:
        budget: dict[str, Any] = {
            name: trial.budget.get(name) for name in ("epsilon", "delta", "rho")
        }
        try:
            sampler = runtime.Sampler(
                with_stand_ins(program, trial.uniform),
                trial.values,
                check=self.found.check,
                iteration_limit=_MOST_PASSES,
                **budget,
            )
            return [float(x) for x in np.atleast_1d(sampler.outputs(1)[0])]
        except (runtime.InputError, runtime.RunError):
            return None

    def _theirs(self, trial: Trial, is_categorical: bool = False) -> list[float] | None:
        """None if Python gives no answer. An unannotated parameter may be any kind of list."""
        notes = self.found.program.python
        assert notes is not None
        for as_list in (np.array, list, pd.Series):
            sandbox = Sandbox(self.found, trial.budget, trial.uniform)
            arguments = self._arguments(trial, sandbox, as_list, is_categorical)
            try:
                answer = sandbox.call(arguments)
                if key_count(self.found.program):
                    return records_of(answer)
                return numbers_of(answer, notes.shape or {"kind": "number"})
            except CannotRun:
                raise
            except (AttributeError, TypeError):
                if not any(isinstance(value, np.ndarray | list) for value in arguments.values()):
                    return None
            except Exception:  # whatever Python raises, it has no answer to compare with
                return None
        return None

    def _arguments(
        self, trial: Trial, sandbox: Sandbox, as_list: Callable[..., Any], is_categorical: bool
    ) -> dict[str, Any]:
        own_names = (each.arg for each in self.found.definition.args.args)
        arguments: dict[str, Any] = {n: None for n in own_names if n not in self.found.inputs}
        for name, argument in self.found.inputs.items():
            read = argument.value
            if argument.parameter is None:
                if read == GENERATOR:
                    arguments[name] = sandbox.generator
                elif (own := getattr(getattr(read, "expr", None), "name", "")) in trial.budget:
                    arguments[name] = trial.budget[own]
                continue
            value = trial.values[argument.parameter.name]
            if isinstance(value, dict) and isinstance(read, Stream):
                table = self._frame(value, is_categorical)
                value = table if read.kind == "frame" else table.to_numpy(float)
            elif isinstance(read, Stream):
                value = {"list": list, "series": pd.Series}.get(read.kind, as_list)(value)
            arguments[name] = value
        return arguments

    def _frame(self, cells: dict[str, list[Any]], is_categorical: bool) -> Any:
        """With the dtypes that `pd.read_csv` would give."""
        columns = {name: [np.nan if x is None else x for x in own] for name, own in cells.items()}
        for column, labels in self.found.columns.items():
            names = [label if isinstance(label, str) else int(label) for label in labels]  # type: ignore[arg-type]
            is_declared = any(isinstance(label, KnownName) for label in labels)
            if is_declared or (is_categorical and names != sorted(names)):
                columns[column.name] = pd.Categorical(columns[column.name], names)
        return pd.DataFrame(columns)

    def _refusal(self, ours: list[float], theirs: list[float]) -> SourceError:
        definition, notes = self.found.definition, self.found.program.python
        returns = [node for node in ast.walk(definition) if isinstance(node, ast.Return)]
        place: ast.stmt | ast.expr = max(returns, key=lambda node: node.lineno, default=definition)
        difference = f"Python gives {len(theirs)} numbers, and the reading gives {len(ours)}"
        if len(ours) == len(theirs) and notes and notes.shape and not key_count(self.found.program):
            at = next(k for k in range(len(ours)) if not _agree(ours[k : k + 1], theirs[k : k + 1]))
            path = leaves(notes.shape, len(ours))[at].path
            which = f" for `{', '.join(map(str, path))}`" if path else ""
            difference = (
                f"Python gives {theirs[at]:.6g}{which}, and the reading gives {ours[at]:.6g}"
            )
            place = _part(place, path, notes.shape.get("labels")) if len(returns) == 1 else place
        message = (
            f"This cannot be read as Python runs it: on made-up data {difference}. Write what "
            "leads to it more plainly, with a new name for each step and nothing changed in place."
        )
        return SourceError.at(self.found.module.text.span(place), message, self.found.text)


def _part(place: Any, path: tuple[Any, ...], keys: list[Any] | None) -> Any:
    """The part of a returned tuple, list or dict that this path starts with."""
    written = getattr(place, "value", None)
    if path and isinstance(written, ast.Dict) and keys and path[0] in keys:
        return written.values[keys.index(path[0])] if len(keys) == len(written.values) else place
    parts = written.elts if isinstance(written, ast.Tuple | ast.List) else []
    is_plain = not any(isinstance(part, ast.Starred) for part in parts)
    return parts[path[0]] if path and is_plain and path[0] in range(len(parts)) else place


def _agree(ours: list[float], theirs: list[float], tolerance: float = 1e-6) -> bool:
    """Where Python's number is not finite, the program gives a stand-in."""
    if len(ours) != len(theirs):
        return False
    first, second = np.array(ours), np.array(theirs)
    is_close = np.isclose(first, second, rtol=tolerance, atol=10 * tolerance)
    return bool((is_close | ~np.isfinite(second)).all())


def _nudged(program: t.Program, by: Fraction) -> t.Program:
    """With each result that a float would round moved a little, and each by its own amount."""
    steps = count(1)

    def expression(expr: t.Expr) -> t.Expr:
        inner = walk.map_children(expr, expression)
        if not _is_rounded(expr):
            return inner
        return t.Binary("*", inner, t.Number(1 + by * (1 + next(steps) % 7)))

    body = walk.map_statements(program.body, lambda s: (walk.map_expression(s, expression),))
    return replace(program, body=walk.numbered(body))


def _is_rounded(expr: t.Expr) -> bool:
    match expr:
        case t.Number(value):
            return value.denominator.bit_count() != 1
        case t.Binary("/", _, t.Number(value)):
            return (value.numerator * value.denominator).bit_count() != 1
    return getattr(expr, "op", "") == "/" or getattr(expr, "function", "") in ("sqrt", "exp", "ln")
