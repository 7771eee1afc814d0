"""The proof by summaries on its own, with the search's strategies or with forged ones."""

from contextlib import closing
from dataclasses import replace
from textwrap import dedent

from dpgen_lab.language import parse
from dpgen_lab.logic import terms as T
from dpgen_lab.logic.solver import Solver, Watch
from dpgen_lab.proof.failures import Unprovable
from dpgen_lab.proof.inputs import Inputs
from dpgen_lab.proof.summary.accountant import cost_of
from dpgen_lab.proof.summary.certificate import Certificate, Shift
from dpgen_lab.proof.summary.claims import Claims
from dpgen_lab.proof.summary.prover import prove
from dpgen_lab.search.common.publics import Publics, Valuation
from dpgen_lab.search.summary.drafting import Draft, needs_clips, strategies
from dpgen_lab.search.summary.hint_finder import HintFinder

_SOLVER = Solver(Watch())


def program(parameters, output, precondition, body, bound="epsilon"):
    header = f"function F({parameters})\nreturns out: {output}\nbound {bound}\n"
    return f"{header}precondition {precondition}\n{dedent(body).strip()}\n"


def honest_finder(text, solver=_SOLVER):
    publics = Publics(Inputs(parse(text)), solver)
    return HintFinder(publics, publics.typical({}, text))


def attempt(text, plan=None, finder=None, shifts=None, **forged):
    """A proof, or else the causes for which the strategies fail, with these parts replaced.

    `shifts` gives, from a summary, a term for each draw. Other keywords are a certificate's.
    """
    parsed, causes = parse(text), set()
    ways = (True, False) if needs_clips(parsed) and plan is None else (False,)
    with closing(Solver(Watch())) as solver:
        finder = finder or honest_finder(text, solver)
        for way in ways:
            causes = set()
            for strategy in strategies(parsed, is_clipped=way):
                strategy = replace(strategy, plan=plan or strategy.plan)
                try:
                    draft = Draft(Claims(Inputs(parsed), solver), strategy, finder)
                    if shifts:
                        own = shifts(draft.summary).items()
                        draft.shifts = tuple(Shift(d.site, T.TRUE, term) for d, term in own)
                    return prove(text, replace(draft.certificate(), **forged), solver)
                except Unprovable as refusal:
                    causes.add(refusal.failure.cause)
    return causes


def verdict_on(text, certificate: Certificate):
    """A proof, or else the cause for which the prover refuses a certificate."""
    try:
        return prove(text, certificate, _SOLVER)
    except Unprovable as refusal:
        return refusal.failure.cause


def is_proved(text, **forged):
    return not isinstance(attempt(text, **forged), set)


def proved_cost(proof, values):
    """What a proof says that a run may spend, at these public values."""
    symbols = proof.summary.claims.inputs.symbols
    point = {symbols[name]: T.number(value).data for name, value in values.items()}
    cost = cost_of(proof.spendings)
    return float(Valuation(point).of(cost.pure + cost.gaussian))


class Forged:
    """A hint finder that gives some answers of its own, and the honest one's to all else."""

    def __init__(self, text, **answers):
        self._honest = honest_finder(text)
        self.__dict__.update(answers)

    def __getattr__(self, name):
        return getattr(self._honest, name)
