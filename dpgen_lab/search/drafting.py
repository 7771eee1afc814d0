"""Searches one sketch: an alignment, bounds on its shifts, and then the scales.

This is the unit of parallel work. Its result depends on its arguments alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from math import inf

from ..language import SourceError, format_program, parse, walk
from ..language import tree as t
from ..logic import terms as T
from ..logic.solver import Watch
from ..proof.expressions import Unprovable, length_key
from ..sketch.instrument import with_scales
from .aligning.cegis import Candidate, Cegis
from .aligning.hints import Hints
from .aligning.selectors import selector_choices
from .basis.bench import Bench, Emit
from .basis.drafts import Draft, Failure, Finding, Task, noise_of
from .bounding.budget import certificate_of
from .bounding.invariants import Invariants
from .bounding.usage import Accountant, Usage
from .scaling.adaptive import adaptive_draft
from .scaling.scales import NoScales, Scaler
from .scaling.tuning import tuned_scales

_ALIGNMENTS_OF_A_LEDGER = 3
_MARGIN = 1.25  # by which a fitted bound may overshoot the one that is proved in the end


def search_sketch(task: Task, watch: Watch, emit: Emit) -> Finding:
    written = task.sketch.program
    try:
        printed = parse(format_program(written))
    except SourceError as error:
        return Finding(failure=Failure(0, f"with noise added, {error.message}", -1))
    try:
        bench = Bench(printed, task.typical, task.options, watch, emit)
        with closing(bench.solver):
            finding = _Drafter(task, bench).run()
    except OverflowError:
        finding = Finding(failure=Failure(0, "its numbers grow too large; rescale the inputs", 3))
    except Unprovable as refusal:
        finding = Finding(failure=Failure(refusal.line, refusal.reason, 3))
    line = 0
    for old, new in zip(walk.statements(written.body), walk.statements(printed.body), strict=True):
        if new.span.line >= finding.failure.line > 0 and (line := old.span.line):
            break
    return replace(finding, failure=replace(finding.failure, line=line))


class _Drafter:
    def __init__(self, task: Task, bench: Bench) -> None:
        self._task, self._bench, self._ceiling = task, bench, task.ceiling
        self._finding = Finding()
        loops = (s for s in walk.statements(bench.program.body) if isinstance(s, t.While))
        self._has_ledger = any(loop.budgeted for loop in loops)
        self._hints = Hints(task.sketch, bench.layout)

    def run(self) -> Finding:
        choices = selector_choices(self._bench.layout)
        if (hint := self._task.hint) is not None and not self._has_ledger:
            cegis = Cegis(self._bench, hinted := self._hints.selectors(hint))
            holes = self._hints.holes(hint, cegis.template)
            self._search(cegis, None if holes is None else cegis.tried_first(holes))
            choices = [] if self._finding.draft else [c for c in choices if c != hinted]
        for selectors in choices:
            self._search(Cegis(self._bench, selectors))
        return self._finding

    def _search(self, cegis: Cegis, first: Candidate | None = None) -> None:
        finding = self._finding
        for draft in self._drafts(cegis, first):
            if finding.draft is None or draft.merit < finding.draft.merit:
                finding.draft = draft
                self._ceiling = min(self._ceiling, draft.noise if draft.score is None else inf)
        self._fail(cegis.failure)

    def _fail(self, failure: Failure) -> None:
        if failure.rank > self._finding.failure.rank:
            self._finding.failure = failure

    def _drafts(self, cegis: Cegis, first: Candidate | None) -> Iterator[Draft]:
        wanted, attempt = _ALIGNMENTS_OF_A_LEDGER if self._has_ledger else 1, 0
        if (only := self._task.only_attempt) is not None:
            wanted = only + 1
        while attempt < wanted and (candidate := first or cegis.next_candidate()):
            first = None
            accountant = Accountant(candidate.states, self._bench.at_typical)
            idle = self._idle_sites(cegis, candidate)
            if not (idle or self._has_ledger or self._is_promising(cegis, candidate, accountant)):
                return
            if (invariants := cegis.secure(candidate)) is None:
                continue
            if idle:
                self._finding.needless = tuple(self._task.sketch.site_keys[site] for site in idle)
                why = f"It never shifts {' or '.join(idle)}, so that noise is needless."
                cegis.report(candidate.holes, "outranked", why)
                if not self._has_ledger:
                    return
                # Which branch should pay is for the utility to say, so other alignments count.
                cegis.insist_on_every_site()
                continue
            try:
                if only in (None, attempt):
                    draft = self._draft(cegis, candidate, accountant, invariants)
                    hint = self._hints.of(cegis.template, candidate.holes)
                    yield replace(draft, attempt=attempt, hint=hint)
            except NoScales as refusal:
                cegis.report(candidate.holes, "infeasible", f"Aligned, but {refusal}.")
                self._fail(Failure(0, str(refusal), 5 if "scale_" in str(refusal) else 3))
            attempt += 1
            cegis.look_elsewhere(candidate)
        if not attempt:
            cegis.report_dead_end()

    def _idle_sites(self, cegis: Cegis, candidate: Candidate) -> list[str]:
        shifted = {leaf.site for leaf in cegis.template.leaves if not leaf.is_zero(candidate.holes)}
        sites = () if self._task.keeps_sites else walk.noise_sites(self._bench.program)
        return [site for site in sites if site not in shifted]

    def _is_promising(self, cegis: Cegis, candidate: Candidate, accountant: Accountant) -> bool:
        """Whether the sampled runs leave it any hope: each scale is at least its site's bound."""
        least = 0.0
        for site in candidate.states.program.sites:
            if (estimate := accountant.estimate(site)) is None:
                cegis.report(candidate.holes, "infeasible", f"Aligned, but {_unbounded(site)}.")
                self._fail(Failure(self._line_of(site), _unbounded(site), 3))
                return False
            least += 2 * float(estimate / self._bench.program.bound) ** 2
        is_promising = least <= self._ceiling * _MARGIN**2
        if not is_promising:
            why = f"It needs noise of about {least:.6g}, against {self._ceiling:.6g} for the best."
            cegis.report(candidate.holes, "outranked", why, noise=least)
        return is_promising

    def _line_of(self, site: str) -> int:
        return walk.noise_sites(self._bench.program)[site].span.line

    def _draft(
        self, cegis: Cegis, candidate: Candidate, accountant: Accountant, invariants: Invariants
    ) -> Draft:
        task, states = self._task, candidate.states
        if self._has_ledger:
            return adaptive_draft(task, cegis.template, states, accountant, invariants)
        usage = Usage()
        limit = _MARGIN * (self._ceiling / 2) ** 0.5 * self._bench.program.bound
        for site in states.program.sites:
            if (bound := accountant.alone(site, invariants, limit)) is None:
                is_outranked = (accountant.estimate(site) or 0) > limit
                raise NoScales(
                    f"{site} alone needs more noise than the best"
                    if is_outranked
                    else _unbounded(site)
                )
            usage.alone[site] = bound
        accountant.together(usage, invariants)
        scaler, score = Scaler(states, invariants, usage), None
        if task.options.utility is None:
            scales = scaler.choose()
        else:
            scales, score = tuned_scales(task, self._bench, scaler, usage)
        program = with_scales(task.sketch.program, scales)
        return Draft(
            program,
            certificate_of(candidate.alignment, invariants, usage.bounds),
            {site: bound.amount for site, bound in usage.alone.items()},
            task.sketch.site_keys,
            noise_of(scales, self._bench),
            score,
            is_inflated=score is None and self._grows_with_length(usage),
        )

    def _grows_with_length(self, usage: Usage) -> bool:
        bench = self._bench
        if any(m.kind in ("all_differ", "monotone") for m in bench.inputs.movements.values()):
            return False
        lengths = [bench.publics.symbols.get(length_key(name)) for name in bench.inputs.movements]
        parts = (part for bound in usage.alone.values() for part in bound.parts)
        factors = {atom for part in parts for monomial, _ in T.monomials(part) for atom in monomial}
        return any(
            bench.publics.holds(T.at_most(length, factor + T.ONE))
            for length in filter(None, lengths)
            for factor in factors
        )


def _unbounded(site: str) -> str:
    return f"no public bound was found on the shifts of {site}; clip the values or limit the loop"
