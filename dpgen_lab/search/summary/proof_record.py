"""What people need to know of a proof by summaries, as plain values that outlive its solver."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...language import format_expression, walk
from ...language import tree as t
from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Term
from ...proof.summary.certificate import When
from ...proof.summary.prover import SummaryProof
from ..common.publics import Valuation
from ..common.unparse import Unparser
from .further_rules import FurtherRules, further_rules, spending_text


@dataclass(frozen=True)
class Shift:
    """A raw draw's shift. Its size may depend on which way the neighbour's data moves."""

    site: str
    when: When
    subject: str
    texts: tuple[str, ...]
    sizes: tuple[float, ...]  # at the typical values, for each way


@dataclass(frozen=True)
class GroupCost:
    sites: tuple[str, ...]
    amount: str  # the most that their shifts add up to, in units of the first's
    total: str
    turns: str = ""  # if those are of one step: how many steps there are
    is_squared: bool = False
    rows: str = "1"  # the total is for one row, and a person may have this many

    @property
    def for_a_person(self) -> str:
        if self.rows == "1":
            return self.total
        times = self.rows if self.rows.isalnum() else f"({self.rows})"
        return f"{times}{'^2' if self.is_squared else ''} * ({self.total})"


@dataclass(frozen=True)
class ProofRecord:
    program: t.Program
    body: t.Block  # in the order that the proof takes it
    typical: Mapping[str, Any]
    centres: Mapping[str, t.Expr]
    shifts: tuple[Shift, ...]
    costs: tuple[GroupCost, ...]
    # The part of the budget that a shift of 1 costs, at the typical values; or one flip of a coin.
    prices: Mapping[str, float]
    is_squared: bool
    queries: tuple[tuple[str, str], ...]
    further: FurtherRules = field(default_factory=FurtherRules)

    def alignment(self, site: str) -> str:
        if site in self.further.alignments:
            return self.further.alignments[site]
        if walk.noise_sites(self.program)[site].is_coin:
            return "the side that gives the same answer"
        if (centre := self.centres.get(site)) is not None:
            return f"-dist({format_expression(centre)})" if walk.names_in(centre) else "0"
        own = dict.fromkeys(_shift_text(shift) for shift in self.shifts if shift.site == site)
        return " + ".join(own) or "0"


def record_of(proof: SummaryProof, point: Valuation, typical: Mapping[str, Any]) -> ProofRecord:
    run, inputs = proof.summary.run, proof.summary.claims.inputs
    unparser, rows = Unparser(inputs), {c.site: s.rows for s in proof.spendings for c in s.charges}
    text = unparser.text
    charges = [charge for spending in proof.spendings for charge in spending.charges]
    is_squared = any(charge.is_squared for charge in charges)
    budget = (
        point.of(inputs.gaussian_allowance or T.ONE) ** 2
        if is_squared
        else point.of(inputs.allowance)
    )
    prices = {d.site: point.of(T.inverse(d.scale)) ** (1 + is_squared) for d in run.draws}
    coins = [draw for draw in run.draws if draw.distribution.cost == "coin"]
    for charge in (charge for charge in charges if charge.is_counted):
        # Several coins have no alignment, so the price of their answer is shared out among them.
        tossed = [coin.site for coin in coins if coin.loops == charge.event.loops]
        prices |= dict.fromkeys(tossed, point.of(charge.price) / len(tossed))

    shifts = []
    for move in proof.certificate.shifts:
        ways = _each_way(move.amount * rows.get(move.site, run.data.rows))
        sizes = tuple(float(point.of(way)) for way in ways)
        shifts.append(Shift(move.site, move.when, move.subject, tuple(map(text, ways)), sizes))
    return ProofRecord(
        run.program,
        run.body,
        typical,
        {
            draw.site: run.plan.centres[draw.site]
            for draw in run.draws
            if draw.centre is not None and draw.site not in run.plan.early
        },
        tuple(shifts),
        tuple(
            GroupCost(
                tuple(c.site for c in s.charges),
                text(s.bound),
                spending_text(s, unparser, point),
                text(s.step.count) if s.step else "",
                s.charges[0].is_squared,
                text(s.rows),
            )
            for s in proof.spendings
        ),
        {site: float(price / budget) for site, price in prices.items()},
        is_squared,
        proof.queries,
        further_rules(proof, point),
    )


def _each_way(amount: Term) -> tuple[Term, Term]:
    tests = [p.args[0] for p in subterms((amount,)) if p.op == "ite" and not p.args[0].is_public]
    up, down = (Substitution(dict.fromkeys(tests, way))(amount) for way in (T.TRUE, T.FALSE))
    return up, down


def _shift_text(shift: Shift) -> str:
    size = " or ".join(dict.fromkeys(shift.texts))
    return {
        "always": size,
        "wins": f"it wins ? {size} : 0",
        "true": f"{shift.subject} ? {size} : 0",
        "false": f"{shift.subject} ? 0 : {size}",
    }[shift.when]
