"""A proof by summaries, put as an argument that a student can follow."""

from __future__ import annotations

from collections.abc import Iterator

from ...events.reports import ProofReport, ProofStep
from ...language import format_expression, format_statement, walk
from ...language import tree as t
from ...language.guarantees import delta_of
from ...language.raising import raised
from ..common.describe import assumptions_of, budget_text, guarantee_text
from .proof_record import GroupCost, ProofRecord

_FITS = (
    "The costs fit the budget at every public value that the precondition allows, which proves the "
    "claim."
)


def explain(record: ProofRecord) -> ProofReport:
    claim = ProofStep(
        "Take two neighbouring inputs",
        f"The claim is {guarantee_text(record.program)}: every output is nearly as likely for one "
        "input as for its neighbour. Below, dist(x) is x in the neighbour's run minus x here.",
        assumptions_of(record.program),
    )
    steps = (claim, *_hiding(record), *record.further.steps, _agreement(record), *_cost(record))
    listing = "\n".join(_listing(record)) + "\n"
    return ProofReport(steps, listing, (), record.queries, tuple(record.further.idea))


def _hiding(record: ProofRecord) -> Iterator[ProofStep]:
    draws = walk.noise_sites(record.program)
    if record.centres:
        yield ProofStep(
            "Shift the noise",
            "Let the neighbour's run draw the same noise, less the distance of the value that it "
            "is added to. That noisy value is then the same in both runs, and so is all that is "
            "worked out from it. Each shift is settled before its own draw is made.",
            tuple(f"{site} is shifted by {record.alignment(site)}" for site in record.centres),
        )
    if sites := dict.fromkeys(shift.site for shift in record.shifts):
        yield ProofStep(
            "Help the winner",
            "These draws are only compared, so only the outcome gets out. Given the outcome, shift "
            "the draw that decided it by as much as the neighbour's data could have set it back. "
            "The other draws stay as they are, and cost nothing.",
            tuple(f"{site} is shifted by {record.alignment(site)}" for site in sites),
        )
    coins = [site for site, draw in draws.items() if draw.is_coin]
    if coins := [site for site in coins if site not in record.further.alignments]:
        yield ProofStep(
            "Count the ways the coins can fall",
            "Adding up their chances gives the exact probability of each answer, for either input.",
            tuple(
                f"{site} is true with chance {format_expression(draws[site].scale)}"
                for site in coins
            ),
        )


def _agreement(record: ProofRecord) -> ProofStep:
    text = (
        "The output is worked out from public values and from those that both runs share, so it is "
        "the same in both. Private data cannot stop a run with an error, nor keep a loop going."
    )
    if not record.costs:
        text += " So the output does not depend on the private inputs, and needs no noise."
    return ProofStep("The two runs agree", text)


def _cost(record: ProofRecord) -> Iterator[ProofStep]:
    if not record.costs:
        return
    draws = walk.noise_sites(record.program).values()
    if all(draw.is_coin for draw in draws) and not record.further.cost_rule:
        rule = (
            "A coin that hides an answer costs the logarithm of the largest ratio between that "
            "answer's chances on the two inputs. Only the answers that a change reaches count."
        )
        yield ProofStep("The chances are close", f"{rule} {_FITS}")
        return
    text = "The solver has bounded how far the shifts of each draw add up, for any neighbour."
    if any(isinstance(each, t.While) for each in walk.statements(record.body)):
        text += " A total moves only by what the changed data adds to it, for data of any size."
    if any(len(cost.sites) > 1 for cost in record.costs):
        text += " Draws that are listed together cannot all be shifted in full at once."
    yield ProofStep("The shifts stay small", text, tuple(map(_amount, record.costs)))
    if record.further.cost_rule or any(cost.turns for cost in record.costs):
        yield _composed(record)
        return
    total = " + ".join(cost.for_a_person for cost in record.costs)
    budget = budget_text(record.program)
    rule = "Shifting noise of scale b by s changes its density by a factor of at most exp(|s| / b)."
    if any(draw.is_coin for draw in walk.noise_sites(record.program).values()):
        rule += " A coin that hides an answer costs the logarithm of its odds."
    if record.is_squared:
        rule = "Shifting Gaussian noise of deviation b by s costs (s / b)^2."
        if delta_of(record.program):
            rule += " These may add up to mu^2, where mu is the largest s / b that meets the bound."
        budget = "mu^2" if delta_of(record.program) else f"({budget})^2"
    rule += _of_several_rows(record)
    yield ProofStep("Small shifts cost little", f"{rule} {_FITS}", (f"{total} <= {budget}",))


def _of_several_rows(record: ProofRecord) -> str:
    if all(cost.rows == "1" for cost in record.costs):
        return ""
    return " Each shift is for one row, so it is multiplied by the number that a person may have."


def _amount(cost: GroupCost) -> str:
    extent = "in all" if cost.turns in ("", "1") else f"in each of {cost.turns} steps"
    return f"{', '.join(cost.sites)}: at most {cost.amount} {extent}"


def _composed(record: ProofRecord) -> ProofStep:
    def cost_of(cost: GroupCost) -> str:
        unit = "2 * rho" if cost.is_squared else "epsilon"
        extent = " in one step, before any credit for sampling" if cost.turns else ""
        return f"{', '.join(cost.sites)}: {unit} = {cost.for_a_person}{extent}"

    rule = record.further.cost_rule or "The costs of the steps add up."
    rows = _of_several_rows(record)
    return ProofStep("The costs add up", f"{rule}{rows} {_FITS}", tuple(map(cost_of, record.costs)))


def _listing(record: ProofRecord) -> Iterator[str]:
    """The mechanism with the neighbour's run written in."""
    program = record.program
    sites = {draw.id: site for site, draw in walk.noise_sites(program).items()}

    def lines(block: t.Block, margin: str) -> Iterator[str]:
        for statement in block:
            yield margin + format_statement(statement).rstrip(";")
            if isinstance(statement, t.Draw):
                yield f"{margin}dist({statement.target}) := {record.alignment(sites[statement.id])}"
            if isinstance(statement, t.If) and statement.otherwise:
                yield from lines(statement.then, margin + "  ")
                yield f"{margin}else"
                yield from lines(statement.otherwise, margin + "  ")
            else:
                yield from lines(walk.inside(statement), margin + "  ")

    yield "# same(e): e has one value in both runs."
    yield from lines(
        raised(record.body, {p.name for p in program.parameters if p.type.columns}), ""
    )
    yield f"assert same({program.output})"
