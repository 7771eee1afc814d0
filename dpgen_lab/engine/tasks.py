"""What the engine runs: a check with its refutation, a synthesis with its score, or a rescaling."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

from ..language import tree as t
from ..language import walk
from ..language.people import require_limited
from ..runtime import checked_inputs
from ..search import audit_starts
from ..search.dispatch import Check, check_saved, rescale, synthesize
from ..search.session import Certificate, Session
from ..utility.measures import Utility, UtilityError
from .job import Job

_SECONDS_BEFORE_REFUTING, _SECONDS_FOR_A_MULTIPLE = 1.5, 1.0
_USUAL_STATEMENTS = 16  # with more, a proof that is going well takes longer too


class _RefutedAlready(Exception):
    """There is a witness, so the search for a proof need not go on."""


def check_or_refute(job: Job) -> None:
    session = job.session
    session.open({})
    checker, has_tried = Check(session), False

    def look_for_witness() -> None:
        from ..audit import refute  # SciPy is slow to import

        nonlocal has_tried
        has_tried, seed, check = True, job.options.seed, session.watch.check
        session.stage("refute")
        publics = audit_starts.public_values(job.program, seed, session.watch)
        hints = audit_starts.counterexample_pairs(session.events)
        job.witness = refute(job.program, publics=publics, hints=hints, seed=seed, check=check)

    def give_up() -> None:
        raise _RefutedAlready

    def interlude() -> None:
        """Ruling out every alignment can take long, and a plain leak should not wait for that."""
        look_for_witness()
        session.stage("search")
        if job.witness is not None:
            session.watch.once_after(_SECONDS_FOR_A_MULTIPLE, give_up)

    size = max(len(list(walk.statements(job.program.body))) / _USUAL_STATEMENTS, 1)
    session.watch.once_after(_SECONDS_BEFORE_REFUTING * size, interlude)
    with suppress(_RefutedAlready):
        checker.run()
    session.watch.once_after(math.inf, give_up)
    if session.best is None:
        if (multiple := checker.provable_multiple()) is not None:
            job.multiple = float(multiple)
        if not has_tried:
            look_for_witness()


def check_by(certificate: Certificate, job: Job) -> None:
    job.session.open({})
    check_saved(job.session, certificate)


def synthesize_and_score(job: Job) -> None:
    session, utility = job.session, job.options.utility
    require_limited(job.program, job.text, in_python=job.is_lowered)
    session.open({} if utility is None else _example_values(utility, session))
    synthesize(session)
    if session.best is not None and utility is not None:
        program, fresh_seed = session.best.written, job.options.seed + 1
        runs = min(4 * utility.runs, max(utility.runs, 10_000))
        scores = utility.scores(
            program, job.program, runs=runs, seed=fresh_seed, check=session.watch.check
        )
        job.score = float(scores[0])


def _example_values(utility: object, session: Session) -> dict[str, Any]:
    """The values of a utility's first example, at which its scales are tuned."""
    if not isinstance(utility, Utility):
        raise UtilityError(
            "A utility needs example inputs: pass utility=dpgen_lab.utility.custom(function, "
            "example_inputs), or another utility from dpgen_lab.utility."
        )
    program = session.program
    utility.scores(program, program, runs=1, check=session.watch.check)  # so that it fails early
    values = checked_inputs(program, utility.examples[0], utility.epsilon)
    lengths = {f"len({name})": len(v) for name, v in values.items() if isinstance(v, list)}
    return {name: value for name, value in values.items() if name != t.EPSILON} | lengths


def choose_new_scales(job: Job) -> None:
    job.session.open({})
    rescale(job.session)
