"""Utility curves: by round, and against epsilon, a public parameter and the budget's split."""

from __future__ import annotations

import math
import threading
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any, NamedTuple

import ipywidgets as widgets

from ...cli.mistakes import explain
from ...render.markup import Content, Html, join, note, section, tag, warning
from ...render.wording import PUBLIC_EXAMPLES, distinct_values, values_text
from ..background import Worker
from ..controls import Widget, html, row, set_choices, set_visible, styled
from ..run import Run
from .base import DRAWING, Tab

if TYPE_CHECKING:
    from ...render.plots.utility import Curve
    from ...results.mechanism import Mechanism

_SCORE, _ERROR = "your utility", "error"
_LEDGER = (
    "A ledger charges each draw as the run goes, so the split depends on the data, "
    "and other scales would need another ledger."
)


class _Measured(NamedTuple):
    label: str
    about: str
    epsilon: Curve
    parameter: Curve | None
    split: Curve | None
    ledger: bool


class UtilityTab(Tab):
    title = "Utility"
    live = True

    def build(self) -> list[Widget]:
        self._measure, self._parameter, self._split = self._menus = [
            self.on_change(styled(widgets.Dropdown(description=label), name), self.draw)
            for label, name in (
                ("Measure", "measure"),
                ("Parameter", "parameter"),
                ("Split for", "draw"),
            )
        ]
        self._notes, self._charts = html("notes"), html("curves")
        self._job: Worker | None = None
        return [self._notes, row(*self._menus), self._charts]

    def reset(self) -> None:
        self._cancel()
        self._charts.value = DRAWING if self.run.mechanism else ""
        for menu in self._menus:
            set_visible(menu, False)
        self._filled = False

    def write(self) -> None:
        self._notes.value = join(
            warning(PUBLIC_EXAMPLES)
            if self.run.request.options.get("utility") is not None
            else None,
            None if self.run.mechanism else self.needs_mechanism("Measured utility"),
        )

    def draw(self) -> None:
        from ...render.plots.search import round_chart, swarm_chart

        run = self.run
        if run.mechanism is not None and not run.mechanism.draws:
            self._charts.value = note("This program draws no noise, so its output is exact.")
            return
        chart = None if run.request.check else round_chart(list(run.rounds))
        by_round = [chart and section("By round", chart)]
        if run.running and any(event.role == "utility" for event in run.swarm):
            by_round.append(swarm_chart(run.swarm, "utility"))
        self._charts.value = tag(
            "div.charts", by_round, note("Measuring…") if run.mechanism else None
        )
        if run.mechanism is None:
            return
        self._fill_menus()
        self._cancel()
        scored, parameter, draw = (
            self._measure.value == _SCORE,
            self._parameter.value,
            self._split.value,
        )

        def finish(job: Worker) -> None:
            if job is self._job:
                self._charts.value = _curves(job, by_round, parameter, draw)

        self._job = Worker(lambda stop: _measure(run, scored, parameter, draw, stop))
        self.scheduler.watch(self._job, finish)

    def _cancel(self) -> None:
        if self._job is not None:
            self._job.stop.set()
            self._job = None

    def _fill_menus(self) -> None:
        from ...language import walk
        from ..study_data import variable_parameters

        mechanism = self.run.mechanism
        if self._filled or mechanism is None:
            return
        self._filled = True
        draws = walk.noise_sites(mechanism.program)
        in_scales = {name for draw in draws.values() for name in walk.names_in(draw.scale)}
        choices = (
            [_SCORE] * (self.run.request.options.get("utility") is not None) + [_ERROR],
            sorted(variable_parameters(mechanism.program), key=lambda name: name not in in_scales),
            list(draws) if len(draws) > 1 and not _has_ledger(mechanism) else [],
        )
        for menu, labels in zip(self._menus, choices, strict=True):
            set_choices(menu, labels, 0)
            set_visible(menu, len(labels) > 1)


def _has_ledger(mechanism: Mechanism) -> bool:
    return math.inf in mechanism.usage(mechanism.typical).values()


def _measure(
    run: Run, scored: bool, parameter: str | None, draw: str | None, stop: threading.Event
) -> _Measured:
    from ..curves import Study
    from ..study_data import SPREAD, completed, made_up, public_values

    def check() -> None:
        if stop.is_set():
            raise CancelledError

    mechanism, utility = run.mechanism, run.request.options.get("utility")
    assert mechanism is not None
    program, typical = mechanism.program, mechanism.typical
    inputs: dict[str, Any]
    if run.request.data is not None:
        inputs = completed(program, typical, run.request.data)
        origin = "your data. These curves are not private: do not publish them"
    elif utility is not None:
        inputs = completed(program, typical, utility.examples[0])
        origin = "the utility's first example"
    else:
        inputs = made_up(program, typical)
        origin = f"made-up data (reals within ±{SPREAD}). For your own, add --data VARIABLE"
    study = Study(mechanism, inputs, utility if scored else None, check)
    public = values_text(distinct_values(program, public_values(program, inputs)))
    return _Measured(
        study.label,
        f"Each point compares {study.runs} runs with the noise-free program, on {origin}."
        + (f" Public values: {public}." if public else ""),
        study.against_epsilon(),
        study.against_parameter(parameter) if parameter else None,
        study.against_split(draw) if draw else None,
        _has_ledger(mechanism),
    )


def _curves(job: Worker, by_round: Content, parameter: str, draw: str | None) -> Html:
    from ...render.plots.utility import epsilon_chart, parameter_chart, split_chart

    if job.error is not None:
        why = "It was stopped." if isinstance(job.error, CancelledError) else explain(job.error)
        failed = warning(
            f"Nothing could be measured. {why}", tag("br"), "--data VARIABLE gives the inputs."
        )
        return join(tag("div.charts", by_round), failed)
    found: _Measured = job.value
    charts = [by_round, section("Against epsilon", epsilon_chart(found.epsilon, found.label))]
    if found.parameter:
        charts.append(
            section(
                f"Against {parameter}", parameter_chart(found.parameter, found.label, parameter)
            )
        )
    if draw and found.split:
        unproved = note("Only the marked split is proved.")
        charts.append(
            section(
                "Against the budget's split", split_chart(found.split, found.label, draw), unproved
            )
        )
    elif draw or found.ledger:
        why = _LEDGER if found.ledger else f"{draw} spends nothing, or everything."
        charts.append(section("Against the budget's split", note("There is no such curve. ", why)))
    return join(tag("div.charts", charts), note(found.about))
