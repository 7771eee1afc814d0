"""Words for the rules that no pair of runs can show: samples, rare events, fading and rho."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...events.reports import ProofStep
from ...logic import terms as T
from ...proof.summary.costs import Spending, Step
from ...proof.summary.prover import SummaryProof
from ...proof.summary.rare_events import RareEvent
from ...proof.summary.rules import Fading
from ...proof.summary.transcript import Noise
from ..common.publics import Valuation
from ..common.unparse import Unparser
from ..explaining.roles import EARLY, FADING

_SHIFTED = (
    "A neighbouring input changes each noisy value by only so much. Noise that is shifted the "
    "other way gives the same value, and is nearly as likely."
)
_BY_COMPOSITION = {
    "gaussian": "The Gaussian draws add up as squares, and take what the others leave of epsilon.",
    "zcdp": (
        "A step that costs ε also costs ρ = ε²/2, because its loss is nearly as often a gain. "
        "Costs in ρ add up, so many small ones come to much less than their sum in ε."
    ),
    "renyi": (
        "The steps' Rényi costs add up at each order. The order that gives the least ε at this δ "
        "is the one that is used."
    ),
}


@dataclass
class FurtherRules:
    """It is empty for a proof by shifts alone, whose costs are all of one kind."""

    idea: list[str] = field(default_factory=list)
    steps: list[ProofStep] = field(default_factory=list)
    alignments: dict[str, str] = field(default_factory=dict)
    cost_rule: str = ""  # how the costs add up, unless that is by a plain sum of one kind


def further_rules(proof: SummaryProof, point: Valuation) -> FurtherRules:
    return _Writer(proof, point).rules


class _Writer:
    def __init__(self, proof: SummaryProof, point: Valuation) -> None:
        self._proof, self._run, self._point = proof, proof.summary.run, point
        self._text = Unparser(proof.summary.claims.inputs).text
        self.rules = rules = FurtherRules()
        self._early()
        self._samples()
        for event in proof.summary.rare_events:
            self._rare_event(event)
        for fading in self._run.plan.fadings:
            self._fading(fading)
        charges = [charge for spending in proof.spendings for charge in spending.charges]
        if proof.composition != "sum" and (
            proof.composition != "gaussian" or not all(charge.is_gaussian for charge in charges)
        ):
            rules.cost_rule = _BY_COMPOSITION[proof.composition]
            rules.idea.append(rules.cost_rule)
        if rules.idea and any(charge.is_fixed for charge in charges):
            rules.idea.insert(0, _SHIFTED)
        elif rules.cost_rule:
            rules.idea.insert(0, "Shifting the noise that decides each choice keeps its outcome.")

    def _add(self, title: str, idea: str, more: str, *facts: str) -> None:
        if idea not in self.rules.idea:
            self.rules.idea.append(idea)
        self.rules.steps.append(ProofStep(title, f"{idea} {more}".replace("`", ""), facts))

    def _early(self) -> None:
        early = [draw.site for draw in self._run.draws if draw.site in self._run.plan.early]
        self.rules.alignments |= dict.fromkeys(early, EARLY)
        if early:
            self._add(
                "The noise comes first",
                "It makes no difference that the noise is drawn before the data is added to it.",
                "What is added depends on the inputs alone, so each shift is settled in advance.",
            )

    def _samples(self) -> None:
        steps = {s.step.coin: s.step for s in self._proof.spendings if s.step and s.step.coin}
        for coin in (draw for draw in self._run.draws if draw.is_shared):
            self.rules.alignments[coin.site] = "0"
            if coin in steps:
                self._sample(steps[coin])
            else:
                self._add(
                    "Toss the same coins",
                    "The neighbour's run can toss the same coins, so they cost nothing.",
                    "The proof holds however they fall, and takes no credit for any sampling.",
                )

    def _sample(self, step: Step) -> None:
        assert step.coin is not None and step.rate is not None
        rate, sites = self._text(step.rate), ", ".join(c.site for c in step.charges)
        self._add(
            "Most samples leave the row out",
            f"A person is in a sample with a chance of only `{rate}`, and no one learns whether "
            "they are. A sample without them gives the very same result as for the neighbour.",
            "The coins are fresh for each step, and reach the output through that step alone."
            + (
                ""
                if step.charges[0].is_gaussian
                else " A step that costs c on its sample then costs ln(1 + rate * (exp(c) - 1))."
            ),
            f"{sites}: sees a row only if {step.coin.site} takes it",
        )

    def _rare_event(self, event: RareEvent) -> None:
        site, tail = event.draw.site, event.tail
        level = float(self._point.of(event.level))
        passes = f"above {level:.3g}" if tail.is_upper else f"below {-level:.3g}"
        delta = self._run.claims.inputs.delta or T.ZERO
        chance = self._text(T.scaled(delta, tail.share))
        where = " on a value that the neighbour changes" if tail.only_where_moved else " even once"
        where = where if event.draw.loops else ""
        self._add(
            "Delta pays for a rare event",
            f"The two runs can part only if `{site}` comes out {passes}{where}, at the typical "
            "values. The "
            f"chance of that is at most `{chance}`, and δ pays for it.",
            "All that follows is shown for the other runs.",
            f"{site} {'<=' if tail.is_upper else '>='} "
            f"{self._text(event.level if tail.is_upper else -event.level)}, "
            f"but for a chance of {chance}",
        )

    def _fading(self, fading: Fading) -> None:
        series = fading.depth + 1 / (1 - fading.ratio)
        self.rules.alignments[fading.site] = FADING
        self._add(
            "Tests far from the threshold cost little",
            f"A test with `{fading.site}` that is far past its threshold nearly always comes out "
            "the same way, for either input, so that outcome costs little. The margin falls by a "
            "fixed step each time, so only the last few tests are close.",
            "The costs of that outcome form a geometric series, and the other outcome is paid for "
            "in full.",
            f"the margin falls by at least {self._text(fading.step)} in each test that costs",
            f"those tests together cost as much as {float(series):.4g} close ones",
        )


def spending_text(spending: Spending, unparser: Unparser, point: Valuation) -> str:
    """What a group of draws costs, over a run or in one step."""
    charge = min(spending.charges, key=lambda charge: point.of(charge.price))
    text = unparser.text
    if not isinstance(charge.event, Noise):
        return text(spending.price * spending.bound)
    scale = text(charge.event.scale)
    if charge.largest is None:
        return f"{text(spending.bound)} / ({scale})"
    return f"({text(charge.largest * spending.bound)}) / ({scale})^2"
