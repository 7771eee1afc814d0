"""Numbers, values and labels, worded the same way in a terminal and in a notebook."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from ..language.tree import HIDDEN
from ..privacy.adjacencies import ADJACENCIES

if TYPE_CHECKING:
    from ..language.tree import Program
    from ..results.marks import Mark
    from ..results.mechanism import Mechanism
    from ..results.result import Result

FATES = {
    "counterexample": "counterexample",
    "infeasible": "nothing fits",
    "outranked": "outranked",
    "unproved": "not proved",
    "proved": "proved",
}
SWARM_MEASURES = {
    "counterexample": "failed assertions",
    "alignment": "penalised cost",
    "scale": "noise",
    "utility": "score",
}
CHECKED_INSTEAD = "This program already draws noise, so it was checked as it stands."
REPAIRS = {
    "scales": "The draws are in the right places, and new scales are enough.",
    "synthesis": "New scales are not enough, so the noise was removed and placed afresh.",
}
REFUTING = "No proof so far: looking for two inputs whose outputs can be told apart."
PUBLIC_EXAMPLES = (
    "The utility's example inputs shape the scales, so they must be public or made up."
)
NO_REPAIR = "No proved repair was found."
_MOST_NAMED, MOST_OUTPUTS = 3, 200  # in the sentence on the error, and in a table
_UNSPENT = 0.03  # of the budget; a rounded scale leaves a little
_ALIKE = 1.3  # a ratio of errors
_NAMED_ERRORS: WeakKeyDictionary[Mechanism, list[tuple[str, str]]] = WeakKeyDictionary()
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def figure(value: float, digits: int = 4) -> str:
    """A number to a few significant digits, with no exponent at everyday sizes."""
    value = float(value)
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if 10**digits <= abs(value) + 0.5 < 1e9:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def value_text(value: Any, most: int = 8, is_python: bool = False) -> str:
    """A value as the language, or Python, writes it. A long list keeps `most` items."""
    if isinstance(value, bool):
        return str(value) if is_python else str(value).lower()
    if isinstance(value, Real):
        return figure(float(value))
    if isinstance(value, list | tuple):
        most += len(value) == most + 1
        rest = [f"… {len(value) - most} more"] if len(value) > most else []
        items = (value_text(item, is_python=is_python) for item in value[:most])
        return f"[{', '.join([*items, *rest])}]"
    if is_python and isinstance(value, Mapping):
        cells = (f"{key!r}: {value_text(cell, is_python=True)}" for key, cell in value.items())
        return f"{{{', '.join(cells)}}}"
    if is_python and (value is None or isinstance(value, str)):
        return repr(value)
    if isinstance(value, Mapping):
        return f"({', '.join(f'{key}: {value_text(cell)}' for key, cell in value.items())})"
    return "–" if value is None else str(value)


def values_text(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name.lstrip(HIDDEN)} = {value_text(x)}" for name, x in values.items())


def distinct_values(program: Program, values: Mapping[str, Any]) -> dict[str, Any]:
    """Public values without `len(q)`, where a parameter such as `size` says the same."""
    from ..runtime.inputs import length_aliases

    repeated = {f"len({each})" for name, each in length_aliases(program).items() if name in values}
    return {name: value for name, value in values.items() if name not in repeated}


def noise_sentence(mechanism: Mechanism) -> str:
    from ..utility.made_up import typical_budget

    program, typical = mechanism.program, mechanism.typical
    where = values_text(typical_budget(program, typical) | distinct_values(program, typical))
    return f"Noise {figure(mechanism.noise, 6)}: the sum of the variances{where and ' at '}{where}."


def speed_sentence(mechanism: Mechanism) -> str:
    """Only of rows: a stream of answers is short, and is expected to be read one by one."""
    takes_rows = any(ADJACENCIES[each.kind].takes_rows for each in mechanism.program.adjacencies)
    if not takes_rows or not (lines := mechanism.row_by_row_lines):
        return ""
    return f"A release runs the loop on line {lines[0]} row by row, which is slow on large data."


def error_sentence(mechanism: Mechanism) -> str | None:
    from ..language.samples import sampling_coins

    if not mechanism.draws or (report := mechanism.error_report) is None:
        return None
    if report.is_choice:
        lead = f"Wrong answers: {percent(report.error)}"
    else:
        lead = f"Typical error: {error_text(report.error)}"
    named = named_errors(mechanism)
    if len(named) > _MOST_NAMED:
        least, most = (error_text(x(report.by_output), report.is_choice) for x in (min, max))
        lead = f"{lead.partition(':')[0]}: from {least} to {most}, by output,"
    elif named:
        lead = f"{lead.partition(':')[0]}: {listed([f'{x} for {name}' for name, x in named])}"
    sizes = " and ".join(f"len({name}) = {size:,}" for name, size in report.lengths.items())
    where = values_text(report.budget)
    aside = " That leaves out the error of sampling." * bool(sampling_coins(mechanism.program))
    return f"{lead}{where and ' at '}{where}, on made-up data{sizes and ' with '}{sizes}.{aside}"


def named_errors(mechanism: Mechanism) -> list[tuple[str, str]]:
    """Each output's name and typical error, if the outputs have names."""
    from ..utility.made_up import made_up_inputs
    from .names import is_numbered, names_of

    if not mechanism.draws or (report := mechanism.error_report) is None or not report.by_output:
        return []
    if mechanism not in _NAMED_ERRORS:
        inputs = made_up_inputs(mechanism.noise_free, mechanism.typical)
        names = names_of(mechanism.noise_free, inputs, len(report.by_output)).outputs
        errors = (error_text(error, report.is_choice) for error in report.by_output)
        if is_numbered(names) and max(report.by_output) <= _ALIKE * min(report.by_output):
            names = ()  # the one figure for all of them says as much
        _NAMED_ERRORS[mechanism] = list(zip(names, errors, strict=False))
    return _NAMED_ERRORS[mechanism]


def error_text(error: float, is_choice: bool = False) -> str:
    return (
        percent(error)
        if is_choice
        else figure(float(f"{error:.{3 if 10 <= error < 1000 else 2}g}"))
    )


def share_sentences(mechanism: Mechanism) -> Iterator[str]:
    """What the shares alone do not say."""
    shares = {draw.name: draw.share for draw in mechanism.draws}
    for pool in mechanism.pools:
        yield (
            f"{listed(pool)} have {percent(sum(shares[x] for x in pool))} between them. One person "
            "cannot move them all in full, so the same part of the budget serves for each."
        )
    if shares and (unspent := 1 - sum(shares.values())) > _UNSPENT:
        yield f"{percent(unspent)} of the budget is not spent."


def mu_sentence(mechanism: Mechanism) -> str | None:
    from ..runtime import checked_budget
    from ..utility.made_up import typical_budget

    if not any(re.search(r"\bmu\b", draw.scale) for draw in mechanism.draws):
        return None
    budget = typical_budget(mechanism.program, mechanism.typical)
    if (mu := checked_budget(mechanism.program, **budget).get("mu")) is None:
        return None
    where = f" at {values_text(budget)}" * bool(budget)
    return (
        "mu is the budget as Gaussian noise counts it: a standard deviation of 1 / mu hides a "
        f"change of 1. It is {figure(mu, 3)}{where}."
    )


def score_sentence(score: float) -> str:
    return f"Score {figure(score)}, on fresh random numbers. {PUBLIC_EXAMPLES}"


def warning_sentences(result: Result) -> list[str]:
    return [
        f"Line {each.line}: {each.text}" if each.line else each.text for each in result.warnings
    ]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 2 else items)


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 or share == 0 else "<1%"


def printable(text: str) -> str:
    """`text` without the control characters by which a file could rewrite a terminal."""
    return _CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text.replace("\r\n", "\n"))


def reason_of(result: Result) -> str:
    """The reason, for showing after the status: it does not say the status again."""
    reason = re.sub(rf"(?i)^{result.status}\s*[:.]\s*", "", result.reason)
    if result.mechanism is None:
        return reason[:1].upper() + reason[1:]
    if result.mark is None:
        return reason
    if result.status == "too-noisy":
        promise = reason.partition(". ")[0].rstrip(".")
        return f"{' '.join(_goals_missed(result.mark))} It is private: {promise}."
    return " ".join([reason, *_goals_met(result.mark)])


def _goals_missed(mark: Mark) -> Iterator[str]:
    if mark.has_too_much_noise:
        noise, goal = figure(mark.noise or 0, 6), figure(mark.max_noise or 0, 6)
        yield f"Its noise is {noise}, and the goal is at most {goal}."
    if mark.has_too_much_error:
        yield f"{_error_ratio(mark)}, and the goal is at most {figure(mark.within or 0)} times."


def _goals_met(mark: Mark) -> Iterator[str]:
    if mark.agreements:
        inputs = count(mark.agreements, "made-up input")
        how = "On average" if mark.is_on_average else "Without noise"
        yield f"{how} it gave the task's output on {inputs}, which is a test and no proof."
    if mark.noise is not None and mark.max_noise is not None:
        yield f"Its noise, {figure(mark.noise, 6)}, meets the goal of {figure(mark.max_noise, 6)}."
    if mark.error_ratio is not None and mark.within is not None:
        how = "too close to tell from" if mark.error_ratio > mark.within else "within"
        yield f"{_error_ratio(mark)}, which is {how} the goal of {figure(mark.within)}."


def _error_ratio(mark: Mark) -> str:
    return f"Its error is {figure(mark.error_ratio or 0, 3)} times the synthesized answer's"


def further_assumptions(result: Result) -> tuple[str, ...]:
    """Less the adjacency, which is the first, where the reason gives it already."""
    return result.assumptions[result.mechanism is not None :]


def multiple_sentence(result: Result) -> str | None:
    """What a failed check can still be proved to satisfy."""
    from ..language import format_expression
    from ..language.guarantees import amount_of

    if result.mode != "check" or result.mechanism or result.stopped or result.is_exercise:
        return None
    unit = format_expression(amount_of(replace(result.program, bound=Fraction(1))))
    if (multiple := result.provable_multiple) is None:
        return "No constant multiple of its budget could be proved for this program."
    # Rounding down would claim more than was proved.
    shown = Context(prec=5, rounding=ROUND_CEILING).create_decimal(repr(float(multiple)))
    return (
        f"The least budget that could be proved is {shown.normalize():f} * {unit}, "
        f"where the program claims {format_expression(amount_of(result.program))}."
    )


def source_lines(source: str) -> list[str]:
    """Lines as the parser counts them."""
    return source.rstrip().splitlines()
