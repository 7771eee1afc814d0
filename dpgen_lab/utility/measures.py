"""The utilities that users choose from, or make of a function of their own."""

from __future__ import annotations

import copy
import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .. import runtime
from ..language import tree as t
from ..runtime import Batch
from ..runtime.limits import input_size

Examples = Mapping[str, Any] | Iterable[Mapping[str, Any]]
Scores = NDArray[np.float64]
# Given outputs, the one noise-free output and the inputs, gives a score for each output.
Scorer = Callable[[Batch, Batch, dict[str, Any]], Scores]

_REMEMBERED_TRUTHS = 64
_ARGUMENTS = ("output", "truth", "inputs")  # of a custom function


class UtilityError(ValueError):
    """A utility is set up wrongly, or gave no usable score."""


class _Mechanism(Protocol):
    @property
    def program(self) -> t.Program: ...

    @property
    def noise_free(self) -> t.Program: ...


@dataclass(frozen=True, eq=False)
class Utility:
    """A score for one run, averaged over `runs` runs on each example. See the functions below."""

    name: str
    scorer: Scorer = field(repr=False)
    examples: tuple[dict[str, Any], ...] = field(repr=False)
    runs: int = 2500
    epsilon: float = 1.0
    minimum: str | None = None  # the parameter that says how many answers are wanted
    _truths: dict[tuple[t.Program, int], tuple[Batch, dict[str, Any]]] = field(
        default_factory=dict, init=False, repr=False
    )

    def __post_init__(self) -> None:
        if (
            not _is_number(self.runs)
            or not isinstance(self.runs, numbers.Integral)
            or self.runs < 1
        ):
            raise UtilityError("runs must be a whole number, at least 1")
        if not _is_number(self.epsilon) or self.epsilon <= 0:
            raise UtilityError("epsilon must be a positive number")

    def score(self, mechanism: _Mechanism, runs: int | None = None, seed: int | None = 0) -> float:
        """The mean score of a mechanism on these examples, whatever it was made for."""
        if not all(hasattr(mechanism, name) for name in ("program", "noise_free")):
            raise UtilityError(
                "score takes a mechanism, such as the `mechanism` of a verified result"
            )
        try:
            runtime.check_runs(self.runs if runs is None else runs, seed)
        except runtime.InputError as error:
            raise UtilityError(str(error)) from None
        return float(self.scores(mechanism.program, mechanism.noise_free, runs=runs, seed=seed)[0])

    def scores(
        self,
        program: t.Program,
        source: t.Program,
        *,
        runs: int | None = None,
        seed: int | None = 0,
        check: Callable[[], None] | None = None,
        **options: Any,
    ) -> Scores:
        """The mean score of `program` under each setting, against the noise-free `source`.

        `options` are those of `Sampler`.
        """
        runs = self.runs if runs is None else runs
        totals = []
        for number, example in enumerate(self.examples):
            try:
                truth, inputs = self._truth(source, number, check)
                sampler = runtime.Sampler(program, example, self.epsilon, check=check, **options)
                own_seed = None if seed is None else seed * len(self.examples) + number
                sums = [
                    self.scorer(batch, truth, inputs).reshape(sampler.settings, -1).sum(axis=1)
                    for batch in sampler.batches(runs, own_seed)
                ]
            except (runtime.InputError, runtime.RunError) as error:
                which = f"example {number + 1}" if len(self.examples) > 1 else "the example"
                raise UtilityError(f"{self.name} cannot use {which}: {error}") from None
            totals.append(np.sum(sums, axis=0))
        means: Scores = np.mean(totals, axis=0) / runs
        if not np.isfinite(means).all():
            raise UtilityError(f"the score of {self.name} is too large for a floating-point number")
        return means

    def _truth(
        self, source: t.Program, number: int, check: Callable[[], None] | None
    ) -> tuple[Batch, dict[str, Any]]:
        known = self._truths.get((source, number))
        if known is None:
            example = self.examples[number]
            truth = runtime.run_batch(source, example, self.epsilon, seed=0, check=check)
            values = runtime.checked_inputs(source, example, self.epsilon)
            if self.minimum in values:
                truth = self._past_the_cutoff(truth, source, values)
            known = truth, {p.name: values[p.name] for p in source.parameters} | example
            if len(self._truths) >= _REMEMBERED_TRUTHS * len(self.examples):
                self._truths.clear()
            self._truths[source, number] = known
        return known

    def _past_the_cutoff(self, truth: Batch, source: t.Program, values: dict[str, Any]) -> Batch:
        """The truth for places that the source, having given its N answers, never reaches."""
        elements = input_size(values)
        if not truth.type.is_list or truth.lengths[0] >= elements:
            return truth
        inputs = {p.name: values[p.name] for p in source.parameters} | {str(self.minimum): elements}
        try:
            longer = runtime.run_batch(replace(source, facts=()), inputs, self.epsilon, seed=0)
        except (runtime.InputError, runtime.RunError):
            return truth
        extends = np.array_equal(longer.table[:, : truth.lengths[0]], truth.table)
        return longer if extends else truth


def true_positives(
    example_inputs: Examples,
    minimum: str | int | None = "N",
    penalty: float = 1,
    runs: int = 2500,
    epsilon: float = 1.0,
) -> Utility:
    """True positives less false ones, less `penalty` for each positive short of `minimum`.

    A positive is an answer other than `false` or 0. It is true if the noise-free program gives a
    positive in the same place. `minimum` is a parameter's name, a number, or None.
    """
    examples = _examples(example_inputs)
    if not _is_number(penalty) or penalty < 0:
        raise UtilityError("penalty must be a number, at least 0")
    if not (minimum is None or isinstance(minimum, str) or _is_number(minimum)):
        raise UtilityError("minimum must be the name of a parameter, a number, or None")
    name = minimum if isinstance(minimum, str) else None
    scorer = partial(_true_positives, minimum or 0, float(penalty))
    return Utility("true_positives", scorer, examples, runs, epsilon, name)


def mean_absolute_error(
    example_inputs: Examples, runs: int = 2500, epsilon: float = 1.0
) -> Utility:
    """Minus the mean absolute difference from the noise-free output."""
    scorer = partial(_negated_error, 1)
    return Utility("mean_absolute_error", scorer, _examples(example_inputs), runs, epsilon)


def mean_squared_error(example_inputs: Examples, runs: int = 2500, epsilon: float = 1.0) -> Utility:
    """Minus the mean squared difference from the noise-free output."""
    scorer = partial(_negated_error, 2)
    return Utility("mean_squared_error", scorer, _examples(example_inputs), runs, epsilon)


def custom(
    function: Callable[..., Any],
    example_inputs: Examples,
    vectorised: bool = False,
    runs: int = 2500,
    epsilon: float = 1.0,
) -> Utility:
    """The mean of `function(output)`, `function(output, truth)` or `(output, truth, inputs)`.

    If `vectorised`, it gets an array with a row for each run, and returns a score for each row.
    Lists are padded with NaN, outputs and truth to one width, and `false` and `true` are 0 and 1.
    """
    if not callable(function):
        raise UtilityError("the first argument of custom must be a function")
    name = getattr(function, "__name__", type(function).__name__).strip("<>")
    count, keywords = _arguments_of(function, name)
    scorer = _Custom(function, name, count, vectorised, keywords)
    return Utility(name, scorer, _examples(example_inputs), runs, epsilon)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _examples(given: Examples) -> tuple[dict[str, Any], ...]:
    several = isinstance(given, Iterable) and not isinstance(given, Mapping)
    examples: list[Any] = list(given) if several else [given]
    if not examples or not all(isinstance(example, Mapping) for example in examples):
        raise UtilityError("example_inputs must be a dict of inputs, or a list of such dicts")
    # Copies, as plain lists, so that later changes to the caller's data do not reach the search.
    return tuple({name: _plain(value) for name, value in each.items()} for each in examples)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else copy.copy(value)


def _widened(table: NDArray[Any], width: int) -> NDArray[Any]:
    return (
        table if table.shape[1] == width else np.pad(table, ((0, 0), (0, width - table.shape[1])))
    )


def _true_positives(
    minimum: str | float, penalty: float, outputs: Batch, truth: Batch, inputs: dict[str, Any]
) -> Scores:
    wanted = inputs.get(minimum) if isinstance(minimum, str) else minimum
    if wanted is None or not _is_number(wanted):
        raise UtilityError(
            f"true_positives takes its minimum from {minimum!r}, which is not a numeric parameter; "
            "pass minimum= another name, a number, or None"
        )
    positive = outputs.table.astype(bool, copy=False).T
    truly = np.flatnonzero(truth.table[0, : len(positive)])
    answered = positive.sum(axis=0, dtype=np.int32)
    correct = positive[truly].sum(axis=0, dtype=np.int32)
    scores: Scores = 2 * correct - answered - penalty * np.maximum(float(wanted) - answered, 0)
    return scores


def _negated_error(power: int, outputs: Batch, truth: Batch, inputs: dict[str, Any]) -> Scores:
    width = max(outputs.table.shape[1], truth.table.shape[1])
    gaps = np.subtract(_widened(outputs.table, width), _widened(truth.table, width), dtype=float)
    with np.errstate(over="ignore"):
        total = (np.abs(gaps, out=gaps) if power == 1 else np.square(gaps, out=gaps)).sum(axis=1)
    # Dividing by the output's own length would reward padding it with right answers.
    scores: Scores = -total / max(truth.lengths[0], 1)
    return scores


def _arguments_of(function: Callable[..., Any], name: str) -> tuple[int, tuple[str, ...]]:
    """How many arguments go by position, and which by keyword. Other defaults are left alone."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # a built-in such as `max`
        return 1, ()
    parameters = signature.parameters.values()
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    names = [each.name for each in positional]
    named = 2 if names[1:2] == ["truth"] else 1
    # In `(output, expected=None, inputs=None)`, the second is the truth by another name.
    if names[2:3] == ["inputs"] and (named == 2 or positional[1].default is None):
        named = 3
    by_keyword = {p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    by_keyword -= set(function.keywords if isinstance(function, partial) else ())
    open_ended = any(each.kind is each.VAR_POSITIONAL for each in parameters)
    least = max(named, sum(each.default is each.empty for each in positional))
    for count in (2, 3, 1) if open_ended else range(least, 4):
        keywords = tuple(key for key in _ARGUMENTS[count:] if key in by_keyword - {*names[:count]})
        try:
            signature.bind(*[None] * count, **dict.fromkeys(keywords))
        except TypeError:
            continue
        return count, keywords
    raise UtilityError(f"{name} must take (output), (output, truth) or (output, truth, inputs)")


@dataclass(frozen=True)
class _Custom:
    function: Callable[..., Any]
    name: str
    arguments: int
    vectorised: bool
    keywords: tuple[str, ...] = ()

    def __call__(self, outputs: Batch, truth: Batch, inputs: dict[str, Any]) -> Scores:
        inputs = copy.deepcopy(inputs) if self.arguments == 3 or "inputs" in self.keywords else {}
        if self.vectorised:
            width = max(outputs.table.shape[1], truth.table.shape[1])
            given = self._call(_as_array(outputs, width), _as_array(truth, width)[0], inputs)
        else:
            expected = truth.to_list()[0]
            given = [self._call(each, copy.copy(expected), inputs) for each in outputs.to_list()]
            for score in given:
                if not isinstance(score, numbers.Real | np.bool_):
                    found = "None" if score is None else f"a {type(score).__name__}"
                    raise UtilityError(f"the utility {self.name} returned {found}, not a number")
        return self._checked(given, len(outputs))

    def _call(self, *arguments: Any) -> Any:
        named = {key: arguments[_ARGUMENTS.index(key)] for key in self.keywords}
        try:
            return self.function(*arguments[: self.arguments], **named)
        except Exception as error:
            raise UtilityError(
                f"the utility {self.name} raised {type(error).__name__}: {error}"
            ) from error

    def _checked(self, given: Any, rows: int) -> Scores:
        try:
            scores = np.asarray(given, dtype=None if self.vectorised else float)
        except (OverflowError, ValueError):
            scores = np.asarray(None)
        if scores.dtype.kind not in "biuf" or scores.shape != (rows,):
            raise UtilityError(
                f"the utility {self.name} must return one number for each run, here {rows} of them"
            )
        if not np.isfinite(scores).all():
            found = "NaN" if np.isnan(scores).any() else "infinity"
            padding = "; short lists are padded with NaN" if self.vectorised else ""
            raise UtilityError(f"the utility {self.name} returned {found}{padding}")
        return scores.astype(float)


def _as_array(batch: Batch, width: int) -> NDArray[Any]:
    if not batch.type.is_list:
        return batch.values.astype(
            {"real": float, "int": np.int64, "bool": bool}[batch.type.scalar]
        )
    return np.where(np.arange(width) < batch.lengths[:, None], _widened(batch.table, width), np.nan)
