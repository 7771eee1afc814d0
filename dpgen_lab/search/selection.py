"""Synthesis for keys that are not declared: noise on each total by key, and a threshold.

Each scale is found as for declared keys. A key that only one person has then passes the
threshold with probability at most delta.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

from ..language import SourceError, format_program, parse, walk
from ..language import tree as t
from ..language.guarantees import delta_of
from ..language.keys import KeyLoop, key_loop
from ..options import Options
from ..proof.failures import Cause, Failure
from ..runtime import evaluate
from ..utility.made_up import typical_budget
from .session import Session
from .steering import shares_by_draw
from .summary.diagnosis import diagnosed, in_source
from .summary.proving import SummaryProver
from .summary.synthesis import rescale_by_summaries

_ONE = walk.constant(1)


def synthesize_with_keys(session: Session) -> None:
    program = session.program
    noisy = _Noisy(program)
    session.stage("search")
    if (scales := _scales(session, noisy)) is None:
        return
    session.stage("prove")
    for threshold in _thresholds(program, scales[noisy.guard]):
        try:
            outcome = SummaryProver(session).proved(noisy.mechanism(scales, threshold))
        except SourceError:  # a noisy total is used where only a whole number will do
            return session.fail(
                Failure(Cause.NOT_COVERED, detail="a total by key that must stay whole")
            )
        if not isinstance(outcome, Failure):
            sizes = _group_sizes(session, threshold, scales[noisy.guard])
            return session.accept(replace(outcome, noise_choice=sizes))
        session.fail(diagnosed(outcome, program))


class _Noisy:
    def __init__(self, program: t.Program) -> None:
        self._program = program
        self._found: KeyLoop = key_loop(program)
        reads = walk.expressions_in((self._found.branch,))
        by_key = (e for e in reads if isinstance(e, t.Index) and e.index == self._found.key)
        self.totals = list(dict.fromkeys(each.sequence for each in by_key))
        self.guard = self.totals[0]
        self._taken = taken = walk.mentioned_in(program.body) | {p.name for p in program.parameters}
        self._draws = {h: _unused(f"eta{n}", taken) for n, h in enumerate(self.totals, 1)}
        self._copies = {h: _unused(f"noisy_{h}", taken) for h in self.totals}

    def mechanism(self, scales: dict[str, t.Expr], threshold: t.Expr) -> t.Program:
        found = self._found

        def plus_noise(total: str) -> t.Expr:
            return t.Binary("+", t.Index(total, found.key), t.Name(self._draws[total]))

        def reading(expr: t.Expr, *, copies: bool = True) -> t.Expr:
            if isinstance(expr, t.Index) and expr.sequence in self.totals:
                return t.Name(self._copies[expr.sequence]) if copies else plus_noise(expr.sequence)
            return walk.map_children(expr, lambda part: reading(part, copies=copies))

        is_present, *others = walk.conjuncts(found.branch.test)
        is_common = t.Binary(">", plus_noise(self.guard), threshold)
        tests = [is_present, is_common, *(reading(each, copies=False) for each in others)]
        arm = walk.map_statements(found.branch.then, lambda s: (walk.map_expression(s, reading),))
        used = walk.read_in(arm)
        copies = (t.Assign(name, plus_noise(h)) for h, name in self._copies.items() if name in used)
        branch = replace(found.branch, test=walk.conjunction(tests), then=(*copies, *arm))
        draws = (t.Draw(self._draws[total], scales[total]) for total in self.totals)
        loop = replace(found.loop, body=(*draws, branch, found.loop.body[-1]))
        body = tuple(loop if each.id == loop.id else each for each in self._program.body)
        return replace(self._program, body=walk.numbered(body))

    def with_declared_keys(self, total: str) -> t.Program:
        """A mechanism that gives one noisy total for each of a public number of keys."""
        program, found, noise = self._program, self._found, self._draws[total]
        noisy = t.Binary("+", t.Index(total, found.key), t.Name(noise))
        output = t.Assign(program.output, t.Append(noisy, t.Name(program.output)))
        loop = replace(found.loop, body=(t.Draw(noise, _ONE), output, found.loop.body[-1]))
        body = tuple(loop if each.id == loop.id else each for each in program.body)
        count = t.Name(_unused("keys", self._taken))
        last = t.Binary("-", count, _ONE)
        types = {each.name: each.type for each in program.parameters}

        def plain(expr: t.Expr) -> t.Expr:
            if expr == t.Name(self._found.count):
                return count
            if (
                isinstance(expr, t.Index)
                and expr.sequence in types
                and types[expr.sequence].column(expr.column).is_text
            ):
                return t.Call("clip", (expr, walk.constant(0), last))
            return walk.map_children(expr, plain)

        def untyped(parameter: t.Parameter) -> t.Parameter:
            columns = tuple(replace(each, is_text=False) for each in parameter.type.columns)
            name = count.name if parameter.name == self._found.count else parameter.name
            return replace(parameter, name=name, type=replace(parameter.type, columns=columns))

        return replace(
            program,
            parameters=tuple(map(untyped, program.parameters)),
            facts=tuple(map(plain, program.facts)),
            typical=(),
            body=walk.map_statements(body, lambda s: (walk.map_expression(s, plain),)),
        )


def _scales(session: Session, noisy: _Noisy) -> dict[str, t.Expr] | None:
    """The count has half of the budget, since it also decides which keys appear."""
    others = len(noisy.totals) - 1
    shares = [Fraction(1, 2), *[Fraction(1, 2 * others)] * others] if others else [Fraction(1)]
    if session.options.shares:
        unsized = noisy.mechanism(dict.fromkeys(noisy.totals, _ONE), _ONE)
        shares = list(shares_by_draw(session.options, unsized).values())
    scales = {}
    for total, share in zip(noisy.totals, shares, strict=True):
        if (alone := _scale_alone(session, noisy.with_declared_keys(total))) is None:
            return None
        scales[total] = _times(alone, walk.constant(1 / share))
    return scales


def _scale_alone(session: Session, written: t.Program) -> t.Expr | None:
    """Of a program's one draw, if it has the whole budget."""
    text = format_program(written)
    inner = Session(parse(text), text, Options(exact=True), session.watch, lambda _: None)
    with closing(inner.solver):
        inner.open(session.named_typical)
        rescale_by_summaries(inner)
        if inner.best is None:
            failure = SummaryProver(inner).proved(inner.program)
            if isinstance(failure, Failure):
                session.fail(diagnosed(in_source(failure, inner.program, written), session.program))
            return None
    (draw,) = walk.noise_sites(inner.best.inputs.program).values()
    return draw.scale


def _thresholds(program: t.Program, scale: t.Expr) -> Iterator[t.Expr]:
    """One person has `rows` rows. They may share one new key, or each have its own."""
    reaches = list(dict.fromkeys(a.distance for a in program.adjacencies if not a.person))
    rows = reaches[0] if len(reaches) == 1 else t.Call("max", tuple(reaches))
    delta = delta_of(program) or _ONE
    for chance in (t.Binary("*", walk.constant(2), delta), delta):
        tail = t.Call("ln", (t.Binary("/", rows, chance),))
        yield t.Binary("+", rows, _times(scale, tail))


def _times(scale: t.Expr, factor: t.Expr) -> t.Expr:
    if isinstance(scale, t.Binary) and scale.op == "/":
        return replace(scale, left=_times(scale.left, factor))
    if isinstance(scale, t.Number) and isinstance(factor, t.Number):
        return walk.constant(scale.value * factor.value)
    return factor if scale == _ONE else scale if factor == _ONE else t.Binary("*", scale, factor)


def _group_sizes(session: Session, threshold: t.Expr, scale: t.Expr) -> str:
    typical = {**session.named_typical, **typical_budget(session.program, session.named_typical)}
    level, spread = (float(evaluate(each, typical)) for each in (threshold, scale))
    nearly_always = math.ceil(level + spread * math.log(50))
    return (
        f"A key appears only if its noisy count passes {level:.3g}, at the typical budget. So a "
        f"group of {math.ceil(level)} appears about half the time, and one of {nearly_always} in "
        "99% of releases."
    )


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
