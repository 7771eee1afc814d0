"""Try it: choose the data, drag the budget, a bound or a public value, and see the errors."""

from __future__ import annotations

import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import ipywidgets as widgets

from ...cli.mistakes import explain
from ...render.markup import Content, Html, folded, join, note, tag, warning
from ...render.wording import PUBLIC_EXAMPLES, count, figure, values_text
from ..background import Worker
from ..controls import Widget, html, row, set_choices, set_visible, styled
from ..pane import Pane
from ..sources import EXAMPLE, MADE_UP, Source, sources_for
from .base import DRAWING, View

if TYPE_CHECKING:
    from ...render.errors import Outputs
    from ...render.plots.chart import Scale
    from ...render.plots.outputs import Limits
    from ...render.plots.utility import Curve
    from ..study import Study

_SCORE, _ERROR = "your utility", "error"
_SPLIT, _ALL = "the share of ", "all outputs"
_SYMBOLS = {"epsilon": "ε", "delta": "δ", "rho": "ρ"}
_NOT_PRIVATE = "This view of your own data is not private: do not publish it."
_NOR_A_CHOICE = " A bound or a value that you choose by looking at it is not private either."
_ONLY_ONE_SPLIT = "Only the marked split is proved. To prove another, use Tune, under Search."
_GAPS = "⚠ Some cells are missing or unreadable, which changes even the true answer"
_MOST_IN_A_MENU = 200
_CURVE_DELAY = 0.08  # seconds; at once, its work would hold up the sending of the outputs


class TryItView(View):
    title = "Try it"

    def build(self) -> list[Widget]:
        def menu(label: str, name: str, action: Callable[[], None]) -> Widget:
            return self.on_change(styled(widgets.Dropdown(description=label), name), action)

        def slider(name: str) -> Widget:
            control = styled(widgets.SelectionSlider(options=[("1", 1)]), "slider", name)
            return self.on_change(control, lambda: self._slid(control))

        self._data = menu("Data", "data", self._load)
        self._budget = [slider("budget"), slider("delta")]
        self._parameter, self._value = menu("", "parameter", self._turn), slider("value")
        self._output = menu("Show", "output", self._measure)
        self._against = menu("Plot against", "against", self._plot)
        self._metric = menu("", "measure", self._plot)
        self._notes = html("notes")
        self._errors, self._outputs, self._curve, self._remarks = (
            Pane(name, self.scheduler) for name in ("errors", "outputs", "curve", "remarks")
        )
        self._controls = row(self._data, *self._budget, self._parameter, self._value)
        self._menus = row(self._output, self._against, self._metric)
        panels = styled(widgets.HBox([self._outputs.widget, self._curve.widget]), "panels")
        self._results = widgets.VBox([self._errors.widget, self._menus, panels])
        self._sources: dict[str, Source] = {}
        self._source: Source | None = None  # of the study
        self._study: Study | None = None  # at the data's own values
        self._moved: dict[str, float] = {}  # by the sliders; they stay when the data changes
        self._held: dict[Any, Limits] = {}  # the axis, for each output and each set of values
        self._worker: Worker | None = None
        self._is_busy = self._is_behind = self._is_stale = False
        return [self._controls, self._notes, self._results, self._remarks.widget]

    def reset(self) -> None:
        self._cancel()
        self._study = None
        self._remarks.show(Html())
        for part in (self._controls, self._results):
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
        if not self._data.options or self._controls.layout.display == "none":
            return
        with self.mute():
            self._list_data()
        if self._is_stale or not self._sources[self._data.value].is_same(self._source):
            self._load()

    def cell_ran(self, code: str) -> None:
        """A cell that names the variable may have changed it in place."""
        if self._source is not None and (name := self._source.variable):
            self._is_stale |= name.partition(".")[0] in re.findall(r"\w+", code)

    def _list_data(self) -> None:
        self._sources = {each.label: each for each in sources_for(self.run)}
        chosen = self._source and self._source.name
        places = (n for n, each in enumerate(self._sources.values()) if each.name == chosen)
        set_choices(self._data, list(self._sources), next(places, 0))

    def _show(self, pane: Pane, content: Content) -> None:
        pane.show(join(content), private=bool(self._source and self._source.variable))

    def _load(self) -> None:
        source = self._source = self._sources[self._data.value]

        def finish(study: Study) -> None:
            self._study, self._held = study, {}
            self._fill_controls(study, source)
            set_visible(self._results, True)
            caution = _NOT_PRIVATE + _NOR_A_CHOICE * bool(self._parameter.options)
            self._notes.value = join(
                warning(caution) if source.variable else None,
                warning(PUBLIC_EXAMPLES) if source.name == EXAMPLE else None,
            )
            self._measure()

        def fail(why: Html) -> None:
            self._notes.value = why

        self._cancel()
        self._study, self._is_stale = None, False
        self._remarks.show(Html())
        set_visible(self._controls, True)
        for part in (*self._budget, self._parameter, self._value, self._results):
            set_visible(part, False)
        self._notes.value = note("Running it…")
        self._start(
            lambda check: replace(source.study(self.run), check=check).paced(), finish, fail
        )

    def _fill_controls(self, study: Study, source: Source) -> None:
        movable = {k: v for k, v in study.values.items() if not isinstance(v, bool)}
        if source.name != MADE_UP:  # only made-up data has a length to choose
            movable = {k: v for k, v in movable.items() if k not in study.lengths}
        for view in study.program.views:  # the program reads only the view
            movable.pop(f"len({view.source})", None)
        self._moved = {name: value for name, value in self._moved.items() if name in movable}
        for name, value in list(self._moved.items()):
            if not study.allows(name, value):
                del self._moved[name]
        names = [name for name in movable if name not in study.budget]
        splits = [_SPLIT + name for name in study.shares() if not self.run.is_unsolved]
        scored = self.run.request.options.get("utility") is not None
        with self.mute():
            for slider, name in zip(self._budget, [*study.budget, "", ""], strict=False):
                set_visible(slider, bool(name))
                if name:
                    slider.description = _SYMBOLS[name]
                    self._fill(slider, name)
            _offer(self._parameter, names)
            _offer(self._against, [*study.budget, *names, *splits])
            _offer(self._metric, [_SCORE] * scored + [_ERROR])
            set_visible(self._value, bool(names))
            if names:
                self._fill(self._value, self._parameter.value)
        set_visible(self._metric, scored)
        set_visible(self._curve.widget, bool(self._against.options))

    def _fill(self, slider: Widget, name: str) -> None:
        assert self._study is not None
        value = self._moved.get(name, self._study.values[name])
        others = self._setting(but=name)
        steps = sorted({*others.steps(name), value})
        slider.options = [(figure(step, 6), step) for step in steps]
        slider.value = value

    def _turn(self) -> None:
        """Turns the slider, and the curve, to the value that is chosen."""
        if self._study is not None and (name := self._parameter.value):
            with self.mute():
                self._fill(self._value, name)
                self._against.value = name
            self._plot()

    def _slid(self, slider: Widget) -> None:
        if (study := self._study) is None:
            return
        names = dict(zip(self._budget, study.budget, strict=False))
        name = names.get(slider, self._parameter.value)
        self._moved[name] = slider.value
        if name in study.bounds:  # so that the two errors are seen to trade off
            with self.mute():
                self._against.value = name
        self._measure()

    def _setting(self, but: str = "") -> Study:
        assert self._study is not None
        study = self._study
        for name, value in self._moved.items():
            study = study if name == but else study.at(name, value)
        return study

    @property
    def _place(self) -> int | None:
        """The one output that the charts are about."""
        return None if self._output.value in (None, _ALL) else int(self._output.index)

    def _measure(self) -> None:
        """While a slider moves, each picture is of the newest setting, and none is abandoned."""
        if self._study is None or self._is_busy:
            self._is_behind = self._is_busy
            return
        study = self._setting()

        def go_on() -> None:
            self._is_busy = False
            (self._measure if self._is_behind else self._plot)()

        def finish(outputs: Outputs) -> None:
            self._show_outputs(study, outputs)
            go_on()

        def fail(why: Html) -> None:
            self._show(self._errors, why)
            self._show(self._outputs, None)
            go_on()

        self._cancel()
        self._is_busy = True
        self._start(lambda check: replace(study, check=check).outputs(), finish, fail)

    def _show_outputs(self, study: Study, outputs: Outputs) -> None:
        from ...render.errors import errors_view
        from ...render.names import names_of
        from ...render.plots.outputs import limits_of, outputs_chart

        sizes = {name: study.public[name] for name in study.lengths if name.isidentifier()}
        names, choices = names_of(study.noise_free, sizes | study.inputs, outputs.places)
        if outputs.is_choice and not names:  # a list of yes and no is best seen whole
            menu = []
        else:
            names = names or [str(place) for place in range(outputs.places)]
            menu = [*names[:_MOST_IN_A_MENU], _ALL] * bool(names)
        with self.mute():
            _offer(self._output, menu)
        place = self._place
        shown, values = outputs.only(place), study.values
        setting = (place, *(value for name, value in values.items() if name not in study.budget))
        held = self._held.setdefault(setting, limits_of(shown))
        gaps = folded(_GAPS, tag("pre.listing.report", study.remark)) if study.remark else None
        self._show(self._errors, [gaps, errors_view(outputs, names, choices)])
        chart = outputs_chart(shown, held, names if place is None else [names[place]], choices)
        self._show(self._outputs, chart)
        self._show(self._remarks, self._remarks_on(study, outputs))

    def _remarks_on(self, study: Study, outputs: Outputs) -> Content:
        public = values_text(study.public)
        sentences = [
            f"{count(len(outputs.ours), 'run')}{public and ' at '}{public}.",
            "The more alike this input and its neighbour look, the more private."
            * (outputs.theirs is not None),
        ]
        if outputs.theirs is not None and outputs.places > 1:
            sentences.append("The one person by whom they differ need not affect every output.")
        if (mechanism := self.run.mechanism) and mechanism.draws and mechanism.error_report:
            is_made_up = self._source is not None and self._source.name == MADE_UP
            which = "this and other" if is_made_up else "several"
            sentences.append(
                "The figure in the verdict is from noise alone, at the cell's own values, and is "
                f"an average over {which} made-up data sets."
            )
        if study.program.views:
            sentences.append("Even the true answer is of the rows that are kept for each person.")
        if study.moved:
            sentences.append(
                "The noise was sized and proved again for the bound that you moved. "
                "To keep that bound, write it in the cell."
            )
        return note(" ".join(sentences))

    def _plot(self) -> None:
        from ...render.plots.utility import curve_chart

        if self._study is None or self._is_busy or not (against := self._against.value):
            return
        score = self.run.request.options["utility"] if self._metric.value == _SCORE else None
        own, place = self._study, self._place
        study = replace(self._setting(), score=score, place=place)
        draw = against.removeprefix(_SPLIT) if against.startswith(_SPLIT) else None
        steps = (
            [step for _, step in self._value.options] if against == self._parameter.value else None
        )

        def measure(check: Callable[[], None]) -> Curve:
            time.sleep(_CURVE_DELAY)
            checked = replace(study, check=check)
            return checked.against_split(draw) if draw else checked.against(against, steps)

        def show(content: Content) -> None:
            self._show(self._curve, content)

        def finish(curve: Curve) -> None:
            axis: Scale = "share" if draw else "log" if against in own.budget else "linear"
            chart = curve_chart(curve, study.measure, _SYMBOLS.get(against, against), axis)
            show([chart, note(_ONLY_ONE_SPLIT) if draw else None])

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


def _offer(menu: Widget, choices: list[str]) -> None:
    """Fills a menu, which keeps its choice if it can and hides if it is empty."""
    set_choices(menu, choices, choices.index(menu.value) if menu.value in choices else 0)
    set_visible(menu, bool(choices))
