"""The placements of noise that an expert would weigh: a form of the program, and a cut of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

from ...language import tree as t
from ...language import variable_types, walk
from ...language.lifting import aggregates
from ...privacy.adjacencies import ADJACENCIES
from ...proof.failures import Unprovable
from ...sketch.guards import Guards
from ...sketch.input_noise import input_noise_sketch
from ..common.unparse import Unparser, Unwritable
from . import cuts
from .algebra.differences import with_running_sums
from .algebra.flags import FlagCounter, MarginKeeper
from .algebra.keys import with_constant_keys_apart
from .algebra.means import Limits, limits_of_means, with_means_clipped
from .algebra.normal_form import in_normal_form
from .algebra.rewriting import BasisRewriter, Rewriting
from .algebra.totals import Reading
from .editing import Editor, renamed
from .noisy_tests import NoisyTests
from .proving import SummaryProver
from .ranges import range_after_loops

_MANY_CELLS = 8  # whose noise adds up in a total, which may then do better with a draw of its own
_MANY_COMPARED_CELLS = 200
_ON_TOTALS = "Noise on each finished total"
_CENTRED = (
    "An offset, the middle of the clipping range, is taken from each value before it is added up, "
    "so that one row moves the total less. "
    "The offsets are added back after the noise."
)


class Site(NamedTuple):
    """A value that noise may be added to, and the line of the source that it belongs to."""

    hides: str
    line: int


@dataclass(frozen=True)
class Placement:
    """A program with its draws, whose scales all stand at 1."""

    description: str
    program: t.Program
    sites: Mapping[str, Site] = field(default_factory=dict)  # by draw
    # Given the draws that had no proof or nothing to hide, the same placement without their totals.
    retried: Callable[[Set[str]], Iterator[Placement]] | None = None
    note: str = ""  # for the user, if it wins
    is_centred: bool = False
    is_on_result: bool = False  # so its error is the same on any data
    is_coarse: bool = False  # it makes little use of what the program does
    is_for_many_totals: bool = False  # noisy max and the sparse vector already pay once for those
    # Made-up data would flatter the placements in the program as written, so they give way to it.
    supersedes: bool = False
    is_as_written: bool = True


class _Form:
    """A program that gives the source's answer, and what is known of its totals."""

    def __init__(self, program: t.Program, prover: SummaryProver) -> None:
        self.program, self._prover = in_normal_form(program), prover

    @cached_property
    def _reading(self) -> Reading | None:
        try:
            return Reading(self._prover.claims(self.program))
        except Unprovable:
            return None

    @cached_property
    def _rewriter(self) -> BasisRewriter | None:
        reading = self._reading if aggregates(self.program) else None
        return (
            None if reading is None else BasisRewriter(self.program, reading, self._prover.finder)
        )

    @cached_property
    def means(self) -> Limits:
        if self._rewriter is None or self._reading is None:
            return {}
        return limits_of_means(self._reading, self._rewriter.range_of)

    @property
    def has_chained_passes(self) -> bool:
        return bool(self._rewriter and self._reading and self._reading.rows_read_totals)

    @property
    def output_range(self) -> tuple[t.Expr, t.Expr] | None:
        run, name = self._reading, self.program.output
        if run is None or name not in run.store:
            return None
        ends = range_after_loops(run.store[name], run, self._prover.finder)
        if ends is None or not all(end.is_public for end in ends):
            return None
        return Unparser(run.claims.inputs).expr(ends[0]), Unparser(run.claims.inputs).expr(ends[1])

    def in_basis(
        self, left_alone: Set[str] = frozenset(), *, is_disjoint: bool = True
    ) -> Rewriting:
        try:
            if self._rewriter is not None:
                return self._rewriter.in_basis(left_alone, is_disjoint=is_disjoint)
        except Unwritable:
            pass
        return Rewriting(self.program)


class Placer:
    """`agrees` says whether a noise-free program gives the source's answers on some data."""

    def __init__(
        self,
        source: t.Program,
        prover: SummaryProver,
        agrees: Callable[[t.Program], bool],
        *,
        coins: bool,
    ) -> None:
        self._source, self._prover, self._agrees, self._coins = source, prover, agrees, coins
        self._kinds = [ADJACENCIES[adjacency.kind] for adjacency in source.adjacencies]
        self.could_use_coin = False

    def placements(self) -> Iterator[Placement]:
        """Of two with the same error, the earlier is preferred."""
        yield from self._for_flags()
        yield from () if self._needs_noisy_totals else self._at_leaks()
        yield from self._for_totals()
        yield from () if self._needs_noisy_totals else self._on_result()
        yield from self.on_inputs()

    def last_resorts(self) -> Iterator[Placement]:
        """Those that are worth sizing only if nothing finer has a proof."""
        apart = with_constant_keys_apart(self._form.program)
        if apart != self._form.program:
            form = _Form(replace(apart, body=walk.numbered(apart.body)), self._prover)
            yield from self._on_totals(_ON_TOTALS, form, self._checked(form.in_basis()))
        yield from self._on_totals(_ON_TOTALS, self._form, Rewriting(self._form.program))
        yield from self._at_leaks()
        yield from self._on_result()
        if not any(kind.hides_length for kind in self._kinds):
            yield from self._coarse("Noise on each clipped value", cuts.on_clipped_cells)
        if limits := self._form.output_range:
            cut = partial(cuts.on_range, limits=limits)
            yield from self._coarse("Noise for the whole range of the result", cut)

    @cached_property
    def _needs_noisy_totals(self) -> bool:
        """As a rule a product of totals has no bound, nor a pass that reads an exact one."""
        return self._form.has_chained_passes or cuts.multiplies_totals(self._form.program)

    def _at_leaks(self) -> Iterator[Placement]:
        return self._cut("Noise where the data would get out", self._form, self._form.program)

    def _on_result(self) -> Iterator[Placement]:
        form = self._form
        for each in self._cut("Noise on the result", form, form.program, is_on_result=True):
            yield replace(each, is_on_result=True)

    def on_inputs(self) -> Iterator[Placement]:
        if not any(kind.takes_rows for kind in self._kinds):
            program = input_noise_sketch(self._source).program
            sites = _sites(program, dict.fromkeys(walk.noise_sites(program), "an input"))
            yield Placement("Noise on the inputs", program, sites, is_coarse=True)

    @cached_property
    def _form(self) -> _Form:
        return _Form(self._source, self._prover)

    def _for_flags(self) -> Iterator[Placement]:
        source = self._source
        for rewriter, description in (
            (FlagCounter, "Noise on a count of what the loop looks for"),
            (MarginKeeper, "Noise on how near the loop comes to what it looks for"),
        ):
            if (body := rewriter(source).block(source.body)) != source.body:
                form = _Form(replace(source, body=body), self._prover)
                for each in self._on_totals(description, form, form.in_basis()):
                    # Noise on each item does as well only while few items are near the threshold.
                    yield replace(each, supersedes=rewriter is MarginKeeper, is_as_written=False)

    def _for_totals(self) -> Iterator[Placement]:
        form, totals = self._form, cuts.totals_in(self._form.program)
        compared = cuts.only_compared(form.program)
        rewriting = self._checked(form.in_basis())
        is_changed = rewriting.program != form.program
        # Over rows, a basis is never the worse.
        if not (is_changed and all(kind.takes_rows for kind in self._kinds)):
            yield from self._on_totals(_ON_TOTALS, form, Rewriting(form.program))
        if is_changed:
            description = "Noise on totals that one row moves less"
            yield from self._on_totals(description, form, rewriting)
            # A total that is only compared gains from being the sum of cells, up to a point.
            most = _MANY_COMPARED_CELLS if totals & compared else _MANY_CELLS
            is_partly_compared = totals & compared and totals - compared
            if rewriting.most_cells > most and not is_partly_compared:
                apart = self._checked(form.in_basis(is_disjoint=False))
                yield from self._on_totals(_ON_TOTALS, form, apart)
        if totals & compared and totals - compared:
            description = "Noise on the totals that are released, and in the tests of the others"
            partly = self._checked(form.in_basis(compared))
            yield from self._on_totals(description, form, partly, compared)
        running = self._checked(Rewriting(with_running_sums(form.program)))
        if running.program != form.program:
            description = "Noise on how each total differs from the one before"
            for each in self._on_totals(description, form, running):
                yield replace(each, is_for_many_totals=True)

    def _checked(self, rewriting: Rewriting) -> Rewriting:
        """No proof sees whether a rewriting keeps the answer, so that is tried on some data."""
        plain = self._form.program
        return (
            rewriting
            if rewriting.program == plain or self._agrees(rewriting.program)
            else Rewriting(plain)
        )

    def _on_totals(
        self, description: str, form: _Form, rewriting: Rewriting, skipped: Set[str] = frozenset()
    ) -> Iterator[Placement]:
        for each in self._cut(description, form, rewriting.program, skipped):

            def retried(unfit: Set[str], each: Placement = each) -> Iterator[Placement]:
                totals = {each.sites[draw].hides for draw in unfit & each.sites.keys()}
                if totals := (totals & walk.assigned_in(rewriting.program.body)) - skipped:
                    yield from self._on_totals(description, form, rewriting, {*skipped, *totals})

            note = _CENTRED if rewriting.is_centred else ""
            yield replace(each, retried=retried, note=note, is_centred=rewriting.is_centred)

    def _cut(
        self,
        description: str,
        form: _Form,
        program: t.Program,
        skipped: Set[str] | None = None,
        *,
        is_on_result: bool = False,
    ) -> Iterator[Placement]:
        """With `skipped`, all other totals get noise. Whatever then still gets out does too.

        There is one placement or, if a loop has a threshold, another with noise on that as well.
        """
        for thresholds in (False, True):
            editor = Editor(program)
            if skipped is not None:
                cuts.on_totals(editor, skipped)
                cuts.on_lengths(editor)
            tests = NoisyTests(editor, thresholds=thresholds, coins=self._coins)
            if is_on_result and not cuts.on_result(editor, tests):
                return
            cuts.on_leaks(editor, tests)
            noisy = with_means_clipped(Guards(form.program).kept_in(editor.program), form.means)
            self.could_use_coin |= tests.could_use_coin
            yield _placement(description, noisy, editor.hides)
            if not tests.could_use_threshold:
                return

    def _coarse(self, description: str, cut: Callable[[Editor], bool]) -> Iterator[Placement]:
        if cut(editor := Editor(self._source)):
            noisy = Guards(self._source).kept_in(editor.program)
            placement = _placement(description, noisy, editor.hides)
            yield replace(placement, is_coarse=True)


def _placement(description: str, noisy: t.Program, hides: Mapping[str, str]) -> Placement:
    """With its draws numbered from the top."""
    names = dict(zip(walk.noise_sites(noisy), hides, strict=True))
    noisy = replace(noisy, body=renamed(noisy.body, names))
    noisy = replace(noisy, output_type=variable_types(noisy)[noisy.output])
    return Placement(description, noisy, _sites(noisy, {names[d]: h for d, h in hides.items()}))


def _sites(program: t.Program, hides: Mapping[str, str]) -> dict[str, Site]:
    order = list(walk.statements(program.body))
    places = {id(statement): place for place, statement in enumerate(order)}

    def line_of(draw: t.Draw, hidden: str) -> int:
        before, after = order[: places[id(draw)]][::-1], order[places[id(draw)] :]
        users = (
            s for s in after if draw.target in walk.names_in(walk.expression_of(s) or t.EmptyList())
        )
        makers = (s for s in before if getattr(s, "target", "") == hidden)
        return _first_line([*users, *makers, *after, *before])

    return {
        name: Site(hides[name], line_of(draw, hides[name]))
        for name, draw in walk.noise_sites(program).items()
    }


def _first_line(statements: Sequence[t.Statement]) -> int:
    return next((each.span.line for each in statements if each.span.line), 0)
