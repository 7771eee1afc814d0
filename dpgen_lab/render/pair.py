"""One small pair of runs, as a table that ends at the output."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..events.reports import Trace, TraceStep
from ..language import tree as t
from ..language import walk
from ..language.raising import raised
from ..search.explaining.examples import Pair, PairFinder, is_alike
from ..search.explaining.roles import list_of
from ..utility.made_up import typical_budget
from .card import prose
from .idea import idea
from .inputs import inputs_view, marked
from .listing import code, listing
from .markup import Content, Html, chip, join, note, row, tag, values
from .names import cell_names, is_numbered, names_of
from .shown import Shown
from .wording import count, distinct_values, figure, percent, source_lines, value_text

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism

MOST_COLUMNS, _MOST_DEFINITIONS, _MOST_LATER_LINES = 6, 3, 3
_BESIDE_THE_INPUTS = 4  # columns, where the inputs take up part of the width
_NEIGHBOUR = "A neighbour is an input that differs by one person's data."


def small_pair(mechanism: Mechanism, seed: int = 0) -> Pair | None:
    if mechanism.proof.idea:
        return None
    budget: dict[str, Any] = typical_budget(mechanism.program, mechanism.typical)
    finder = PairFinder(
        mechanism.program,
        mechanism.noise_free,
        mechanism.typical,
        lambda example: mechanism.trace(example=example),
        lambda public: mechanism.scales(public, **budget),
    )
    return finder.find(seed) if mechanism.draws else None


def opening(mechanism: Mechanism, pair: Pair | None, text: Shown) -> Html:
    """The idea, and then the pair of runs that shows it."""
    sentences = " ".join([_NEIGHBOUR, *idea(mechanism, pair, text.words)])
    return join(
        tag("p.idea", prose(sentences)), _pair_view(mechanism, pair, text) if pair else None
    )


def _pair_view(mechanism: Mechanism, pair: Pair, text: Shown) -> Html:
    words = text.words
    draws, names = pair.draws, [each.name for each in mechanism.draws]
    headings, shows_inputs = _headings(mechanism, pair)
    shifted = [place for place, step in enumerate(draws) if _shift(step)][:MOST_COLUMNS] or [0]
    by_interest = sorted(range(len(draws)), key=lambda place: min(abs(place - x) for x in shifted))
    room = MOST_COLUMNS if shows_inputs else max(_BESIDE_THE_INPUTS, len(shifted))
    places = sorted(by_interest[:room])
    steps, costs = [draws[place] for place in places], _costs(pair)
    size = len(pair.output) if isinstance(pair.output, list) else 0
    named = names_of(mechanism.noise_free, pair.trace.inputs, size)
    output, unshifted = (_spelt(named.text(x), text) for x in (pair.output, pair.unshifted))

    def noise(step: TraceStep, shift: float) -> Content:
        if _is_coin(step):
            return marked(words(value_text(step.value != bool(shift))), bool(shift))
        moved = f" ({'+' * (shift > 0)}{figure(shift, 6)})" if shift else ""
        return marked(figure(step.value + shift, 6) + moved, bool(shift))

    def run(side: int, title: str) -> Iterator[Html]:
        shifts = [side * _shift(step) for step in steps]
        centres = [None if _is_coin(x) or not x.centres else x.centres[side] for x in steps]
        drawn = [noise(*each) for each in zip(steps, shifts, strict=True)]
        if all(centre is None for centre in centres):
            yield row([tag("b", title), *drawn, tag("b", output)], "run")
            return
        before = (
            None if centre is None else marked(figure(centre, 6), centre != step.centres[0])  # type: ignore[index]
            for step, centre in zip(steps, centres, strict=True)
        )
        after = (
            None if centre is None else tag("b", figure(round(centre + step.value + shift, 9), 6))
            for step, centre, shift in zip(steps, centres, shifts, strict=True)
        )
        yield row([tag("b", title), *before, None], "run")
        yield row(["+ noise", *drawn, None])
        yield row(["= noisy", *after, tag("b", output)])

    def heading(place: int) -> Html:
        name = draws[place].draw or ""
        subject = headings[place] and (code(words(headings[place])), " + ")
        turns = [n for n, step in enumerate(draws) if step.draw == name]
        turn = tag("div", f"draw {turns.index(place) + 1}") if len(turns) > 1 else None
        if _is_coin(draws[place]):
            turn = tag("div", f"line {text.label(text.draws.get(name, 0))}", turn)
        return tag("th", subject, chip(name, names.index(name)), turn)

    head = tag("tr", tag("th"), map(heading, places), tag("th", "output"))
    spent = (percent(costs[place]) if _shift(draws[place]) else "0" for place in places)
    total = f"{percent(pair.spent)} of the budget"
    body = [run(0, "input"), run(1, "neighbour"), row(["cost", *spent, total], "run")]
    table = tag("div.scroll", tag("table.table.runs-table", tag("thead", head), tag("tbody", body)))
    public = distinct_values(mechanism.program, pair.values)
    public = {x: value for x, value in public.items() if x in pair.trace.inputs}
    remarks = [
        "Shifts are in brackets. " * any(_shift(x) and not _is_coin(x) for x in steps),
        _why_shifted(pair, unshifted),
        f" {count(len(draws) - len(places), 'more draw')} not shown." * (len(draws) > len(places)),
        f" The outputs are for {'; '.join(named.outputs)}."
        * (0 < len(named.outputs) <= MOST_COLUMNS and not is_numbered(named.outputs)),
        (" In both runs, ", values(public), ".") if public and shows_inputs else None,
    ]
    inputs = None if shows_inputs else inputs_view(_as_read(mechanism, pair.trace), text.is_python)
    lines = _definitions(steps, text)
    offsets = (x for x in re.split(r"(?<=\.) ", mechanism.noise_choice) if "offset" in x)
    why_centred = note(prose(" ".join(offsets))) if lines else None
    side = tag("div", inputs, _later_lines(text) if lines else None) if inputs else None
    return tag("div.example", side, tag("div", lines, table, note(remarks), why_centred))


def _as_read(mechanism: Mechanism, trace: Trace) -> Trace:
    """Without the tables that views are taken from, which made-up views do not follow."""
    unread = {view.source for view in mechanism.program.views} - walk.read_in(
        mechanism.program.body
    )
    ours, theirs = (
        {name: value for name, value in side.items() if name not in unread}
        for side in (trace.inputs, trace.neighbour)
    )
    return replace(trace, inputs=ours, neighbour=theirs)


def _definitions(steps: Sequence[TraceStep], text: Shown) -> Content:
    """The lines that add up the totals in the table, which may not be as the user wrote them."""
    subjects = {
        step.subject.partition("[")[0]: text.draws.get(step.draw or "", 0) for step in steps
    }
    lines = []
    for number, line in enumerate(source_lines(text.text), start=1):
        found = re.match(
            r"\s*(\w+)(?:\[.*\])? (?:\+= |:= \1 \+ |= .*(?:sum|bincount|value_counts)\()", line
        )
        if found and number < subjects.get(found[1], 0):
            lines.append(number)
    if not 0 < len(lines) <= _MOST_DEFINITIONS:
        return None
    return listing(text.text, text.labels, draws={}, only=lines)


def _later_lines(text: Shown) -> Content:
    """The few lines that make the output from the noisy totals."""
    last = max(text.draws.values())
    noise = re.compile(rf"\+= ({'|'.join(map(re.escape, text.draws))})\b")
    lines = enumerate(source_lines(text.text), start=1)
    later = [number for number, line in lines if number > last and not noise.search(line)]
    if not 0 < len(later) <= _MOST_LATER_LINES:
        return None
    return note("Then the output:"), listing(text.text, text.labels, draws={}, only=later)


def _spelt(value: str, text: Shown) -> str:
    return re.sub(r"\b(true|false)\b", lambda x: x[0].title(), value) if text.is_python else value


def _why_shifted(pair: Pair, other: str) -> Content:
    if is_alike(pair.output, pair.unshifted):
        return "This pair would agree without the shifts too, but not every pair would."
    if all(map(_is_coin, pair.draws)):
        return join("With the same coins, the neighbour's output would be ", tag("b", other), ".")
    return join(
        "Without the shifts, its output would be ",
        tag("b", other),
        ". With them, either input could have given the same output.",
    )


def _is_coin(step: TraceStep) -> bool:
    return isinstance(step.value, bool)


def _shift(step: TraceStep) -> float:
    return 0 if step.is_undone else step.shift or 0


def _costs(pair: Pair) -> list[float]:
    """Of each draw, as a part of the budget."""
    costs, spent = [], 0.0
    for step in pair.trace.steps:
        if step.draw:
            costs.append(((step.cost or 0) - spent) / pair.trace.bound)
        spent = step.cost or 0
    return costs


def _headings(mechanism: Mechanism, pair: Pair) -> tuple[list[str], bool]:
    """What each draw is added to, and whether those are the private inputs themselves."""
    inputs: Mapping[str, Any] = {name: pair.trace.inputs[name] for name in pair.trace.neighbour}
    turns, totals = Counter[str](), Counter(step.draw for step in pair.draws)
    headings, shown = [], set()
    for step in pair.draws:
        site, subject = step.draw or "", "" if _is_coin(step) else step.subject
        turn = turns[site]
        turns[site] += 1
        own = [each.centres[0] for each in pair.draws if each.draw == site and each.centres]
        lists = (
            x for x, items in inputs.items() if isinstance(items, list) and items[: len(own)] == own
        )
        source = list_of(mechanism.program, subject)
        is_item = subject.isidentifier() or bool(source)
        if subject in inputs:
            shown.add(subject)
        elif is_item and own and (name := next(lists, None)) and subject not in pair.values:
            subject = f"{name}[{turn}]"
            shown.add(name)
        elif source and totals[site] > 1 and _visits_in_order(mechanism, site):
            labels = cell_names(mechanism.program, source)
            subject = f"{source}[{labels[turn] if turn < len(labels) else turn}]"
        headings.append(f"({subject})" if " ? " in subject else subject)
    return headings, shown == inputs.keys()


def _visits_in_order(mechanism: Mechanism, site: str) -> bool:
    """Whether the draw is made once in each pass of a `for` that counts up from 0."""
    draw = walk.noise_sites(mechanism.program)[site]
    for loop in walk.statements(raised(mechanism.program.body, set())):
        match loop:
            case t.While(t.Binary("in", _, t.Call("range", (_,)) | t.Name()), body) if draw in body:
                return True
    return False
