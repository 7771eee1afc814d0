"""Try it: choose the data, drag the budget or a public value, and see the outputs."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import ipywidgets as widgets

from ...cli.mistakes import explain
from ...render.markup import Content, Html, join, note, warning
from ...render.wording import PUBLIC_EXAMPLES, figure, values_text
from ..arguments import named_inputs
from ..background import Worker
from ..controls import Widget, html, row, set_choices, set_visible, styled
from ..pane import Pane
from .base import DRAWING, View

if TYPE_CHECKING:
    from ...render.plots.chart import Scale
    from ...render.plots.outputs import Limits, Outputs
    from ...render.plots.utility import Curve
    from ..study import Study

MADE_UP, WITNESS, EXAMPLE = "made-up data", "the witness", "the utility's example"
_SCORE, _ERROR = "your utility", "error"
_SPLIT = "the share of "
_SYMBOLS = {"epsilon": "ε", "delta": "δ", "rho": "ρ"}
_NOT_PRIVATE = "This view of your own data is not private: do not publish it."
_CURVE_DELAY = 0.08  # seconds; at once, its work would hold up the sending of the outputs


class TryItView(View):
    title = "Try it"

    def build(self) -> list[Widget]:
        def menu(label: str, name: str, action: Callable[[], None]) -> Widget:
            return self.on_change(styled(widgets.Dropdown(description=label), name), action)

        def slider(name: str) -> Widget:
            control = styled(widgets.SelectionSlider(options=[("1", 1)]), "slider", name)
            return self.on_change(control, self._measure)

        self._data = menu("Data", "data", self._load)
        self._budget = [slider("budget"), slider("delta")]
        self._parameter, self._value = menu("", "parameter", self._turn), slider("value")
        self._against = menu("Plot against", "against", self._plot)
        self._metric = menu("", "measure", self._plot)
        self._notes, self._outputs, self._curve = html("notes"), Pane("outputs"), Pane("curve")
        self._controls = row(self._data, *self._budget, self._parameter, self._value)
        self._curves = widgets.VBox([row(self._against, self._metric), self._curve.widget])
        self._panels = styled(widgets.HBox([self._outputs.widget, self._curves]), "panels")
        self._study: Study | None = None  # at the data's own values
        self._moved: dict[str, float] = {}  # by the sliders
        self._held: dict[str, Limits] = {}  # the axis, for each setting of the public values
        self._worker: Worker | None = None
        self._is_busy = self._is_behind = False
        return [self._controls, self._notes, self._panels]

    def reset(self) -> None:
        self._cancel()
        self._study = None
        set_choices(self._data, [], None)
        for part in (self._controls, self._panels):
            set_visible(part, False)
        result = self.run.result
        if result is None or (result.mechanism is None and result.mode != "check"):
            self._notes.value = self.needs_mechanism("Something to try")
        else:
            self._notes.value = DRAWING

    def draw(self) -> None:
        if self._notes.value == DRAWING:
            self._list_data()
            self._load()

    def opened(self) -> None:
        if self._data.options:
            with self.mute():
                self._list_data()

    def _list_data(self) -> None:
        from ..study_data import fitting_variables

        request, result = self.run.request, self.run.result
        choices = [
            self._data.value,
            request.variables.get("data"),
            EXAMPLE if request.options.get("utility") is not None else None,
            WITNESS if result and result.witness else None,
            MADE_UP,
            *sorted(fitting_variables(request.gutter.program, request.namespace)),
        ]
        set_choices(self._data, list(dict.fromkeys(filter(None, choices))), 0)

    @property
    def _is_private(self) -> bool:
        return self._data.value not in (MADE_UP, WITNESS, EXAMPLE)

    def _new_study(self, data: str) -> Study:
        from ...sketch.denoise import without_noise
        from ...utility.made_up import made_up_inputs, typical_budget
        from ..study import Study
        from ..study_data import completed

        request, result = self.run.request, self.run.result
        assert result is not None
        mechanism, witness = result.mechanism, result.witness
        utility = request.options.get("utility")
        program = mechanism.program if mechanism else result.program
        inputs = made_up_inputs(result.program, result.typical)
        budget, neighbour, remark = typical_budget(program, result.typical), None, ""
        if data == WITNESS and witness is not None:
            neighbour, _ = completed(program, inputs, witness.inputs | witness.neighbour)
            inputs, remark = completed(program, inputs, witness.inputs)
            budget = {name: witness.budget.get(name, value) for name, value in budget.items()}
        elif data == EXAMPLE and utility is not None:
            inputs, remark = completed(program, inputs, utility.examples[0])
            budget |= {"epsilon": utility.epsilon} if "epsilon" in budget else {}
        elif data != MADE_UP:
            is_flag = data == request.variables.get("data")
            given = request.data if is_flag else request.namespace.get(data)
            inputs, remark = completed(program, inputs, named_inputs(given, program))
        noise_free = without_noise(result.program)
        return Study(program, noise_free, inputs, budget, neighbour, mechanism, remark=remark)

    def _load(self) -> None:
        from ..study_data import public_values

        def finish(study: Study) -> None:
            self._study, self._moved, self._held = study, {}, {}
            public = public_values(study.program, study.inputs)
            names = [name for name, value in public.items() if not isinstance(value, bool)]
            if self._data.value != MADE_UP:  # only made-up data has a length to choose
                names = [name for name in names if name in study.inputs]
            splits = [_SPLIT + name for name in study.shares() if not self.run.is_unsolved]
            scored = self.run.request.options.get("utility") is not None
            with self.mute():
                for slider, name in zip(self._budget, [*study.budget, "", ""], strict=False):
                    set_visible(slider, bool(name))
                    if name:
                        slider.description = _SYMBOLS[name]
                        _fill(slider, study.steps(name), study.budget[name])
                set_choices(self._parameter, names, 0)
                set_choices(self._against, [*study.budget, *names, *splits], 0)
                set_choices(self._metric, [_SCORE] * scored + [_ERROR], 0)
            set_visible(self._parameter, bool(names))
            set_visible(self._metric, scored)
            set_visible(self._curves, bool(self._against.options))
            set_visible(self._panels, True)
            self._notes.value = join(
                warning(_NOT_PRIVATE) if self._is_private else None,
                warning(PUBLIC_EXAMPLES) if self._data.value == EXAMPLE else None,
            )
            self._turn()
            self._measure()

        self._cancel()
        self._study, data = None, self._data.value
        set_visible(self._controls, True)
        for part in (*self._budget, self._parameter, self._value, self._panels):
            set_visible(part, False)
        self._notes.value = note("Running it…")
        fail = partial(setattr, self._notes, "value")
        self._start(lambda _: self._new_study(data).paced(), finish, fail)

    def _turn(self) -> None:
        """Turns the slider of public values to the one that is chosen."""
        from ..study_data import public_values

        name, study = self._parameter.value, self._study
        set_visible(self._value, bool(name))
        if name and study is not None:
            value = self._moved.get(name, public_values(study.program, study.inputs)[name])
            with self.mute():
                _fill(self._value, sorted({*study.steps(name), value}), value)

    def _setting(self) -> Study:
        assert self._study is not None
        study = self._study
        self._moved |= {name: s.value for name, s in zip(study.budget, self._budget, strict=False)}
        if self._parameter.value:
            self._moved[self._parameter.value] = self._value.value
        for name, value in self._moved.items():
            study = study.at(name, value)
        return study

    def _measure(self) -> None:
        """While a slider moves, each picture is of the newest setting, and none is abandoned."""
        from ...render.plots.outputs import outputs_view
        from ..study_data import public_values

        if self._study is None or self._is_busy:
            self._is_behind = self._is_busy
            return
        study = self._setting()

        def show(content: Content) -> None:
            self._outputs.show(join(content), self._is_private)
            self._is_busy = False
            (self._measure if self._is_behind else self._plot)()

        def finish(outputs: Outputs) -> None:
            public = values_text(public_values(study.program, study.inputs))
            held = self._held.setdefault(public, outputs.limits())
            show([outputs_view(outputs, held, public), study.remark and note(study.remark)])

        self._cancel()
        self._is_busy = True
        self._start(lambda check: replace(study, check=check).outputs(), finish, show)

    def _plot(self) -> None:
        from ...render.plots.utility import curve_chart

        if self._study is None or self._is_busy or not (against := self._against.value):
            return
        scored = self._metric.value == _SCORE
        study = replace(
            self._setting(), score=self.run.request.options["utility"] if scored else None
        )
        draw = against.removeprefix(_SPLIT) if against.startswith(_SPLIT) else None

        def measure(check: Callable[[], None]) -> Curve:
            time.sleep(_CURVE_DELAY)
            checked = replace(study, check=check)
            return checked.against_split(draw) if draw else checked.against(against)

        def show(content: Content) -> None:
            self._curve.show(join(content), self._is_private)

        def finish(curve: Curve) -> None:
            axis: Scale = "share" if draw else "log" if against in study.budget else "linear"
            chart = curve_chart(curve, study.measure, _SYMBOLS.get(against, against), axis)
            show([chart, note("Only the marked split is proved.") if draw else None])

        self._cancel()
        self._start(measure, finish, show)

    def _start(
        self,
        work: Callable[[Callable[[], None]], Any],
        finish: Callable[[Any], None],
        fail: Callable[[Html], None],
    ) -> None:
        def run(stop: threading.Event) -> Any:
            def check() -> None:
                if stop.is_set():
                    raise CancelledError

            return work(check)

        def done(worker: Worker) -> None:
            if worker is not self._worker:
                return
            if (error := worker.error) is None:
                finish(worker.value)
            else:
                why = "It was stopped." if isinstance(error, CancelledError) else explain(error)
                fail(warning(f"It could not be run. {why}"))

        self._worker = Worker(run)
        self.scheduler.watch(self._worker, done)

    def _cancel(self) -> None:
        if self._worker is not None:
            self._worker.stop.set()
        self._worker, self._is_busy, self._is_behind = None, False, False


def _fill(slider: Widget, steps: list[float], value: float) -> None:
    slider.options = [(figure(step), step) for step in steps]
    slider.value = value
