"""The first tab: the candidate while the search runs, then the mechanism or why there is none."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import ipywidgets as widgets

from ...cli.mistakes import explain
from ...render.actions import copy_button, download_link
from ...render.card import mechanism_view
from ...render.failure import failure_view, repair_view
from ...render.listing import listing
from ...render.markup import Html, columns, join, note, section, table, tag, warning
from ...render.markup import row as table_row
from ...render.proof import invariants_listing
from ...render.rounds import candidate_listing, noise_by_round, rounds_table
from ..background import Worker
from ..controls import Widget, html, row, set_choices, set_visible, styled
from .base import Tab

if TYPE_CHECKING:
    from ...results.mechanism import Mechanism
    from ...results.result import Result


class MechanismTab(Tab):
    title = "Mechanism"
    live = True

    def build(self) -> list[Widget]:
        self._views = self.on_change(styled(widgets.ToggleButtons(), "views"), self.redraw)
        self._body = html("program")
        self._repair = self.button(
            "Find a repair",
            "repair",
            self._seek_repair,
            "Look for a proved variant of this program",
        )
        self._repair.button_style = "primary"
        self._diff = html("diff")
        self._chart: Html | None = None
        return [row(self._views), self._body, row(self._repair), self._diff]

    def reset(self) -> None:
        self._chart = None
        self._diff.value = ""
        self._repair.disabled = False
        run = self.run
        views = ["Mechanism", "Source"] if run.mechanism else ["Program"]
        if run.mechanism and run.request.check:
            views.remove("Source")
        views += ["Sketch"] * (run.sketch is not None and not run.request.check)
        views += ["Relational program", "Invariants", "Export"] * (run.mechanism is not None)
        set_choices(self._views, views, 0)
        set_visible(self._views, len(views) > 1 and not run.running)

    def write(self) -> None:
        run = self.run
        failed = run.result is not None and run.result.mode == "check" and run.mechanism is None
        set_visible(self._repair, failed and not run.repair_sought)
        if run.repair_sought:
            self._diff.value = repair_view(run.repair, actions=True)
        self._body.value = self._view(self._views.value)

    def draw(self) -> None:
        run = self.run
        if run.running and run.swarm:
            from ...render.plots.search import swarm_chart

            self._chart = swarm_chart(run.swarm, run.swarm[-1].role)
        elif run.result is not None and run.result.witness is not None:
            from ...render.plots.canvas import svg
            from ...render.plots.refutation import distributions

            self._chart = distributions(run.result.witness, svg)
        self.write()

    def _view(self, view: str) -> Html:
        run, result, mechanism = self.run, self.run.result, self.run.mechanism
        if result is None:
            return self._candidate()
        if view == "Sketch":
            return self._sketch()
        if mechanism is None:
            return failure_view(result, self._chart)
        if view == "Source":
            return listing(result.source)
        if view == "Relational program":
            about = "What the proof shows, as a program: none of these assertions can fail."
            return join(listing(mechanism.proof.relational, added=()), note(about))
        if view == "Invariants":
            return invariants_listing(mechanism)
        if view == "Export":
            return _exports(result, mechanism, run.request.name)
        copy = tag("div.actions", copy_button(mechanism.source, "Copy the mechanism"))
        return mechanism_view(mechanism, result.score, noise_by_round(run.rounds), copy)

    def _candidate(self) -> Html:
        run, rounds = self.run, list(self.run.rounds)
        if rounds:
            table = rounds_table(rounds, len(rounds) - 1, most=3)
            return columns(
                candidate_listing(rounds[-1], run.request.check),
                [self._chart, noise_by_round(rounds), table],
                even=True,
            )
        return columns(
            listing(run.sketch.source if run.sketch else run.request.source), self._chart
        )

    def _sketch(self) -> Html:
        sketch = self.run.sketch
        assert sketch is not None
        rows = (
            table_row([site.key, site.description, "on" if site.enabled else "off"])
            for site in sketch.sites
        )
        about = note(
            "The search chooses which of these draws to keep, and fills in each ?. "
            "The lines named here are those of the source."
        )
        sites = section("Where noise may go", table(["site", "noise on", ""], rows), about)
        return columns(listing(sketch.source), sites)

    def _seek_repair(self) -> None:
        run, result = self.run, self.run.result
        if result is None or self._repair.disabled:
            return
        self._repair.disabled = True
        self._diff.value = note("Looking for a repair…")

        def finish(job: Worker) -> None:
            if run is self.run:
                self._repair.disabled = False
                self._diff.value = warning(explain(job.error)) if job.error else ""
                self.write()

        self.scheduler.watch(Worker(lambda stop: run.seek_repair(result, stop)), finish)


def _exports(result: Result, mechanism: Mechanism, name: str) -> Html:
    formats: list[tuple[str, str, str, Callable[[], str]]] = [
        ("Mechanism", ".dp", "for a cell, or dpgen-lab check", lambda: mechanism.source),
        ("Python", ".py", "a standalone function", mechanism.to_python),
        ("LaTeX", ".tex", "a listing for a paper or a problem set", mechanism.to_latex),
        ("SMT-LIB", ".smt2", "the proof, for another solver", mechanism.to_smtlib),
        ("Certificate", ".json", "dpgen_lab.load proves it afresh", result.to_json),
    ]
    rows = []
    for label, suffix, purpose, export in formats:
        try:
            text = export()
            actions = tag("div.actions", copy_button(text), download_link(name + suffix, text))
        except ValueError as error:
            actions = note(str(error))
        rows.append(table_row([tag("b", label), purpose, actions]))
    return tag("div.step", table(["format", "what it is for", ""], rows))
