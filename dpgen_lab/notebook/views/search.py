"""Search: the rounds as they come and to replay, their counterexamples, and the tuning."""

from __future__ import annotations

import ipywidgets as widgets

from ...events import RoundFinished
from ...render.listing import listing
from ...render.markup import Html, folded, join, note, section
from ...render.rounds import (
    budget_view,
    candidate_listing,
    counterexample_view,
    rounds_table,
    sketch_view,
)
from ..background import Scheduler
from ..controls import Stepper, Widget, html, row, set_visible, styled
from ..run import CellRun
from .base import HELD_BACK, View
from .tune import Runner, TuneView

SECONDS_A_ROUND = 1.5  # in a replay
MOST_NOTICES = 8


class SearchView(View):
    title = "Search"

    def __init__(self, run: CellRun, scheduler: Scheduler, runner: Runner) -> None:
        self._tune = TuneView(run, scheduler, runner)
        super().__init__(run, scheduler)

    def build(self) -> list[Widget]:
        self._stepper = Stepper("Round", "replay", SECONDS_A_ROUND)
        self.on_change(self._stepper.slider, self.redraw)
        self._tuning = styled(widgets.ToggleButton(description="Tune", icon="sliders"), "tune")
        self.on_change(self._tuning, self._turn)
        self._controls = styled(row(self._tuning), "corner")
        self._candidate, self._rounds = html("candidate"), html("rounds")
        self._swarms: Html | None = None
        self._test_chart: tuple[RoundFinished, Html | None] | None = None
        left = widgets.VBox([self._candidate, self._tune.widget])
        right = widgets.VBox([self._tune.history, self._rounds])
        self._turn()
        return [self._controls, self._stepper.widget, styled(widgets.HBox([left, right]), "panels")]

    def _turn(self) -> None:
        tuning = self._tuning.value
        set_visible(self._candidate, not tuning)
        self._show_stepper()
        set_visible(self._tune.widget, tuning)
        set_visible(self._tune.history, tuning)
        self._tune.show(self.run, charts=tuning)

    def show(self, run: CellRun, charts: bool) -> None:
        super().show(run, charts)
        self._tune.show(run, charts=self._tuning.value)

    def reset(self) -> None:
        self._swarms = None
        last = max(len(self.run.rounds), 1)
        proved = [n for n, round in enumerate(self.run.rounds, 1) if round.outcome == "proved"]
        self._stepper.set(last, max(proved, default=last))
        set_visible(self._controls, not self.run.running or self._tuning.value)
        self._show_stepper()

    def _show_stepper(self) -> None:
        is_replay = not (self._tuning.value or self.run.running or self.run.is_unsolved)
        set_visible(self._stepper.widget, is_replay)

    def _so_far(self) -> list[RoundFinished]:
        """The rounds up to the one on show."""
        return self.run.rounds[: None if self.run.running else self._stepper.slider.value]

    def _last_broken(self) -> RoundFinished | None:
        return next((each for each in reversed(self._so_far()) if each.counterexample), None)

    def write(self) -> None:
        run, rounds, gutter = self.run, self._so_far(), self.run.request.gutter
        sketch = sketch_view(run.sketch, gutter) if run.sketch and not run.request.check else None
        notices = [note(gutter.renumbered(each)) for each in run.notices[-MOST_NOTICES:]]
        if run.is_unsolved:
            self._candidate.value, self._rounds.value = HELD_BACK, ""
            return
        if not rounds:
            self._candidate.value = sketch or listing(gutter.source, gutter.labels(gutter.source))
            empty = "No candidate yet." if run.running else "The search tried no candidate."
            self._rounds.value = join(note(empty), self._swarms, notices)
            return
        shown, broken = rounds[-1], self._last_broken()
        title = f"The candidate of round {shown.round}, at {shown.elapsed:.2f} s"
        priced = next((each for each in reversed(rounds) if each.shares), None)
        self._candidate.value = join(
            self._swarms if run.running else None,
            section(title, candidate_listing(shown, gutter)),
            sketch and folded("The sketch: where noise may go", sketch),
        )
        chart = self._test_chart[1] if self._test_chart and self._test_chart[0] is broken else None
        fallen = counterexample_view(broken, gutter, chart) if broken else None
        self._rounds.value = join(
            rounds_table(list(run.rounds), gutter, len(rounds) - 1),
            budget_view(priced) if priced else None,
            fallen,
            None if run.running else self._swarms,
            section("Along the way", notices) if notices else None,
        )

    def draw(self) -> None:
        from ...render.plots.search import comparison_chart, swarm_chart

        progress, running = list(self.run.swarm), self.run.running
        roles = dict.fromkeys(event.role for event in (progress[-1:] if running else progress))
        if running or self._swarms is None:
            self._swarms = join(swarm_chart(progress, role, not running) for role in roles)
        if not running and (broken := self._last_broken()) and broken.counterexample:
            self._test_chart = broken, comparison_chart(broken.counterexample)
        self.write()
