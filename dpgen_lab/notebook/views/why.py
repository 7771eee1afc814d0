"""Why it is private: the idea, one small pair of runs, and then the proof."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import ipywidgets as widgets

from ...events.reports import Trace, TraceStep
from ...render.failure import where_it_fails
from ...render.markup import folded, note
from ...render.pair import opening, small_pair
from ...render.proof import argument, workings
from ...render.refutation import audit_view
from ...render.shown import as_written, shown
from ...render.trace import TraceView
from ...render.wording import source_lines
from ..controls import Stepper, Widget, html, row, set_visible, styled
from .base import DRAWING, HELD_BACK, View

if TYPE_CHECKING:
    from ...results.mechanism import Mechanism
    from ...search.explaining.examples import Pair

SECONDS_A_STEP = 0.7
_MOST_TRACED = 2000  # outputs
_SAMPLING = note("Sampling the mechanism on neighbouring inputs…")


class WhyView(View):
    title = "Why it is private"

    def build(self) -> list[Widget]:
        self._stepper = Stepper("Step", "step", SECONDS_A_STEP)
        self.on_change(self._stepper.slider, self._step)
        self._paid = self.button(
            "Next cost", "next-cost", self._next_cost, "Skip to the next shift"
        )
        self._another = self.button("Another run", "another-run", self._next_run)
        self._test = self.button(
            "Test it by sampling", "run-audit", self._run_audit, "Measure the privacy loss"
        )
        self._stepping = styled(widgets.ToggleButton(description="Line by line"), "line-by-line")
        self.on_change(self._stepping, self._step)
        self._controls = row(self._stepper.widget, self._paid)
        self._opening, self._runs = html("opening"), html("runs")
        self._proof, self._audit = html("argument"), html("audit")
        self._view: TraceView | None = None
        self._seed = 0
        return [
            styled(row(self._another, self._stepping, self._test), "corner"),
            self._audit,
            self._opening,
            self._controls,
            self._runs,
            self._proof,
        ]

    def reset(self) -> None:
        result, mechanism = self.run.result, self.run.mechanism
        self._view, self._seed, self._audit.value, self._test.disabled = None, 0, "", False
        has_failed = result is not None and mechanism is None and not result.stopped
        self.title = "Where the proof fails" if has_failed else "Why it is private"
        self._opening.value = "" if not result else HELD_BACK if self.run.is_unsolved else DRAWING
        self._runs.value, self._stepping.value = "", False
        self._proof.value = "" if result else self.needs_mechanism("The proof")
        for part in (self._controls, self._stepping, self._another):
            set_visible(part, False)
        set_visible(self._test, mechanism is not None and not self.run.is_unsolved)

    def draw(self) -> None:
        result, mechanism, gutter = self.run.result, self.run.mechanism, self.run.request.gutter
        if result is None or self.run.is_unsolved:
            return
        if mechanism is None:
            trace, text = result.counterexample, as_written(gutter)
            self._opening.value = where_it_fails(result, gutter)
        else:
            text, pair = shown(mechanism, gutter), small_pair(mechanism, self._seed)
            trace = _to_its_output(mechanism, pair) if pair else None
            outputs = len(mechanism.error_report.by_output) if mechanism.error_report else 0
            if trace is None and mechanism.draws and outputs <= _MOST_TRACED:
                trace = mechanism.trace(self._seed)
            self._opening.value = opening(mechanism, pair, text)
            proof = argument(mechanism, gutter), workings(mechanism, gutter)
            self._proof.value = folded("The proof, for every pair of runs", proof)
            set_visible(self._another, bool(mechanism.draws))
        view = TraceView(trace, text) if trace else None
        self._view = view if view and view.trace.steps else None
        set_visible(self._stepping, self._view is not None)
        if self._view is not None:
            total = len(self._view.trace.steps)
            self._stepper.set(total, 1 if mechanism else total)
        self._step()

    def _step(self) -> None:
        view = self._view if self._stepping.value else None
        set_visible(self._opening, view is None)
        set_visible(self._controls, view is not None)
        self._runs.value = view.at(self._stepper.slider.value - 1) if view else ""

    def _next_cost(self) -> None:
        steps, slider = self._view.trace.steps if self._view else (), self._stepper.slider
        later = (n for n, step in enumerate(steps, start=1) if step.shift and not step.is_undone)
        slider.value = next((n for n in later if n > slider.value), len(steps))

    def _next_run(self) -> None:
        self._seed += 1
        self.redraw()

    def _run_audit(self) -> None:
        def show(audit: Any) -> None:
            from ...render.plots.refutation import distributions

            self._audit.value = audit_view(audit, distributions(audit))

        if (result := self.run.result) is None or self._test.disabled:
            return
        self._audit.value = "" if self._audit.value else _SAMPLING
        if self._audit.value:
            self.work_for(self._test, self._audit, lambda _: result.audit(), show)


def _to_its_output(mechanism: Mechanism, pair: Pair) -> Trace:
    """The pair's trace, with a last step for the whole output if it has none."""
    *_, last = steps = pair.trace.steps
    if last.kind == "output" and not isinstance(pair.output, list):
        return pair.trace
    line, text = len(source_lines(mechanism.source)), f"release {mechanism.program.output}"
    release = TraceStep(line, text, "output", pair.output, pair.output, cost=last.cost)
    return replace(pair.trace, steps=(*steps, release))
