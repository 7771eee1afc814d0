"""A failure in words: what went wrong, and what the program's author can do about it."""

from __future__ import annotations

from typing import NamedTuple

from ...proof.failures import Cause, Failure


class _Wording(NamedTuple):
    problem: str
    advice: str = ""
    is_on_noise: bool = False  # the advice is only for someone who wrote the noise


_BOTH_WAYS = "{subject} can be true for one input and false for its neighbour"
_FRESH_NOISE = "give it a draw of its own, added once the private value is finished"

WORDINGS = {
    Cause.NOTHING_FOUND: _Wording("the search ran out of things to try"),
    Cause.INVALID_SKETCH: _Wording("with noise added, {detail}"),
    Cause.SHADOW_PARTS: _Wording("{subject} may reveal more than which element came out best"),
    Cause.SHIFT_READS_NOISE: _Wording(
        "what {subject} has to hide depends on earlier noise",
        "add the noise before the values are mixed with noisy ones",
        is_on_noise=True,
    ),
    Cause.NEGATIVE_SHIFT: _Wording(
        "{subject} is one-sided noise, which cannot hide a change in both directions",
        "draw it from Lap",
        is_on_noise=True,
    ),
    Cause.TEST_DIFFERS: _Wording(
        "the noise in {subject} was not shown to hide the data", _FRESH_NOISE, is_on_noise=True
    ),
    Cause.OUTPUT_DIFFERS: _Wording(
        "the noise in {subject} was not shown to hide the data", _FRESH_NOISE, is_on_noise=True
    ),
    Cause.TEST_WITHOUT_NOISE: _Wording(
        _BOTH_WAYS, "add noise to what it compares", is_on_noise=True
    ),
    Cause.OUTPUT_WITHOUT_NOISE: _Wording(
        "{subject} depends on private data and has no noise", "add noise to it", is_on_noise=True
    ),
    Cause.LIST_ITEM_DIFFERS: _Wording(
        "{subject} goes into a list while it still depends on private data",
        "add the noise before it goes in",
        is_on_noise=True,
    ),
    Cause.COINS_REVEAL: _Wording(
        "the coins were not shown to hide {subject}",
        "toss them just before it, use them for nothing else, and leave every answer possible",
    ),
    Cause.PRIVATE_LOOP: _Wording(
        "private data decides how long this loop runs",
        "count to a public limit, or go over the rows with `for`",
    ),
    Cause.ERROR_DIFFERS: _Wording(
        "private data decides whether {subject} stops with an error",
        "keep each index in range, each divisor away from zero and each size small",
    ),
    Cause.STRAY_INDEX: _Wording(
        "one row can push the index {subject} out of range, and that error would give it away",
        "guard it with an `if`, or write `{detail}`",
    ),
    Cause.NO_INVARIANT: _Wording(
        "{subject} hid the private data in every test, but that was not shown for every length",
        "simplify the loop, or say more about the public values in the precondition",
    ),
    Cause.INVALID_CERTIFICATE: _Wording("the proof on offer is not valid, as {detail}"),
    Cause.STEP_UNDECIDED: _Wording("the solver could not decide a step of the proof ({detail})"),
    Cause.STEP_FALSE: _Wording("a step of the proof does not hold ({detail})"),
    Cause.OUTRANKED: _Wording("{subject} alone needs more noise than the best"),
    Cause.UNBOUNDED_SHIFT: _Wording(
        "no public limit was found on how much the noise for {subject} has to hide",
        "clip the private values that go into it, or limit its loop by a public count",
    ),
    Cause.UNCLIPPED: _Wording(
        "one row can change {subject} by any amount, which no noise can hide",
        "choose public limits lo and hi, and write `{detail}`",
    ),
    Cause.TOTAL_READ_EARLY: _Wording(
        "{subject} is read while the loop is still adding to it, so one row can change what the "
        "later rows do",
        "let the loop only add up totals, and work out the answer from them afterwards",
    ),
    Cause.LEDGER_FALLS_SHORT: _Wording(
        "the loop's own count of the budget was not shown to cover what it spends",
        "charge every branch in full, and leave room for one more iteration in the guard",
        is_on_noise=True,
    ),
    Cause.COST_GROWS: _Wording(
        "what {subject} has to hide grows with {detail} and its scale does not, so a large enough "
        "{detail} overspends the budget",
        "multiply the scale by {detail}",
        is_on_noise=True,
    ),
    Cause.TOO_LITTLE_NOISE: _Wording(
        "the shifts that were tried cost more than the budget ({detail})",
        "larger scales would pay for them",
        is_on_noise=True,
    ),
    Cause.ALIGNMENT_BOUNDS: _Wording(
        "the cheapest alignment needs a constant outside {detail}, so alignment_bounds is too "
        "tight",
        "widen it, or leave it out",
    ),
    Cause.SCALE_PARAMETERS: _Wording(
        "the noise for {subject} has to grow with {detail}, which scale_parameters rules out",
        "allow more parameters",
    ),
    Cause.SCALE_BOUNDS: _Wording(
        "no scales within scale_bounds fit the budget, so it is too tight", "widen it{detail}"
    ),
    Cause.SITES_LEFT_OFF: _Wording(
        "private data leaks where no noise may be added", "turn a site back on"
    ),
    Cause.NO_SITE: _Wording("private data leaks where no noise can be added"),
    Cause.OVERFLOW: _Wording("its numbers grow too large", "rescale the inputs"),
    Cause.TOO_MANY_PATHS: _Wording(
        "it has more than {detail} paths", "split the conditions over more lines"
    ),
    Cause.NOT_COVERED: _Wording("no proof covers {detail} in a program of this shape"),
    Cause.PRIVATE_LIST_COPIED: _Wording(
        "the private list {subject} is copied as it is", "add noise to each element in a loop"
    ),
    Cause.SCALE_NOT_PUBLIC: _Wording(
        "the scale of {subject} was not shown to be the same for neighbouring inputs",
        "work it out from public values and earlier noisy answers alone",
    ),
    Cause.SCALE_NOT_POSITIVE: _Wording(
        "the scale of {subject} is not positive{detail}",
        "change the scale, or rule that case out in the precondition",
    ),
    Cause.CHANCE_NOT_VALID: _Wording(
        "the chance of {subject} is not always between 0 and 1",
        "change it, or rule that case out in the precondition",
    ),
    Cause.GAUSSIAN_LOOKS_AHEAD: _Wording(
        "the Gaussian noise {subject} would have to hide more or less according to what comes out",
        "use Laplace or Gumbel noise to choose or to compare with a threshold",
    ),
    Cause.GAUSSIAN_NEEDS_DELTA: _Wording(
        "Gaussian noise such as {subject} meets no pure bound",
        "write `bound (epsilon, delta)` or `bound rho`",
    ),
    Cause.UNFILLED_LEDGER: _Wording(
        "while-priv is for synthesis to fill in", "write the loop with its ledger"
    ),
    Cause.NEEDS_UTILITY: _Wording(
        "while-priv answers for as long as the budget lasts, so the least noise is no measure of "
        "it",
        "give a utility, such as utility=dpgen_lab.utility.true_positives(example_inputs) in "
        "Python (--utility VARIABLE in a cell, or --utility NAME --examples FILE in a shell)",
    ),
    Cause.UNLIMITED_PERSON: _Wording(
        "one person may own any number of the rows of {subject}",
        "limit them first, with a `rows` clause such as `rows kept = first(t, 3)`, or in pandas "
        "with `groupby` and `head(3)`",
    ),
}


def problem_of(failure: Failure) -> str:
    return WORDINGS[failure.cause].problem.format(subject=failure.subject, detail=failure.detail)


def with_advice(failure: Failure, *, wrote_noise: bool = False) -> str:
    wording = WORDINGS[failure.cause]
    if not wording.advice or (wording.is_on_noise and not wrote_noise):
        return problem_of(failure)
    return f"{problem_of(failure)}; {wording.advice.format(detail=failure.detail)}"
