"""Synthesis: search the sketches, and prove each draft that beats the best so far."""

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
from ..options import OptionError, Options
from ..proof.induction.layout import Layout
from ..sketch.instrument import Choice, Sketch
from ..sketch.space import Part, SketchSpace
from .basis.describe import alignment_texts, unscaled_text
from .basis.drafts import Draft, Failure, Finding, Hint, Task
from .drafting import search_sketch
from .last_resort import LastResort
from .parallel import run_in_order
from .session import Session

_MOST_WHOLE_SKETCHES = 8  # beyond this, independent parts are searched one by one
_MOST_SCORED_SKETCHES = 48
_FINALISTS = 3
_MOST_TRIED_IN_FULL, _MOST_LOSSES = 16, 6

_SKIPPING = f"{_MOST_LOSSES} sketches in a row did worse than the best, so the rest are skipped."
_NOISY_LIST = (
    "Each item of {name} gets noise, as a list may hold only what is safe to release. "
    "Using the values where they are computed, with no list between, may need less."
)
NEEDS_UTILITY = (
    "while-priv answers for as long as the budget lasts, so the least noise is no measure of it; "
    "give a utility, such as utility=dpgen_lab.utility.true_positives(example_inputs) in Python "
    "(--utility VARIABLE in a cell, or --utility NAME --examples FILE in a shell)"
)


def synthesize(session: Session) -> None:
    session.stage("sketch")
    options = session.options
    space = SketchSpace(session.program, options.without, session.watch.check)
    _announce(session, space)
    loops = [s for s in walk.statements(session.program.body) if isinstance(s, t.While)]
    if (budgeted := [loop for loop in loops if loop.budgeted]) and options.utility is None:
        session.fail(Failure(budgeted[0].span.line, NEEDS_UTILITY, 9))
        return
    if blocked := [part for part in space.parts if not part.tiers]:
        line = max(place.line for place in blocked[0].places)
        advice = "; turn a site back on" if options.without else ""
        session.fail(Failure(line, f"private data leaks where no noise may be added{advice}", 9))
    _Synthesis(session, space).run()


def rescale(session: Session) -> None:
    """Keep a noisy program's draws where they are, and choose their scales afresh."""
    program = session.program
    sites = dict.fromkeys(walk.noise_sites(program), "")
    task = Task(
        Sketch(program, sites),
        program,
        session.typical,
        _portable(session.options),
        keeps_sites=True,
    )
    session.stage("search")
    if (draft := search_sketch(task, session.watch, session.emit).draft) is not None:
        session.submit(replace(draft, site_keys={}))


def _announce(session: Session, space: SketchSpace) -> None:
    keys, without = [site.key for site in space.sites], session.options.without
    if unknown := [key for key in without if key not in keys]:
        raise OptionError(
            f"without names {unknown[0]!r}, but the sites are: {', '.join(keys) or 'none'}."
        )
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
                    session.caveat = (
                        f"each item of {name} gets noise; with no such list, less may do"
                    )
                    session.emit(Notice(_NOISY_LIST.format(name=name)))


def _tiers_to_try(part: Part, best: Callable[[], Draft | None]) -> Iterator[tuple[Choice, ...]]:
    """Tiers until one gives a draft, and one more if noise further upstream may beat that."""
    for position, tier in enumerate(part.tiers):
        if (draft := best()) is None:
            yield tier
            continue
        if draft.is_inflated and position < part.label_tier:
            yield tier
        return


def _portable(options: Options) -> Options:
    return replace(options, executor=None, on_event=None, stop=None)


class _Synthesis:
    def __init__(self, session: Session, space: SketchSpace) -> None:
        self._session, self._space = session, space
        self._options = _portable(session.options)
        self._last_resort = LastResort(session, space.source, self._options)
        self._best: Draft | None = None  # of the proved sketches; the last resort is not one
        self._hints: dict[Choice, Hint] = {}

    def run(self) -> None:
        parts, session = self._space.parts, self._session
        self._last_resort.schedule()
        tiers: Iterable[tuple[Choice, ...]] = ()
        if len(parts) == 1:
            tiers = _tiers_to_try(parts[0], lambda: self._best)
        elif all(part.tiers for part in parts):
            wholes = self._combined(parts) if parts else ((Choice(),),)
            tiers = takewhile(lambda _: self._best is None, wholes)
        tried: set[Choice] = set()
        for tier in tiers:
            if self._last_resort.must_do():
                break
            if self._options.utility is None:
                self._improve(tier, tried, self._whole_task, self._offer)
            else:
                self._tournament(tier, tried)
        if self._best is not None:
            _remark_on_lists(session, self._best.program)
            return
        self._last_resort.secure()
        if session.best is not None:
            session.caveat = "the noise is on the inputs themselves, as nothing finer was proved"
            session.emit(
                Notice("No sketch was proved, so the noise goes on the inputs themselves.")
            )

    def _combined(self, parts: Sequence[Part]) -> tuple[tuple[Choice, ...], ...]:
        """Whole sketches, from the best choices of each part."""
        rankings = []
        is_settled = all(len(part.tiers) == 1 and len(part.tiers[0]) == 1 for part in parts)
        for number, part in enumerate(parts, 1):
            with self._session.on_part(f"Part {number} of {len(parts)}"):
                rankings.append(list(part.tiers[0]) if is_settled else self._ranked(part))
            if not rankings[-1]:
                return ()
            self._last_resort.postpone()
        wholes: list[Choice] = []
        for choices in islice(product(*rankings), _MOST_SCORED_SKETCHES):
            wholes.append(reduce(or_, choices))
            if all(choice in self._hints for choice in choices):
                self._hints[wholes[-1]] = reduce(or_, map(self._hints.__getitem__, choices))
        if self._options.utility is not None:
            return (tuple(wholes),)
        return tuple(filter(None, (tuple(wholes[:1]), tuple(wholes[1:_MOST_WHOLE_SKETCHES]))))

    def _ranked(self, part: Part) -> list[Choice]:
        """A part's workable choices, the least noisy first, as the default utility sees them."""
        options = replace(self._options, utility=None, scale_bounds=None, scale_parameters=None)
        found: list[tuple[Draft, Choice]] = []
        tried: set[Choice] = set()

        def note(choice: Choice, draft: Draft) -> bool:
            place = next((n for n, (old, _) in enumerate(found) if draft.beats(old)), len(found))
            found.insert(place, (draft, choice))
            self._hints[choice] = draft.hint
            return True

        def task(choice: Choice) -> Task:
            return self._task(self._space.sketch_of_part(part, choice), options)

        for tier in _tiers_to_try(part, lambda: found[0][0] if found else None):
            if any(loop.budgeted for place in part.places for loop in place.loops):
                return list(tier)
            self._improve(tier, tried, task, note)
            if self._last_resort.must_do():
                break
        return [choice for _, choice in found]

    def _findings(
        self,
        choices: Sequence[Choice],
        tried: set[Choice],
        task: Callable[[Choice], Task],
    ) -> Generator[tuple[Choice, Finding], None, None]:
        """Each new choice's finding, and then those of the choices less their needless sites."""
        session = self._session

        while choices := [choice for choice in dict.fromkeys(choices) if choice not in tried]:
            tried.update(choices)
            session.stage("search")
            jobs, smaller = [partial(task, choice) for choice in choices], []
            findings = run_in_order(
                search_sketch, jobs, session.options.executor, session.watch, session.emit
            )
            with closing(findings):
                for choice, finding in zip(choices, findings, strict=True):
                    session.fail(finding.failure)
                    if finding.needless:
                        smaller.append(self._space.without(choice, finding.needless))
                    yield choice, finding
                    session.stage("search")
            choices = smaller

    def _task(self, sketch: Sketch, options: Options) -> Task:
        return Task(sketch, self._session.program, self._session.typical, options)

    def _whole_task(self, choice: Choice) -> Task:
        task = self._task(self._space.sketch(choice), self._options)
        return replace(task, hint=self._hints.get(choice))

    def _improve(
        self,
        choices: Sequence[Choice],
        tried: set[Choice],
        task: Callable[[Choice], Task],
        accept: Callable[[Choice, Draft], bool],
    ) -> None:
        noise, has_draft, losses = inf, False, 0
        findings = self._findings(choices, tried, lambda c: replace(task(c), ceiling=noise))
        with closing(findings):
            for choice, finding in findings:
                draft = finding.draft
                losses = losses + 1 if noise < (draft.noise if draft else inf) else 0
                if draft and accept(choice, draft):
                    has_draft, self._last_resort.failures = True, 0
                    noise = noise if draft.score is not None else min(noise, draft.noise)
                elif not (has_draft or finding.needless):
                    self._last_resort.failures += 1
                    if self._last_resort.must_do():
                        return
                if losses == _MOST_LOSSES and len(choices) > _MOST_TRIED_IN_FULL:
                    self._session.emit(Notice(_SKIPPING))
                    return

    def _tournament(self, choices: Sequence[Choice], tried: set[Choice]) -> None:
        """Score every sketch roughly, and tune only the best few in earnest."""
        if len(choices) <= _FINALISTS:
            self._improve(choices, tried, self._whole_task, self._offer)
            return
        drafts: dict[Choice, Draft] = {}

        def note(choice: Choice, draft: Draft) -> bool:
            drafts[choice] = draft
            self._report(draft, "A first score, before the best sketches are tuned.")
            return True

        def final(choice: Choice) -> Task:
            attempt = drafts[choice].attempt if choice in drafts else None
            return replace(self._whole_task(choice), only_attempt=attempt)

        self._improve(choices, tried, lambda c: replace(self._whole_task(c), rough=True), note)
        if finalists := sorted(drafts, key=lambda choice: drafts[choice].merit)[:_FINALISTS]:
            self._session.emit(
                Notice(f"Tuning the best {len(finalists)} of {len(drafts)} sketches.")
            )
            self._improve(finalists, tried.difference(finalists), final, self._offer)

    def _offer(self, _: Choice, draft: Draft) -> bool:
        best = self._best
        if best is None or draft.beats(best):
            is_proved = self._session.submit(draft)
            self._best = draft if is_proved else best
            return is_proved
        if draft.score is not None:
            why = f"It scores {draft.score:.6g}, against {best.score:.6g} for the best."
        elif draft.merit < best.merit:
            why = f"Its noise is only {draft.noise:.6g}, but it is drawn too often."
        else:
            why = f"Its noise is {draft.noise:.6g}, against {best.noise:.6g} for the best."
        self._report(draft, why)
        return False

    def _report(self, draft: Draft, why: str) -> None:
        texts = alignment_texts(draft.certificate.alignment, Layout(draft.program))
        text = format_program(draft.program)
        self._session.emit(
            RoundFinished(0, text, texts, "outranked", why, draft.noise, draft.score)
        )
