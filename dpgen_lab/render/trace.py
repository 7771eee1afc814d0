"""A run beside its neighbour's: the steps, and the cost as it rises."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate

from ..events.reports import Trace, TraceStep
from .inputs import inputs_view, marked
from .listing import body_start, code, listing
from .markup import Content, Html, chip, columns, draw_class, note, row, section, table, tag
from .shown import Shown
from .wording import count, figure, percent, value_text

FIRST_STEPS, LAST_STEPS = 8, 14  # of a long run that is shown whole
RECENT_STEPS, NEAR_LINES = 4, 14  # shown at once while stepping; more would not fit a projector
MOST_BARS = 80
_FAILURES = {
    "test": "The runs part here: the test comes out differently.",
    "output": "The runs part here: they release different values.",
    "budget": "The budget runs out here.",
    "sign": "The shift is negative here, which one-sided noise cannot pay for.",
    "error": "A run stops with an error here.",
}


class TraceView:
    """A trace of the program that `text` shows."""

    def __init__(self, trace: Trace, text: Shown) -> None:
        self._summary, self._text = text.renumbered(trace.summary), text
        self.trace = trace = text.followed(trace)
        met = [step.draw for step in sorted(trace.steps, key=lambda step: step.line) if step.draw]
        self._draws = list(dict.fromkeys([*text.draws, *met]))
        self._is_costed = any(step.cost is not None for step in trace.steps)

    @cached_property
    def inputs(self) -> Html:
        return inputs_view(self.trace, self._text.is_python)

    def summary(self) -> str:
        return self._summary

    def whole(self) -> Html:
        total = len(self.trace.steps)
        if total <= FIRST_STEPS + LAST_STEPS + 2:
            return self._table(self._rows(range(total)))
        gap = tag(
            "td", f"⋮ {count(total - FIRST_STEPS - LAST_STEPS, 'step')} left out", colspan="5"
        )
        ends = self._rows(range(FIRST_STEPS)), self._rows(range(total - LAST_STEPS, total))
        return self._table([ends[0], tag("tr.gap", tag("td"), gap), ends[1]])

    def at(self, place: int, more: Content = None) -> Html:
        """Both runs as they stand after one step."""
        steps, labels = self.trace.steps, self._text.labels
        step = steps[place]
        top = body_start(self._text.text)
        start = max(
            min(top, step.line), min(step.line - NEAR_LINES // 2, len(labels) + 1 - NEAR_LINES)
        )
        program = listing(
            self._text.text,
            labels,
            draws=self._text.draws,
            marks={step.line: "!" if self._fails(place) else ">"},
            only=range(start, start + NEAR_LINES),
        )
        recent = self._rows(range(max(place + 1 - RECENT_STEPS, 0), place + 1), current=place)
        said = tag("p.said", self._sentence(place))
        return columns(
            [program, self.inputs],
            [self.cost(place), said, self._table(recent, "value of"), more],
            even=True,
        )

    def cost(self, place: int | None = None) -> Html | None:
        """A bar for each draw, as high as the cost by then. Those after `place` are faint."""
        steps = self.trace.steps
        place = len(steps) - 1 if place is None else place
        drawn = [(n, step) for n, step in enumerate(steps) if step.draw is not None]
        if self._is_costed:
            heights = [(step.cost or 0) / self.trace.bound for _, step in drawn]
            title = f"Budget spent: {percent((steps[place].cost or 0) / self.trace.bound)}"
        else:
            heights = list(accumulate(abs(step.shift or 0) for _, step in drawn))
            title = f"Shifts to pay for: {figure(max(heights, default=0))}"
        top = max([*heights, self._is_costed])
        if not drawn or not top:
            return None
        bars = [
            tag(
                f"span.{draw_class(self._draws.index(step.draw or ''))}{'.later' * (n > place)}",
                style=f"height:{height / top:.0%}",
                title=step.draw or "",
            )
            for (n, step), height in zip(drawn, heights, strict=True)
        ]
        limit = (
            tag("i.limit", "budget", style=f"top:{1 - 1 / top:.0%}") if self._is_costed else None
        )
        thinned = bars[:: -(len(bars) // MOST_BARS + 1)][::-1]
        plot = tag("div.stairs", thinned, limit, role="img", aria_label=title)
        return section(title, plot, note("A bar for each draw that the run makes."))

    def _fails(self, place: int) -> bool:
        last = place == len(self.trace.steps) - 1
        return not self.trace.steps[place].agrees or (last and self.trace.failure is not None)

    def _sentence(self, place: int) -> Content:
        step = self.trace.steps[place]
        if self._fails(place):
            return tag("b", "✗ ", _FAILURES[self.trace.failure or "error"])
        same = step.value == step.neighbour_value
        if step.is_undone:
            return (
                f"This score leads for now, so its noise is shifted by {_signed(step.shift or 0)} "
                "in case it wins. A later one overtakes it, so the shift is taken back and costs "
                "nothing."
            )
        if step.draw is not None and step.shift:
            before = (self.trace.steps[place - 1].cost or 0) if place else 0
            price = ((step.cost or 0) - before) / self.trace.bound
            paid = f", which costs {percent(price)} of the budget" if price > 0 else ""
            name = chip(step.draw, self._draws.index(step.draw))
            moved = (
                "falls the other way"
                if isinstance(step.value, bool)
                else f"is shifted by {_signed(step.shift)}"
            )
            rule = self._text.shifts.get(step.draw, "")
            why = (
                f" The proof shifts it {rule}."
                if rule and not re.fullmatch(r"by \S+", rule)
                else ""
            )
            return "The neighbour's ", name, f" {moved}{paid}.{why}"
        return (
            {
                "draw": "Both runs draw the same noise, which costs nothing.",
                "test": "Both runs take the same branch.",
                "output": "Both runs release the same value.",
                "assign": "The value is the same in both runs.",
            }[step.kind]
            if same
            else "The runs differ here, but nothing has been released that shows it."
        )

    def _table(self, rows: Content, what: str = "statement") -> Html:
        headings = ["line", what, "input", "neighbour", "shift"]
        return table(headings + ["spent"] * self._is_costed, rows)

    def _rows(self, places: Sequence[int], current: int | None = None) -> Iterator[Html]:
        """With a `current` step, the listing is in sight, so a row need not quote its statement."""
        for place in places:
            step = self.trace.steps[place]
            style = "failed" if self._fails(place) else "current" if place == current else ""
            yield row(self._cells(step, step.text if current is None else _subject(step)), style)

    def _part_of(self, step: TraceStep, text: str) -> str:
        """What a row's values are of, where a line of Python does several things."""
        if not self._text.is_python or text != step.text:
            return ""
        if step.draw:
            return "the noise in "
        return "another pass of " * (step.kind == "test" and text.startswith(("for ", "while ")))

    def _cells(self, step: TraceStep, text: str) -> Iterator[Content]:
        colours = {name.partition("#")[0]: i for i, name in reversed([*enumerate(self._draws)])}
        index = self._draws.index(step.draw) if step.draw else 0
        if step.draw:
            colours[step.draw.partition("#")[0]] = index
        yield from (self._text.label(step.line), (self._part_of(step, text), code(text, colours)))
        yield self._text.words(_value(step.value, step.sides))
        yield marked(
            self._text.words(_value(step.neighbour_value, step.neighbour_sides)),
            step.value != step.neighbour_value,
        )
        shift = chip(_signed(step.shift), index) if step.draw and step.shift is not None else None
        yield shift, " taken back" * step.is_undone
        if self._is_costed:
            yield percent((step.cost or 0) / self.trace.bound) if step.draw else None


def _subject(step: TraceStep) -> str:
    if step.kind in ("test", "output") or step.text.startswith("return"):
        return "test" if step.kind == "test" else "output"
    return step.draw or step.text.split()[0].rstrip(",")


def _signed(shift: float) -> str:
    return "+" * (shift > 0) + figure(shift)


def _value(value: object, sides: tuple[float, float] | None) -> str:
    return value_text(value) + (
        f" ({figure(sides[0], 3)} against {figure(sides[1], 3)})" if sides else ""
    )
