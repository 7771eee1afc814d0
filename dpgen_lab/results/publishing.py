"""Connects a mechanism to `publishing`, which lies below the search that proves its transcript."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from .. import runtime
from ..language import SourceError, format_program, parse, walk
from ..language import tree as t
from ..language.keys import key_count
from ..logic.solver import Stopped, Watch
from ..options import OptionError, Options
from ..proof.failures import Failure, Unprovable
from ..proof.summary.certificate import Certificate
from ..publishing.keyed import KeyedPublisher
from ..publishing.publisher import Publisher, Run
from ..publishing.transcript import Transcript
from ..search.session import Proved, Session
from ..search.summary.plans import plans_for
from ..search.summary.proving import SummaryProver

_SECONDS_TO_PROVE = 120  # after which every interval is the answer's whole range


def publisher_of(
    proved: Proved, noise_free: t.Program, typical: Mapping[str, Any]
) -> Publisher | KeyedPublisher:
    program, certificate = proved.inputs.program, proved.certificate
    plan = certificate.plan if isinstance(certificate, Certificate) else plans_for(program)[0]
    centres = {
        draw.id: plan.centres[site]
        for site, draw in walk.noise_sites(program).items()
        if site in plan.centres and not draw.is_coin
    }
    transcript = Transcript(replace(program, body=plan.body_of(program)), centres)
    release = partial(runtime.release, program, clips=proved.clips)
    kind = KeyedPublisher if key_count(program) else Publisher
    return kind(noise_free, transcript, release, partial(_proved_release, certificate, typical))


def _proved_release(known: object, typical: Mapping[str, Any], written: t.Program) -> Run | None:
    text = format_program(written)
    session = Session(written, text, Options(), Watch(_SECONDS_TO_PROVE), lambda _: None)
    with suppress(SourceError, OptionError, Stopped), closing(session.solver):
        session.open(typical)
        prover = SummaryProver(session)
        if isinstance(known, Certificate):  # the mechanism's own proof has usually shown it already
            with suppress(Unprovable):
                return partial(
                    _release, prover.checked(written, text, _moved(known, written, text))
                )
        if not isinstance(proved := prover.proved(written, text), Failure):
            return partial(_release, proved)
    return None


def _moved(certificate: Certificate, written: t.Program, text: str) -> Certificate:
    """For `text`, whose nodes have other ids than they have in `written`."""
    nodes = (
        [*walk.statements(program.body), *walk.expressions_in(program.body)]
        for program in (written, parse(text))
    )
    ids = {old.id: new.id for old, new in zip(*nodes, strict=False)}
    plan = replace(
        certificate.plan, revealed=frozenset(ids.get(key, 0) for key in certificate.plan.revealed)
    )
    clips = {ids.get(key, 0): clip for key, clip in certificate.clips.items()}
    return replace(certificate, plan=plan, clips=clips)


def _release(proved: Proved, inputs: Mapping[str, Any], budget: Mapping[str, Any]) -> Any:
    """An error names its line in the mechanism, as the user never sees this text."""
    program = proved.inputs.program
    try:
        return runtime.release(program, inputs, budget, proved.clips)
    except runtime.RunError as error:
        pairs = zip(
            walk.statements(program.body), walk.statements(proved.written.body), strict=True
        )
        line = next((old.span.line for new, old in pairs if new.span.line == error.line), 0)
        raise runtime.RunError(error.message, line, error.is_endless) from None
