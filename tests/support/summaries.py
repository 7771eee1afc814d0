"""The proof by summaries on its own, with the search's strategies or with forged ones."""

from contextlib import closing
from dataclasses import replace
from textwrap import dedent

from dpgen_lab.language import parse
from dpgen_lab.logic import terms as T
from dpgen_lab.logic.solver import Solver, Watch
from dpgen_lab.proof.failures import Unprovable
from dpgen_lab.proof.inputs import Inputs
from dpgen_lab.proof.summary.prover import cost_of, prove
from dpgen_lab.search.common.publics import Publics, Valuation
from dpgen_lab.search.summary.adviser import SolverAdviser
from dpgen_lab.search.summary.strategies import strategies

_SOLVER = Solver(Watch())


def program(parameters, output, precondition, body, bound="epsilon"):
    header = f"function F({parameters})\nreturns out: {output}\nbound {bound}\n"
    return f"{header}precondition {precondition}\n{dedent(body).strip()}\n"


def offered(text, solver=_SOLVER):
    parsed = parse(text)
    publics = Publics(Inputs(parsed), solver)
    adviser = SolverAdviser(publics, publics.typical({}, text))
    return [strategy for strategy, _ in strategies(parsed, adviser)]


def attempt(text, **forged):
    """A proof, or else the causes for which the strategies fail, with these parts replaced."""
    causes = set()
    with closing(Solver(Watch())) as solver:
        for strategy in offered(text, solver):
            try:
                return prove(text, replace(strategy, **forged), solver)
            except Unprovable as refusal:
                causes.add(refusal.failure.cause)
    return causes


def is_proved(text, **forged):
    return not isinstance(attempt(text, **forged), set)


def proved_cost(proof, values):
    """What a proof says that a run may spend, at these public values."""
    symbols = proof.summary.claims.inputs.symbols
    point = {symbols[name]: T.number(value).data for name, value in values.items()}
    return float(Valuation(point).of(cost_of(proof.summary, proof.spendings)))


class Forged:
    """An adviser that gives some answers of its own, and the honest one's to all else."""

    def __init__(self, text, **answers):
        self._honest = offered(text)[0].adviser
        self.__dict__.update(answers)

    def __getattr__(self, name):
        return getattr(self._honest, name)
