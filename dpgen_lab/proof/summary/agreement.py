"""The conditions under which the neighbour's run does all that this run is seen to do."""

from __future__ import annotations

from ...language import format_expression, walk
from ...language import tree as t
from ...logic import terms as T
from ...logic.terms import Term
from ..failures import Cause, Unprovable
from .neighbour import Neighbour
from .run import Run
from .transcript import Reveal
from .values import PLACE, is_hidden, within


def require_valid_scales(run: Run) -> None:
    for draw in run.draws:
        claim = T.between(T.ZERO, draw.scale, T.ONE) if draw.is_coin else T.less(T.ZERO, draw.scale)
        if not run.claims.holds(f"The scale of {draw.site} is valid", claim, [draw.when]):
            cause = Cause.CHANCE_NOT_VALID if draw.is_coin else Cause.SCALE_NOT_POSITIVE
            raise Unprovable(cause, draw.line, draw.site)


def require_public_errors(run: Run, other: Neighbour | None = None) -> None:
    """An error is an output, so whether one occurs must follow from what has been revealed.

    What is shown of any run holds of the neighbour's too, unless rare events have been ruled out
    in this one alone. Then `other` must be given.
    """
    survived: list[Term] = []
    for error in run.errors:
        title = f"Line {error.line} stops no run because of private data"
        is_safe, given = T.negation(error.term), [] if error.is_moved else survived
        if other is not None:
            is_safe = T.all_of((is_safe, other(is_safe)))
        if not is_hidden(error.term):
            survived.append(is_safe)
        elif not (run.claims.holds(title, is_safe) or run.claims.holds(title, is_safe, given)):
            raise Unprovable(Cause.ERROR_DIFFERS, error.line, format_expression(error.subject))


def require_same_outcome(run: Run, other: Neighbour, reveal: Reveal) -> None:
    given = [reveal.when, T.equal(reveal.term, reveal.outcome)]
    title = f"Both runs find the same {reveal.subject} on line {reveal.line}"
    if not run.claims.holds(title, T.equal(other(reveal.term), reveal.outcome), given):
        raise Unprovable(Cause.TEST_DIFFERS, reveal.line, reveal.subject)


def require_same_output(run: Run, other: Neighbour) -> None:
    def same(term: Term) -> Term:
        return (T.iff if term.sort == "Bool" else T.equal)(other(term), term)

    name = run.program.output
    if name in run.store:
        terms, claim = [run.store[name]], same(run.store[name])
    else:
        terms = size, present, value, is_flag = list(run.lists[name].terms)
        slot = T.all_of((same(present), T.implies(present, T.all_of((same(value), same(is_flag))))))
        claim = T.all_of((same(size), T.implies(within(PLACE, size), slot)))
    if any(map(is_hidden, terms)) and not run.claims.holds("Both runs give one output", claim):
        has_noise = any(not term.roles <= {"public", "private"} for term in terms) and run.draws
        cause = Cause.OUTPUT_DIFFERS if has_noise else Cause.OUTPUT_WITHOUT_NOISE
        raise Unprovable(cause, line_of_output(run.program), name)


def line_of_output(program: t.Program) -> int:
    for statement in reversed(list(walk.statements(program.body))):
        if isinstance(statement, t.Return) or program.output in walk.assigned_in((statement,)):
            return statement.span.line
    return program.span.line
