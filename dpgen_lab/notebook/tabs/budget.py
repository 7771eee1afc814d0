"""Where epsilon goes: its split among the draws, and the cost along one run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...render.card import overlap_note, typical_values
from ...render.listing import code
from ...render.markup import (
    Content,
    Html,
    bar,
    chip,
    draw_class,
    folded,
    join,
    note,
    section,
    table,
    tag,
)
from ...render.markup import row as table_row
from ...render.trace import inputs_view, steps_view
from ...render.wording import figure, percent
from ..controls import Widget, html, row, set_visible
from .base import DRAWING, Tab

if TYPE_CHECKING:
    from ...results.mechanism import Mechanism


class BudgetTab(Tab):
    title = "Budget"

    def build(self) -> list[Widget]:
        self._split, self._cost = html("split"), html("cost")
        self._another = self.button("Another run", "another-run", self._next_run)
        self._seed = 0
        return [self._split, self._cost, row(self._another)]

    def reset(self) -> None:
        self._seed = 0
        noisy = self.run.mechanism is not None and bool(self.run.mechanism.draws)
        self._cost.value = DRAWING if noisy else ""
        set_visible(self._another, noisy)

    def write(self) -> None:
        mechanism = self.run.mechanism
        if mechanism is None:
            self._split.value = self.needs_mechanism("The budget's split")
        elif not mechanism.draws:
            self._split.value = note("This program draws no noise, so it spends nothing.")
        else:
            self._split.value = _split(mechanism)

    def draw(self) -> None:
        mechanism = self.run.mechanism
        if mechanism is None or not mechanism.draws:
            return
        from ...render.plots.traces import cost_chart

        trace = mechanism.trace(seed=self._seed)
        names = [draw.name for draw in mechanism.draws]
        spent = max((step.cost or 0.0 for step in trace.steps), default=0.0)
        about = note(
            f"This run spends {percent(spent / trace.bound)} of the budget. Only draws that "
            "are shifted cost anything, and the proof shows that no run passes the budget."
        )
        self._cost.value = join(
            tag(
                "div.charts",
                section("Cost along a run", cost_chart(trace, names), about),
                tag("div", inputs_view(trace)),
            ),
            folded("Step by step", steps_view(trace, names)),
        )

    def _next_run(self) -> None:
        self._seed += 1
        self.draw()


def _split(mechanism: Mechanism) -> Html:
    scales = mechanism.scales(mechanism.typical)
    rows = []
    for index, draw in enumerate(mechanism.draws):
        cells: list[Content] = [chip(draw.name, index), code(draw.alignment), code(draw.usage)]
        cells += [join(code(draw.scale), f" = {figure(scales[draw.name])}")]
        cells += [
            tag(f"div.portion.{draw_class(index)}", bar(draw.share), tag("b", percent(draw.share)))
        ]
        rows.append(table_row(cells))
    where = typical_values(mechanism)
    return section(
        "The budget's split",
        table(["draw", "shift", "most in one run", "scale", "share of the budget"], rows),
        note("Shifting a draw of scale b by s costs |s| / b. Figures are at ", where, "."),
        overlap_note(mechanism),
    )
