"""Mechanism: the proved program and its budget, or why there is none."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from ...render.actions import copy_button, download_link
from ...render.card import mechanism_view
from ...render.failure import failure_view, repair_view
from ...render.listing import listing
from ...render.markup import Html, folded, join, note, table, tag
from ...render.markup import row as table_row
from ...render.shown import pasteable, shown
from ..background import Scheduler
from ..controls import Widget, html, row, set_visible, styled
from ..run import CellRun
from .base import View

if TYPE_CHECKING:
    from ...results.mechanism import Mechanism
    from ...results.result import Result


class MechanismView(View):
    title = "Mechanism"

    def __init__(self, run: CellRun, scheduler: Scheduler, save: Callable[[CellRun], None]) -> None:
        """`save` puts a run in the cell's ordinary output."""
        self._save = save
        super().__init__(run, scheduler)

    def build(self) -> list[Widget]:
        self._body, self._copy, self._more = html("program"), html("copy"), html("more")
        self._export = self.button("Export…", "export", self._list_exports)
        self._repair = self.button(
            "Find a repair", "repair", self._seek_repair, "Look for a proved variant of it"
        )
        self._repair.button_style = "primary"
        self._chart: Html | None = None
        return [
            styled(row(self._copy, self._export, self._repair), "corner"),
            self._more,
            self._body,
        ]

    def reset(self) -> None:
        self._chart, self._more.value, self._repair.disabled = None, "", False

    def write(self) -> None:
        run, result, gutter = self.run, self.run.result, self.run.request.gutter
        mechanism = None if run.is_unsolved else run.mechanism
        failed = result is not None and result.mode == "check" and mechanism is None
        set_visible(self._repair, failed and not run.repair_sought and not run.is_unsolved)
        set_visible(self._export, mechanism is not None)
        cell = mechanism and pasteable(shown(mechanism, gutter), run.request.name)
        self._copy.value = copy_button(cell, "Copy") if cell else ""
        if run.repair_sought:
            self._more.value = repair_view(run.repair, gutter, run.request.name)
        if result is None:
            self._body.value = join(self.needs_mechanism("The mechanism"), self._source())
        elif mechanism is None:
            self._body.value = failure_view(result, gutter, self._chart)
        else:
            self._body.value = mechanism_view(mechanism, gutter, result.score)

    def draw(self) -> None:
        if self.run.result is not None and (witness := self.run.result.witness) is not None:
            from ...render.plots.refutation import distributions

            self._chart = distributions(witness)
            self.write()

    def _source(self) -> Html:
        gutter = self.run.request.gutter
        return listing(gutter.source, gutter.labels(gutter.source))

    def _list_exports(self) -> None:
        if self._more.value:
            self._more.value = ""
        elif (result := self.run.result) is not None and result.mechanism is not None:
            exports = _exports(result, result.mechanism, self.run.request.name)
            self._more.value = join(exports, folded("The program as you wrote it", self._source()))

    def _seek_repair(self) -> None:
        if (result := self.run.result) is not None and not self._repair.disabled:
            self._more.value = note("Looking for a repair…")
            work = partial(self.run.seek_repair, result)
            self.work_for(self._repair, self._more, work, lambda _: self._show_repair())

    def _show_repair(self) -> None:
        self.write()
        self._save(self.run)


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
