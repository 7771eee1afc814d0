"""Scales for a program with while-priv, where the ledger makes any scale in the loop private."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from itertools import islice, product
from math import ceil, floor

import numpy as np
from gmpy2 import mpq

from ...language import format_program, parse, walk
from ...language import tree as t
from ...logic import terms as T
from ...logic.compiled import Floats
from ...logic.terms import Term
from ...proof.failures import Cause, Unprovable
from ...proof.induction.alignment import Alignment
from ...proof.induction.prover import Certificate
from ...proof.induction.relational import RelationalProgram
from ..aligning.templates import Template
from ..bounding.cost_check import CostCheck
from ..bounding.invariants import Invariants, find_invariants
from ..bounding.states import States
from ..bounding.usage import Accountant
from ..common.candidates import Candidate, SketchTask, noise_of
from ..common.context import SearchContext
from .ledger import Ledger
from .one_sided import NoisePlan
from .scales import may_use
from .scoring import Scorer

_MOST_ROUNDINGS = 9  # each is scored in full, and a step of one in a scale changes little
_ROUNDINGS_SIFTED = 2000  # to find those within scale_bounds
_DIGITS = 1000  # a tuned value is kept to a thousandth, far finer than a score can tell
# Noise outside the loop gets at most 5/6 of the budget and at least 1/20; the first guess is 1/3.
_OUTSIDE_LEAST, _OUTSIDE_FIRST, _OUTSIDE_MOST = 1.2, 3, 20
_FIRST_PASSES, _FEWEST_PASSES = 5, 10  # that the budget should last for, if no parameter says more


def adaptive_candidate(
    task: SketchTask,
    template: Template,
    states: States,
    accountant: Accountant,
    invariants: Invariants,
    plan: NoisePlan,
) -> Candidate:
    context = states.context
    ledger = Ledger(task.sketch.program, template, states, accountant, invariants)
    tuner = _Tuner(task, context, ledger, plan)
    forms, score = tuner.best_forms()

    def is_no_more(a: Term, b: Term) -> bool:
        return _is_plainly_no_more(a, b) or context.publics.holds(T.at_most(a, b))

    program = plan.applied(ledger.written(forms, _is_plainly_no_more if task.rough else is_no_more))
    scales = {site: draw.scale for site, draw in walk.noise_sites(program).items()}
    certificate = Certificate(plan.aligned(states.program.alignment))
    if not task.rough and score >= task.score_to_beat:
        certificate = _certified(program, certificate.alignment, states)
    return Candidate(
        program,
        certificate,
        ledger.outside,
        task.sketch.site_keys,
        noise_of(scales, plan.variances, context),
        score,
    )


def _is_plainly_no_more(a: Term, b: Term) -> bool:
    return a is T.ZERO or a is b


def _certified(program: t.Program, alignment: Alignment, sketched: States) -> Certificate:
    """The ledger adds no test, so the sketch's alignment fits the finished program too."""
    old = sketched.context
    context = SearchContext(
        parse(format_program(program)), old.typical, old.options, old.watch, old.emit
    )
    relational = RelationalProgram(context.layout, context.inputs, alignment)
    with closing(context.solver):
        states = States(relational, sketched.scenarios, context)
        budget = CostCheck(states, find_invariants(states))
        if not budget.balance():
            raise Unprovable(Cause.LEDGER_FALLS_SHORT)
    return budget.certificate


def _counts(context: SearchContext) -> list[Term]:
    """The whole parameters that a scale may grow with, the likeliest first.

    One that the program never reads is there for the utility, as the number of answers wanted is.
    """
    publics, read = context.publics, walk.read_in(context.program.body)
    whole = [
        p.name for p in context.program.parameters if p.type == t.Type("int") and not p.private
    ]
    counts = (publics.symbols[name] for name in sorted(whole, key=read.__contains__))
    return [
        count
        for count in counts
        if publics.holds(T.at_most(T.ONE, count))
        and not any(publics.holds(T.equal(count, length)) for length in publics.lengths)
    ]


class _Tuner:
    """A site's scale, times the budget, is a number of its units.

    Inside a loop that number is a * N + b, for a public count N.
    """

    def __init__(
        self, task: SketchTask, context: SearchContext, ledger: Ledger, plan: NoisePlan
    ) -> None:
        self._plan = plan
        self._context, self._ledger, self._options = context, ledger, task.options
        shifts = {s: b for s, b in {**ledger.outside, **ledger.inside}.items() if b is not T.ZERO}
        self._sites, step = (
            list(shifts),
            T.rational_gcd(T.split_factor(b)[0] for b in shifts.values()),
        )
        self._units = {site: self._unit(shift, step) for site, shift in shifts.items()}
        # The number of units at which a single shift would spend the whole budget.
        self._least = np.array(
            [float(T.split_factor(shift)[0] / step) for shift in shifts.values()]
        )
        self._outside = np.array([site in ledger.outside for site in self._sites], dtype=bool)
        counts = _counts(context)
        self._count = {
            site: count
            for site in ledger.inside
            for count in reversed(counts)
            if may_use(context, site, count, own=counts)
        }
        self._scorer = Scorer(task, context, len(self._sites))
        self._idle = dict.fromkeys(walk.noise_sites(task.sketch.program), T.ONE)

    def _unit(self, shift: Term, step: T.Rational) -> Term:
        shape = T.split_factor(shift)[1]
        if not self._context.publics.holds(T.less(T.ZERO, shape)):
            shape = T.maximum(shape, T.ONE)
        return T.scaled(shape, step)

    def _form(self, site: str, value: float) -> Term:
        """The form that has this value at the typical public values."""
        count = self._count.get(site)
        size = self._context.at_typical.of(count) if count is not None else 0
        exact = mpq(round(value * _DIGITS), _DIGITS)
        if count is None or exact < size:
            return T.scaled(self._units[site], exact)
        if self._options.exact:
            return T.scaled(self._units[site] * count, mpq(round(value / size * 10**4), 10**4))
        return self._units[site] * (T.scaled(count, exact // size) + T.number(exact % size))

    def _allowed(self, values: Floats) -> bool:
        if (self._least / values)[self._outside].sum() > 1 - 1e-9:
            return False
        low, high = self._options.scale_bounds or (0, np.inf)
        for site, value in zip(self._sites, values, strict=True):
            form = self._form(site, value)
            step = T.split_factor(self._units[site])[0]
            if not all(low <= c / step <= high for _, c in T.monomials(form)):
                return False
        return True

    def best_forms(self) -> tuple[Mapping[str, Term], float]:
        at_typical = self._context.at_typical
        dialled, sizes = dict(self._idle), []
        for site, dial in zip(self._sites, self._scorer.dials, strict=True):
            count = self._count.get(site, T.ONE)
            dialled[site] = dial * self._units[site] * count
            sizes.append(float(at_typical.of(count)))
        program = self._plan.applied(self._ledger.written(dialled, _is_plainly_no_more))
        if not self._sites:
            return dialled, self._scorer.of_program(program)
        values = self._swarm(program, np.array(sizes))
        settings = np.array(self._roundings(values))
        if not len(settings):
            raise Unprovable(Cause.SCALE_BOUNDS)
        scores = self._scorer.of_settings(program, settings / sizes, in_full=True)
        best = settings[int(np.argmax(scores))]
        forms = {
            site: self._form(site, value) for site, value in zip(self._sites, best, strict=True)
        }
        return {**self._idle, **forms}, float(scores.max())

    def _swarm(self, program: t.Program, sizes: Floats) -> Floats:
        """Positions are logarithms, as a scale may be anything from one shift to hundreds."""
        lengths = [
            v for s, v in self._context.typical.items() if s.op == "symbol" and s.sort == "Int"
        ]
        longest = float(max([*lengths, _FEWEST_PASSES]))
        low = self._least * np.where(self._outside, _OUTSIDE_LEAST * self._outside.sum(), 1)
        high = self._least * np.where(
            self._outside, _OUTSIDE_MOST * self._outside.sum(), 2 * longest
        )
        if self._options.scale_bounds:
            top = self._options.scale_bounds[1] * np.where(sizes > 1, sizes + 1, 1)
            high = np.maximum(np.minimum(high, top), low)
        even = self._least * np.where(
            self._outside,
            _OUTSIDE_FIRST * self._outside.sum(),
            np.maximum(sizes, _FIRST_PASSES) / (1 - 1 / _OUTSIDE_FIRST),
        )
        starts = np.log(np.clip([even, 2 * even, even * np.where(self._outside, 2, 1)], low, high))
        best = self._scorer.best_position(
            program, np.log(low), np.log(high), lambda swarm: np.exp(swarm) / sizes, starts
        )
        return np.asarray(np.exp(best))

    def _roundings(self, values: Floats) -> list[Floats]:
        """Nearby settings to choose from, the nearest first."""
        if self._options.exact:
            return list(filter(self._allowed, (np.round(values, 3), np.ceil(values))))
        near = []
        for site, value in zip(self._sites, values, strict=True):
            options = [round(value), floor(value), ceil(value), ceil(value) + 1]
            if site in self._count and self._options.scale_bounds:
                size, top = (
                    int(self._context.at_typical.of(self._count[site])),
                    floor(self._options.scale_bounds[1]),
                )
                options += [value // size * size + top, min(value // size + 1, top) * size]
            near.append([n for n in dict.fromkeys(options) if n > 0])
        most = 1 if self._scorer.is_rough and not self._options.scale_bounds else _MOST_ROUNDINGS
        rows = (np.array(row, dtype=float) for row in product(*near))
        return list(islice(filter(self._allowed, islice(rows, _ROUNDINGS_SIFTED)), most))
