"""Why it is private: both runs, line by line, and then the proof."""

from __future__ import annotations

from typing import Any

from ...render.failure import no_proof
from ...render.markup import join, note, section, tag
from ...render.proof import argument, workings
from ...render.refutation import audit_view
from ...render.shown import shown
from ...render.trace import TraceView
from ..controls import Stepper, Widget, html, row, set_visible, styled
from .base import DRAWING, HELD_BACK, View

SECONDS_A_STEP = 0.7
_SAMPLING = note("Sampling the mechanism on neighbouring inputs…")
_ONE_PAIR = note("This is one pair of runs. The proof for all follows ↓")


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
        self._controls = row(self._stepper.widget, self._paid, self._another)
        self._runs, self._proof, self._audit = html("runs"), html("argument"), html("audit")
        self._view: TraceView | None = None
        self._seed = 0
        return [
            styled(row(self._test), "corner"),
            self._audit,
            self._controls,
            self._runs,
            self._proof,
        ]

    def reset(self) -> None:
        result, mechanism = self.run.result, self.run.mechanism
        self._view, self._seed, self._audit.value, self._test.disabled = None, 0, "", False
        self.title = "Why it is private" if mechanism or not result else "Where the proof fails"
        self._runs.value = "" if not result else HELD_BACK if self.run.is_unsolved else DRAWING
        self._proof.value = "" if result else self.needs_mechanism("The proof")
        set_visible(self._controls, False)
        for button in (self._test, self._another):
            set_visible(button, mechanism is not None and not self.run.is_unsolved)

    def draw(self) -> None:
        result, mechanism, gutter = self.run.result, self.run.mechanism, self.run.request.gutter
        if result is None or self.run.is_unsolved:
            return
        if mechanism is None:
            trace = result.counterexample
            self._view = TraceView(trace, result.source, gutter) if trace and trace.steps else None
            attempt = tag("p", "The best attempt: ", self._view.summary()) if self._view else None
            self._proof.value = join(no_proof(result), attempt)
        else:
            text = shown(mechanism, gutter)
            trace = text.followed(mechanism.trace(self._seed)) if mechanism.draws else None
            if trace and trace.steps:
                self._view = TraceView(trace, text.text, gutter, text.draws)
            proof = argument(mechanism, gutter), workings(mechanism, gutter)
            self._proof.value = section("The proof, for every pair of runs", proof)
        set_visible(self._controls, self._view is not None)
        if self._view is not None:
            total = len(self._view.trace.steps)
            self._stepper.set(total, 1 if mechanism else total)
        self._step()

    def _step(self) -> None:
        more = _ONE_PAIR if self.run.mechanism else None
        self._runs.value = self._view.at(self._stepper.slider.value - 1, more) if self._view else ""

    def _next_cost(self) -> None:
        steps, slider = self._view.trace.steps if self._view else (), self._stepper.slider
        later = (n for n, step in enumerate(steps, start=1) if n > slider.value and step.shift)
        slider.value = next(later, len(steps))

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
