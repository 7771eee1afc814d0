"""The pairs of runs that broke candidates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import ipywidgets as widgets

from ...events.reports import Trace
from ...render.listing import code, draw_names, listing
from ...render.markup import Html, chip, folded, join, note, section, tag
from ...render.trace import inputs_view, steps_view
from ..controls import Widget, html, row, set_choices, set_visible, styled
from .base import DRAWING, Tab


class _Case(NamedTuple):
    label: str
    trace: Trace
    source: str
    alignments: Mapping[str, str]


class CounterexamplesTab(Tab):
    title = "Counterexamples"

    def build(self) -> list[Widget]:
        self._choice = styled(
            widgets.Dropdown(description="Counterexample"), "counterexample-choice"
        )
        self.on_change(self._choice, self.redraw)
        self._body = html("counterexample")
        self._charts: tuple[Trace, Html] | None = None
        return [row(self._choice), self._body]

    def _cases(self) -> list[_Case]:
        cases = [
            _Case(f"of round {round.round}", round.counterexample, round.source, round.alignments)
            for round in list(self.run.rounds)
            if round.counterexample is not None
        ]
        result = self.run.result
        if result is not None and result.counterexample is not None:
            cases.insert(
                0, _Case("to the best alignment found", result.counterexample, result.source, {})
            )
        return cases

    def _chosen(self) -> _Case | None:
        cases = self._cases()
        return cases[-1 if self.run.running else self._choice.index] if cases else None

    def reset(self) -> None:
        labels = [] if self.run.running else [case.label for case in self._cases()]
        set_choices(self._choice, labels, 0)
        set_visible(self._choice, len(labels) > 1)

    def write(self) -> None:
        case = self._chosen()
        if case is None:
            self._body.value = note(
                "None so far." if self.run.running else "No candidate fell to a counterexample."
            )
            return
        charts = self._charts[1] if self._charts and self._charts[0] is case.trace else DRAWING
        names = draw_names(case.source)
        shifts = (
            tag(
                "p", "The candidate shifts ", chip(name, index), " by ", code(case.alignments[name])
            )
            for index, name in enumerate(names)
            if name in case.alignments
        )
        about = note(
            "The neighbour's run takes the same noise plus the shift. To prove privacy, both runs "
            "must take the same branches and release the same values, within the budget."
        )
        candidate = listing(case.source, case.alignments, added=())
        self._body.value = join(
            tag("p.summary", tag("b", f"Counterexample {case.label}. "), case.trace.summary),
            tag("div.charts", inputs_view(case.trace, [shifts, about]), charts),
            steps_view(case.trace, names),
            folded("The candidate, with these line numbers", candidate),
        )

    def draw(self) -> None:
        if (case := self._chosen()) is None:
            return
        from ...render.plots.traces import comparison_chart, cost_chart

        charts = []
        if case.trace.failure == "budget" and (
            cost := cost_chart(case.trace, draw_names(case.source))
        ):
            charts.append(section("Cost along the run", cost))
        if compared := comparison_chart(case.trace):
            step, chart = compared
            key = note(code(step.text), tag("br"), "Dots are the left side, and bars the right.")
            charts.append(section(f"The test on line {step.line}", chart, key))
        self._charts = (case.trace, join(charts))
        self.write()
