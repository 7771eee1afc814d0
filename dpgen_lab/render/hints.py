"""What to think about next in an exercise. A hint never gives a scale or a line of the answer."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..language import walk
from ..language.guarantees import delta_of
from ..privacy.budgets import BUDGETS, RHO
from ..privacy.distributions import COIN, DISTRIBUTIONS, GAUSSIAN, GUMBEL, LAPLACE
from ..proof.failures import Cause, Failure

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism
    from ..results.result import Result

_ALL_SPENT = 0.97  # of the budget; a scale that was rounded up leaves a little
_OFF_CENTRE = "Without its noise, the output is off by an amount that depends on the budget."
_VARIANCE = "Gaussian noise takes a standard deviation, and this scale has the form of a variance."
_DISAGREEMENTS = (
    Cause.OUTPUT_DIFFERS,
    Cause.OUTPUT_WITHOUT_NOISE,
    Cause.TEST_DIFFERS,
    Cause.LIST_ITEM_DIFFERS,
    Cause.ERROR_DIFFERS,
    Cause.UNBOUNDED_SHIFT,
)
_BY_CAUSE = {
    Cause.OUTPUT_WITHOUT_NOISE: "A private value reaches the output with no noise: {subject}.",
    Cause.TEST_WITHOUT_NOISE: "The outcome of {subject} depends on private data, with no noise.",
    Cause.COINS_REVEAL: "Is every output possible for both neighbours, however the coins fall?",
    Cause.NEGATIVE_SHIFT: "This noise falls off sharply on its low side. What can that give away?",
    Cause.UNCLIPPED: "How far can one row move {subject}, if it may hold anything at all?",
    Cause.SCALE_NOT_PUBLIC: "A scale shows in the output. May it depend on anything private?",
    Cause.GAUSSIAN_NEEDS_DELTA: "Far out in its tails, Gaussian noise meets no pure bound.",
    Cause.GAUSSIAN_LOOKS_AHEAD: "Which kinds of noise suit a choice, or a test on a threshold?",
}


def reason_without_remedy(result: Result) -> str:
    from ..search.common.wording import problem_of

    if result.status != "unknown" or result.stopped or result.failure is None:
        return result.reason
    is_costly = result.failure.cause in (Cause.TOO_LITTLE_NOISE, Cause.COST_GROWS)
    why = "the draws may overspend the budget" if is_costly else problem_of(result.failure)
    return f"No proof was found{f' at line {result.line}' * bool(result.line)}: {why}."


def hint(result: Result) -> str | None:
    """None where nothing that was found points to one mistake."""
    if result.status in ("verified", "mismatch") or result.stopped or result.mode != "check":
        return None
    if result.mark is not None and result.mark.is_off_centre:
        in_numpy = " NumPy's noise takes its centre first, and then its scale."
        return _OFF_CENTRE + (in_numpy if result.program.python else "")
    if result.mechanism is not None:
        return _on_accuracy(result, result.mechanism)
    if not walk.noise_sites(result.program):
        return "Nothing is random yet. Which value can one person move, and by how much?"
    if (failure := result.failure) is None:
        return None
    if result.witness is not None and (leak := _on_a_witness(result, failure)):
        return leak
    if result.witness is None and failure.cause in (Cause.NEGATIVE_SHIFT, Cause.COINS_REVEAL):
        return None  # the fault may be the prover's
    match failure.cause:
        case Cause.TOO_LITTLE_NOISE:
            return _on_the_form_of_a_scale(result) or _on_cost(result)
        case Cause.COST_GROWS:
            return _on_growth(result, failure)
        case Cause.OUTPUT_WITHOUT_NOISE if result.program.python:  # the subject is a whole line
            return "A private value reaches the output with no noise of its own."
    sentence = _BY_CAUSE.get(failure.cause)
    return sentence and sentence.format(subject=f"`{failure.subject}`")


def _on_accuracy(result: Result, mechanism: Mechanism) -> str | None:
    if result.mark is not None and result.mark.magnified:
        line = walk.noise_sites(result.program)[result.mark.magnified[0]].span.line
        return (
            f"The draw on line {line} is multiplied, or added more than once. That makes it count "
            "as larger noise than its scale says."
        )
    draws, spent = mechanism.draws, sum(draw.share for draw in mechanism.draws)
    if spent >= _ALL_SPENT:
        if all(draw.distribution == COIN.name for draw in draws):
            return None
        if any("len(" in draw.scale for draw in draws):
            return "A scale here grows with the length of the input. Does what it hides grow too?"
        if _may_gain_by_squares(result, mechanism):
            return (
                "Added up one by one, the costs take the whole budget. This bound also lets many "
                "small costs be added as squares. What scale does that allow?"
            )
        ways = "Split it another way, or put" if len(draws) > 1 else "Try putting"
        return (
            f"The proof of this program spends the whole budget. {ways} the noise where one "
            "person changes less."
        )
    if all(draw.distribution == COIN.name for draw in draws):
        return (
            "The coins lie more often than the bound requires. How far apart may the "
            "chances of one output be, for two neighbours?"
        )
    scales = list(mechanism.scales(mechanism.typical).values())
    is_gaussian = [draw.distribution for draw in draws] == [GAUSSIAN.name]
    if is_gaussian and scales and math.isclose(spent * scales[0], 1, rel_tol=0.02):
        return _VARIANCE  # its square root would spend it all
    return (
        "Part of the budget is never spent. How far can one person move what each draw hides, "
        "and what is the least scale that covers it?"
    )


def _may_gain_by_squares(result: Result, mechanism: Mechanism) -> bool:
    """Under a bound in rho, for Laplace noise whose cost is spread over the items of a list."""
    program = result.program
    is_in_rho = BUDGETS[program.guarantee.kind].amount == RHO
    moves_all = any(each.kind == "all_differ" for each in program.adjacencies)
    is_laplace = all(draw.distribution == LAPLACE.name for draw in mechanism.draws)
    is_summed = not mechanism.composition and program.output_type.is_list
    return is_in_rho and moves_all and is_laplace and is_summed


def _on_the_form_of_a_scale(result: Result) -> str | None:
    from ..utility.noise_use import budget_exponent

    program = result.program
    amount = BUDGETS[program.guarantee.kind].amount
    right = -1 / 2 if amount == RHO else -1
    for draw in walk.noise_sites(program).values():
        if (exponent := budget_exponent(draw, program, result.typical)) is None:
            continue
        name = f"the draw on line {draw.span.line}"
        if exponent > 0:
            return (
                f"The scale of {name} grows with {amount}. Does a larger {amount} need more noise?"
            )
        if exponent == 0:
            return f"The bound must hold for every {amount}, and the scale of {name} never changes."
        if draw.distribution == GAUSSIAN.name and math.isclose(exponent, 2 * right, rel_tol=0.15):
            return _VARIANCE
    return None


def _on_cost(result: Result) -> str:
    draws = walk.noise_sites(result.program).values()
    if all(draw.is_coin for draw in draws):
        return (
            "The answer is honest more often than the bound allows. Write out the chance of each "
            "output for both neighbours. What is the largest ratio?"
        )
    cost = "The draws cost" if result.witness else "As the proof counts them, the draws cost"
    return (
        f"{cost} more than the budget. Work out how far one person can move what each draw "
        "hides, and add up the costs of all the draws in a run."
    )


def _on_growth(result: Result, failure: Failure) -> str | None:
    from ..utility.noise_use import NoiseUse

    use, draw = NoiseUse(result.program), failure.subject.partition("#")[0]
    if draw not in use.draws:  # in Python, the subject is the whole line
        sites = walk.noise_sites(result.program).values()
        draw = next((each.target for each in sites if each.span.line == failure.line), "")
    if not failure.detail.startswith("len(") or not use.is_tested(draw):
        return (
            f"How often a run pays for the draw on line {failure.line} grows with "
            f"`{failure.detail}`, and its scale does not."
        )
    if (rival := use.exact_rival(draw)) is not None:
        kept = "The value that is kept for later tests" if result.program.python else f"`{rival}`"
        return f"{kept} holds a private value with no noise. What do the later tests say about it?"
    if use.is_released_after_test(draw):
        return (
            "The noisy value that passed the test is also released. What does it give away about "
            "the noise on the other side of the test?"
        )
    if use.has_exact_threshold(draw):
        return (
            "The threshold has no noise, so every test is paid for, whatever its outcome. What "
            "would let one draw pay for all the answers of no?"
        )
    if use.has_no_cutoff(draw):
        return "Every answer of yes is paid for, and nothing limits how many there can be."
    noises = (
        DISTRIBUTIONS[each.distribution] for each in walk.noise_sites(result.program).values()
    )
    if result.witness and any(noise.is_one_sided or noise is GUMBEL for noise in noises):
        return "This noise is lopsided. Does its long tail point the way that wins the test?"
    return None


def _on_a_witness(result: Result, failure: Failure) -> str | None:
    """For a program that is known to leak, and whose two runs could not be made to agree."""
    from ..utility.noise_use import NoiseUse

    if failure.cause not in _DISAGREEMENTS or result.witness is None:
        return None
    use = NoiseUse(result.program)
    if use.reads_an_exact_size():
        return "The number of rows is private too, and this uses it with no noise."
    if failure.cause is Cause.TEST_DIFFERS:
        return "Each test on private data needs noise that is drawn afresh for it."
    if use.shared_draw() is not None:
        return (
            "One draw is added to several numbers. What is left if you subtract one from another?"
        )
    if delta_of(result.program) and use.is_compared():
        return (
            "If delta is to pay for a rare outcome of the noisy test, that outcome must have a "
            "chance below delta, for every epsilon and delta. How far past the true value must "
            "the threshold be?"
        )
    is_partly_exact = result.program.output_type.is_list and failure.cause is Cause.OUTPUT_DIFFERS
    if is_partly_exact and result.witness.neighbour_probability == 0:
        return "Some output never came up for one of the neighbours. Does every number get noise?"
    return None
