"""Synthesis: search the sketches, and prove each candidate that beats the best so far."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial, reduce
from itertools import islice, product, takewhile
from math import inf
from operator import or_

from ..events import Notice, RoundFinished, SketchReady
from ..events.reports import SiteReport
from ..language import format_program, walk
from ..language import tree as t
from ..options import Options
from ..proof.failures import Cause, Failure
from ..proof.induction.layout import Layout
from ..sketch.instrument import Choice, Sketch
from ..sketch.space import ProgramPart, SketchSpace
from .common.candidates import Candidate, PortableAlignment, SketchResult, SketchTask
from .common.describe import alignment_texts, unscaled_text
from .fallback import Fallback
from .parallel import run_in_order
from .session import Session
from .sketch_search import search_sketch
from .steering import require_known_sites

_MOST_WHOLE_SKETCHES = 8  # beyond this, independent parts are searched one by one
_MOST_SCORED_SKETCHES = 48
_FINALISTS = 3
_MOST_TRIED_IN_FULL, _MOST_LOSSES = 8, 6

_SKIPPING = f"{_MOST_LOSSES} sketches in a row did worse than the best, so the rest are skipped."
_NOISY_LIST = (
    "Each {items} gets noise, as a list may hold only what is safe to release. "
    "Using the values where they are computed, with no list between, may need less."
)


def synthesize(session: Session) -> None:
    session.stage("sketch")
    options = session.options
    space = SketchSpace(
        session.program,
        options.without,
        session.watch.check,
        has_utility=options.utility is not None,
    )
    _announce(session, space)
    loops = [s for s in walk.statements(session.program.body) if isinstance(s, t.While)]
    if (budgeted := [loop for loop in loops if loop.budgeted]) and options.utility is None:
        session.fail(Failure(Cause.NEEDS_UTILITY, budgeted[0].span.line))
        return
    if blocked := [part for part in space.parts if not part.tiers]:
        line = max(place.line for place in blocked[0].places)
        session.fail(Failure(Cause.SITES_LEFT_OFF if options.without else Cause.NO_SITE, line))
    _Synthesis(session, space).run()


def rescale(session: Session) -> None:
    """Keep a noisy program's draws where they are, and choose their scales afresh."""
    program = session.program
    sites = dict.fromkeys(walk.noise_sites(program), "")
    task = SketchTask(
        Sketch(program, sites),
        program,
        session.typical,
        _portable(session.options),
        keeps_sites=True,
        is_rescaling=True,
    )
    session.stage("search")
    if (candidate := search_sketch(task, session.watch, session.emit).candidate) is not None:
        session.submit(replace(candidate, site_keys={}))


def _announce(session: Session, space: SketchSpace) -> None:
    keys, without = [site.key for site in space.sites], session.options.without
    require_known_sites(session.options, keys)
    sites = tuple(
        SiteReport(s.key, s.line, s.describe(), s.key not in without) for s in space.sites
    )
    session.emit(
        SketchReady(unscaled_text(space.with_every_site().program), sites, session.named_typical)
    )


def _remark_on_lists(session: Session, mechanism: t.Program) -> None:
    """Say so if a list that only passes values on has forced noise onto each of them."""
    draws = {draw.target for draw in walk.noise_sites(mechanism).values()}
    for statement in walk.statements(mechanism.body):
        match statement:
            case t.Assign(name, t.Append(item)) if name != mechanism.output:
                if draws & walk.names_in(item):
                    items = f"item of the list built on line {statement.span.line}"
                    session.caveat = f"each {items} gets noise; with no such list, less may do"
                    session.emit(Notice(_NOISY_LIST.format(items=items)))


def _tiers_to_try(
    part: ProgramPart, best: Callable[[], Candidate | None]
) -> Iterator[tuple[Choice, ...]]:
    """Tiers until one gives a candidate, and one more if noise further upstream may beat that."""
    for position, tier in enumerate(part.tiers):
        if (candidate := best()) is None:
            yield tier
            continue
        if candidate.is_inflated and position < part.label_tier:
            yield tier
        return


def _portable(options: Options) -> Options:
    return replace(options, executor=None, on_event=None, stop=None)


class _Synthesis:
    def __init__(self, session: Session, space: SketchSpace) -> None:
        self._session, self._space = session, space
        self._options = _portable(session.options)
        self._fallback = Fallback(session, space.source, self._options)
        self._best: Candidate | None = None  # of the proved sketches; the fallback is not one
        self._starts: dict[Choice, PortableAlignment] = {}

    def run(self) -> None:
        parts, session = self._space.parts, self._session
        self._fallback.schedule()
        tiers: Iterable[tuple[Choice, ...]] = ()
        if len(parts) == 1:
            tiers = _tiers_to_try(parts[0], lambda: self._best)
        elif all(part.tiers for part in parts):
            wholes = self._combined(parts) if parts else ((Choice(),),)
            tiers = takewhile(lambda _: self._best is None, wholes)
        tried: set[Choice] = set()
        for tier in tiers:
            if self._fallback.must_do():
                break
            if self._options.utility is None:
                self._improve(tier, tried, self._whole_task, self._offer)
            else:
                self._tournament(tier, tried)
        if self._best is not None:
            _remark_on_lists(session, self._best.program)
            return
        self._fallback.secure()
        if session.best is not None:
            session.caveat = "the noise is on the inputs themselves, as nothing finer was proved"
            session.emit(
                Notice("No sketch was proved, so the noise goes on the inputs themselves.")
            )

    def _combined(self, parts: Sequence[ProgramPart]) -> tuple[tuple[Choice, ...], ...]:
        """Whole sketches, from the best choices of each part."""
        rankings = []
        is_settled = all(len(part.tiers) == 1 and len(part.tiers[0]) == 1 for part in parts)
        for number, part in enumerate(parts, 1):
            with self._session.on_part(f"Part {number} of {len(parts)}"):
                rankings.append(list(part.tiers[0]) if is_settled else self._ranked(part))
            if not rankings[-1]:
                return ()
            self._fallback.postpone()
        wholes: list[Choice] = []
        for choices in islice(product(*rankings), _MOST_SCORED_SKETCHES):
            wholes.append(reduce(or_, choices))
            if all(choice in self._starts for choice in choices):
                self._starts[wholes[-1]] = reduce(or_, map(self._starts.__getitem__, choices))
        if self._options.utility is not None:
            return (tuple(wholes),)
        return tuple(filter(None, (tuple(wholes[:1]), tuple(wholes[1:_MOST_WHOLE_SKETCHES]))))

    def _ranked(self, part: ProgramPart) -> list[Choice]:
        """A part's workable choices, the least noisy first, as the default utility sees them."""
        options = replace(self._options, utility=None, scale_bounds=None, scale_parameters=None)
        found: list[tuple[Candidate, Choice]] = []
        tried: set[Choice] = set()

        def note(choice: Choice, candidate: Candidate) -> bool:
            place = next(
                (n for n, (old, _) in enumerate(found) if candidate.beats(old)), len(found)
            )
            found.insert(place, (candidate, choice))
            self._starts[choice] = candidate.start
            return True

        def task(choice: Choice) -> SketchTask:
            return self._task(self._space.sketch_of_part(part, choice), options)

        for tier in _tiers_to_try(part, lambda: found[0][0] if found else None):
            if any(loop.budgeted for place in part.places for loop in place.loops):
                return list(tier)
            self._improve(tier, tried, task, note)
            if self._fallback.must_do():
                break
        return [choice for _, choice in found]

    def _results(
        self,
        choices: Sequence[Choice],
        tried: set[Choice],
        task: Callable[[Choice], SketchTask],
    ) -> Generator[tuple[Choice, SketchResult], None, None]:
        """Each new choice's result, and then those of the choices less their needless sites."""
        session = self._session

        while choices := [choice for choice in dict.fromkeys(choices) if choice not in tried]:
            tried.update(choices)
            session.stage("search")
            jobs, smaller = [partial(task, choice) for choice in choices], []
            results = run_in_order(
                search_sketch, jobs, session.options.executor, session.watch, session.emit
            )
            with closing(results):
                for choice, found in zip(choices, results, strict=True):
                    session.fail(found.failure)
                    if found.needless:
                        smaller.append(self._space.without(choice, found.needless))
                    yield choice, found
                    session.stage("search")
            choices = smaller

    def _task(self, sketch: Sketch, options: Options) -> SketchTask:
        return SketchTask(sketch, self._session.program, self._session.typical, options)

    def _whole_task(self, choice: Choice) -> SketchTask:
        task = self._task(self._space.sketch(choice), self._options)
        score = -inf if self._best is None or self._best.score is None else self._best.score
        return replace(task, start=self._starts.get(choice), score_to_beat=score)

    def _improve(
        self,
        choices: Sequence[Choice],
        tried: set[Choice],
        task: Callable[[Choice], SketchTask],
        accept: Callable[[Choice, Candidate], bool],
    ) -> None:
        noise, has_candidate, losses = inf, False, 0
        results = self._results(choices, tried, lambda c: replace(task(c), ceiling=noise))
        with closing(results):
            for choice, found in results:
                candidate = found.candidate
                losses = losses + 1 if noise < (candidate.noise if candidate else inf) else 0
                if candidate and accept(choice, candidate):
                    has_candidate, self._fallback.failures = True, 0
                    noise = noise if candidate.score is not None else min(noise, candidate.noise)
                elif not (has_candidate or found.needless):
                    self._fallback.failures += 1
                    if self._fallback.must_do():
                        return
                if losses == _MOST_LOSSES and len(choices) > _MOST_TRIED_IN_FULL:
                    self._session.emit(Notice(_SKIPPING))
                    return

    def _tournament(self, choices: Sequence[Choice], tried: set[Choice]) -> None:
        """Score sketches roughly, and tune only the best few in earnest."""
        if len(choices) <= _FINALISTS:
            self._improve(choices, tried, self._whole_task, self._offer)
            return
        candidates: dict[Choice, Candidate] = {}

        def note(choice: Choice, candidate: Candidate) -> bool:
            candidates[choice], self._starts[choice] = candidate, candidate.start
            self._fallback.postpone()
            self._report(candidate, "A first score, before the best sketches are tuned.")
            return True

        def ranked() -> list[Choice]:
            return sorted(candidates, key=lambda choice: candidates[choice].merit)

        def next_to_score() -> list[Choice]:
            """Of many, only those that differ from the best so far in one decision."""
            wanted = list(choices)
            if len(choices) > _MOST_TRIED_IN_FULL and (candidates or choices[0] not in tried):
                wanted = ranked()[0].nearest(choices) if candidates else wanted[:1]
            return [choice for choice in wanted if choice not in tried]

        while (batch := next_to_score()) and not self._fallback.must_do():
            self._improve(batch, tried, lambda c: replace(self._whole_task(c), rough=True), note)
        waiting = ranked()
        while waiting and self._best is None:  # a first score comes with no proof
            finalists, waiting = waiting[:_FINALISTS], waiting[_FINALISTS:]
            self._session.emit(
                Notice(f"Tuning the best {len(finalists)} of {len(candidates)} sketches.")
            )
            self._improve(finalists, tried.difference(finalists), self._whole_task, self._offer)

    def _offer(self, _: Choice, candidate: Candidate) -> bool:
        best = self._best
        if best is None or candidate.beats(best):
            is_proved = self._session.submit(candidate)
            self._best = candidate if is_proved else best
            return is_proved
        if candidate.score is not None:
            why = f"It scores {candidate.score:.6g}, against {best.score:.6g} for the best."
        elif candidate.merit < best.merit:
            why = f"Its noise is only {candidate.noise:.6g}, but it is drawn too often."
        else:
            why = f"Its noise is {candidate.noise:.6g}, against {best.noise:.6g} for the best."
        self._report(candidate, why)
        return False

    def _report(self, candidate: Candidate, why: str) -> None:
        texts = alignment_texts(candidate.certificate.alignment, Layout(candidate.program))
        text = format_program(candidate.program)
        self._session.emit(
            RoundFinished(0, text, texts, "outranked", why, candidate.noise, candidate.score)
        )
