"""Two neighbouring inputs, and their runs side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..events.reports import Trace, TraceStep
from .listing import code
from .markup import Content, Html, chip, folded, note, row, section, table, tag, values
from .wording import count, figure, step_text, value_text

if TYPE_CHECKING:
    from ..audit import Evidence

MOST_ITEMS, MOST_UNFOLDED = 7, 500  # of a list
FIRST_STEPS, LAST_STEPS = 8, 14  # of a long run


def draws_in(trace: Trace, known: Sequence[str] = ()) -> list[str]:
    """Names of draws in the order that gives them their colours: that of the text."""
    met = [step.draw for step in sorted(trace.steps, key=lambda step: step.line) if step.draw]
    return list(dict.fromkeys([*known, *met]))


def inputs_view(trace: Trace | Evidence, about: Content = None) -> Html:
    public = {name: value for name, value in trace.inputs.items() if name not in trace.neighbour}
    pairs = {name: (trace.inputs[name], other) for name, other in trace.neighbour.items()}
    lists = {name: pair for name, pair in pairs.items() if isinstance(pair[0], list | tuple)}
    scalars = {name: pair for name, pair in pairs.items() if name not in lists}
    return section(
        "Two neighbouring inputs",
        _compared(scalars) if scalars else None,
        (_list_pair(name, *pair) for name, pair in lists.items()),
        note("The same in both runs: ", values(public)) if public else None,
        about,
    )


def _compared(pairs: Mapping[str, tuple[Any, Any]], more: Content = None) -> Html:
    texts = [_told_apart(*pair) for pair in pairs.values()]
    rows = [
        row(["input", *(ours for ours, _ in texts)]),
        row(["neighbour", *(_marked(theirs, ours != theirs) for ours, theirs in texts)]),
    ]
    return tag("div.inputs", table(["", *pairs], rows), more)


def _told_apart(ours: Any, theirs: Any) -> tuple[str, str]:
    """Both values, with all their digits if a few would make them look the same."""
    if ours != theirs and value_text(ours) == value_text(theirs):
        return repr(float(ours)), repr(float(theirs))
    return value_text(ours), value_text(theirs)


def _list_pair(name: str, ours: Sequence[Any], theirs: Sequence[Any]) -> Html:
    if not ours:
        return note(f"{name} is empty.")
    shown = {f"{name}[{i}]": (ours[i], theirs[i]) for i in _places(ours, theirs)}
    if len(shown) == len(ours):
        return _compared(shown)
    whole = (
        tag("p", label, code(value_text(items, MOST_UNFOLDED)))
        for label, items in (("input: ", ours), ("neighbour: ", theirs))
    )
    return _compared(shown, folded(f"{name} has {len(ours)} items", whole))


def _places(ours: Sequence[Any], theirs: Sequence[Any]) -> list[int]:
    """The indices to show, with those that differ first in line for a place."""
    return sorted(sorted(range(len(ours)), key=lambda i: ours[i] == theirs[i])[:MOST_ITEMS])


def _marked(text: str, differs: bool) -> Content:
    return tag("b.differs", text) if differs else text


def steps_view(trace: Trace, draws: Sequence[str] = ()) -> Html:
    names = draws_in(trace, draws)
    costed = any(step.cost is not None for step in trace.steps)
    headings = ["line", "statement", "input", "neighbour", "shift"] + ["cost"] * costed
    return section("The two runs", table(headings, _rows(trace, names, costed)))


def _rows(trace: Trace, names: list[str], costed: bool) -> Iterator[Html]:
    steps = trace.steps
    skipped = range(FIRST_STEPS, len(steps) - LAST_STEPS)
    for place, step in enumerate(steps):
        if len(skipped) > 2 and place in skipped:
            if place == skipped[0]:
                gap = f"⋮ {count(len(skipped), 'step')} left out"
                yield tag("tr.gap", tag("td"), tag("td", gap, colspan=str(4 + costed)))
            continue
        failed = not step.agrees or (trace.failure is not None and place == len(steps) - 1)
        yield row(_cells(step, names, failed, costed), "failed" if failed else "")
    if trace.failure:
        verdict = tag("td", tag("b", "✗ ", _failure(trace)), colspan=str(4 + costed))
        yield tag("tr.failed", tag("td"), verdict)


def _cells(step: TraceStep, names: list[str], failed: bool, costed: bool) -> list[Content]:
    ours, theirs = step_text(step)
    colours = {name.partition("#")[0]: i for i, name in reversed(list(enumerate(names)))}
    shift: Content = None
    if step.draw is not None:
        colours[step.draw.partition("#")[0]] = names.index(step.draw)
        if step.shift is not None:
            sign = "+" if step.shift > 0 else ""
            shift = chip(sign + figure(step.shift), names.index(step.draw))
    cells = [str(step.line), code(step.text, colours), _marked(ours, failed)]
    cells += [_marked(theirs, failed), shift]
    if costed:
        shown = step.cost is not None and (step.draw is not None or failed)
        cells.append(f"{figure(step.cost or 0, 3)}\N{NO-BREAK SPACE}ε" if shown else None)
    return cells


def _failure(trace: Trace) -> str:
    return {
        "test": "The runs part here: the test comes out differently.",
        "output": "The runs part here: they release different values.",
        "budget": f"The budget of {budget_text(trace.bound)} runs out here.",
        "error": "A run stops with an error here.",
        "sign": "One-sided noise may not be shifted down, as it is here.",
    }[trace.failure or "error"]


def budget_text(bound: float) -> str:
    return "ε" if bound == 1 else f"{figure(bound)} ε"
