"""The rounds of the search, to replay one by one, and the convergence of its swarms."""

from __future__ import annotations

import ipywidgets as widgets

from ...render.markup import columns, join, note, section, tag
from ...render.rounds import candidate_listing, rounds_table
from ..controls import Widget, html, row, set_visible, styled
from .base import DRAWING, Tab

SECONDS_A_ROUND = 1.5  # in a replay


class SearchTab(Tab):
    title = "Search"
    live = True

    def build(self) -> list[Widget]:
        # Playing steps at once, so it starts from 0 to show round 1.
        self._play = widgets.Play(min=0, max=1, interval=int(1000 * SECONDS_A_ROUND))
        self._slider = styled(widgets.IntSlider(min=1, max=1, description="Round"), "replay")
        self.on_change(self._play, self._follow_play)
        self.on_change(self._slider, self._follow_slider)
        self._replay = row(self._play, self._slider)
        self._body, self._swarms = html("rounds"), html("swarms")
        return [self._replay, self._body, self._swarms]

    def reset(self) -> None:
        self._swarms.value = DRAWING if self.run.swarm else ""
        last = max(len(self.run.rounds), 1)
        self._slider.max = self._play.max = last
        proved = [n for n, round in enumerate(self.run.rounds, 1) if round.outcome == "proved"]
        self._slider.value, self._play.value = max(proved, default=last), 0
        set_visible(self._replay, not self.run.running and last > 1)

    def _follow_play(self) -> None:
        with self.mute():
            self._slider.value = max(self._play.value, 1)
        self.write()

    def _follow_slider(self) -> None:
        with self.mute():
            self._play.value = self._slider.value
        self.write()

    def write(self) -> None:
        run, rounds = self.run, list(self.run.rounds)
        notices = section("Along the way", map(note, run.notices[-8:])) if run.notices else None
        if not rounds:
            empty = "No candidate yet." if run.running else "The search tried no candidate."
            self._body.value = join(note(empty), notices)
            return
        index = len(rounds) - 1 if run.running else self._slider.value - 1
        shown = rounds[index]
        title = f"The candidate of round {shown.round}, at {shown.elapsed:.2f} s"
        self._body.value = columns(
            section(title, candidate_listing(shown, run.request.check)),
            [rounds_table(rounds, index), notices],
            even=True,
        )

    def draw(self) -> None:
        if progress := list(self.run.swarm):
            from ...render.plots.search import swarm_chart

            roles = dict.fromkeys(event.role for event in progress)
            ended = not self.run.running
            charts = (swarm_chart(progress, role, ended) for role in roles)
            self._swarms.value = tag("div.charts", charts)
