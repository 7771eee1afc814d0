"""The text in which a program is shown: the language, or Python for a Python function."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import unified_diff
from string import ascii_lowercase
from typing import TYPE_CHECKING

from ..events.reports import Trace, TraceStep
from ..language import SourceError, parse, parse_expression, walk
from ..language import tree as t
from ..privacy.distributions import DISTRIBUTIONS
from .gutter import Gutter, with_lines
from .listing import draw_lines
from .wording import source_lines

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism
    from ..results.result import Repair

_OPEN_SCALE = re.compile(rf"(:= (?:{'|'.join(DISTRIBUTIONS)}))\([^\n;]*\?[^\n;:]*\)(?=;|$)", re.M)
_STAND_IN = "0.987654321"  # for a scale that is not chosen yet, so that the text parses


@dataclass(frozen=True)
class Shown:
    text: str
    labels: Sequence[str]
    marks: Mapping[int, str]  # + on an added line, and ~ on a changed one
    draws: Mapping[str, int]  # the line of each
    shifts: Mapping[str, str]  # in words
    gutter: Gutter | None = None  # set if the text is Python
    places: Mapping[int, int] | None = None  # in Python, the line for each of the proved text
    runnable: str = ""  # in Python, the text with its imports and its header
    subjects: Mapping[str, str] = field(default_factory=dict)  # what each draw is added to
    lists: Mapping[str, str] = field(default_factory=dict)  # for items that Python does not name

    @property
    def is_python(self) -> bool:
        return self.gutter is not None

    def words(self, code: str) -> str:
        """Code or a phrase of the language, as it would be written beside this text."""
        if self.gutter is None:
            return code
        from ..language.python_source.listing import in_own_words, python_expression

        names = set(re.findall(r"\w+", self.text))
        code = re.sub(r"\w+", lambda word: self.lists.get(word[0], word[0]), code)
        code = re.sub(r"(\w+)\[(\D\w*)\]", lambda x: x[0] if self._has(x[2], names) else x[1], code)
        try:
            code = python_expression(parse_expression(code), self.gutter.program)
        except (SourceError, SyntaxError):
            code = re.sub(r"(?<!the )\b(true|false)\b", lambda word: word[0].title(), code)
        if self.gutter.program.python and self.gutter.program.python.draws_noise:
            return in_own_words(code, self.gutter.source, self.gutter.program)
        return code

    def _has(self, name: str, names: set[str]) -> bool:
        """Whether an index is on show. Python works on whole arrays, and so has fewer."""
        columns = (
            (c for p in self.gutter.program.parameters for c in p.type.columns)
            if self.gutter
            else ()
        )
        return name in names or any(name in column.categories for column in columns)

    def label(self, line: int) -> str:
        return self.labels[line - 1] if 0 < line <= len(self.labels) else str(line)

    def renumbered(self, sentence: str) -> str:
        """A sentence about the lines of the proved text, with the labels that are on show."""
        places = self.places or {}
        return with_lines(self.words(sentence), lambda line: self.label(places.get(line, line)))

    def followed(self, trace: Trace) -> Trace:
        """`trace` along these lines. A step that is not on show is left out, unless it fails."""
        return trace if self.places is None else replace(trace, steps=tuple(self._steps(trace)))

    def _steps(self, trace: Trace) -> Iterator[TraceStep]:
        lines = source_lines(self.text)
        visits = Counter(step.line for step in trace.steps)
        for step in trace.steps:
            line = self.draws.get(step.draw) if step.draw else (self.places or {}).get(step.line)
            text = lines[(line or len(lines)) - 1].strip()
            if step.kind == "assign":
                target = re.match(r"\w*", step.text)
                is_shown = bool(target and re.match(rf"return\b|(\w+, )*{target[0]}\b", text))
                # A line that works on whole arrays has no value in each pass.
                is_shown &= visits[step.line] == 1 or lines[(line or 1) - 1].startswith(" " * 5)
            else:
                is_shown = step.kind != "test" or text.endswith(":")
            if (line and is_shown) or step.kind == "output" or not step.agrees:
                yield replace(step, line=line or len(lines), text=text)


def shown(mechanism: Mechanism, gutter: Gutter | None) -> Shown:
    """Without a gutter, the lines are those of `mechanism.source`."""
    marks = dict.fromkeys(mechanism.changed_lines, "~") | dict.fromkeys(mechanism.added_lines, "+")
    return _shown(mechanism.source, mechanism.program, mechanism.alignments, marks, gutter)


def as_written(gutter: Gutter) -> Shown:
    """The user's own text, for a trace whose lines are those of the source."""
    text, program = gutter.source, gutter.program
    draws = {site: draw.span.line for site, draw in walk.noise_sites(program).items()}
    found = Shown(text, gutter.labels(text), {}, draws, {})
    places = {line: line for line in range(1, len(found.labels) + 1)}
    return replace(found, gutter=gutter, places=places) if gutter.is_python else found


def shown_candidate(text: str, alignments: Mapping[str, str], gutter: Gutter) -> Shown:
    """A text that the search made, with `?` for the scales that it had not chosen."""
    if text == gutter.source:
        return (
            as_written(gutter)
            if gutter.is_python
            else _shown(text, gutter.program, alignments, {}, gutter)
        )
    try:
        program = parse(_OPEN_SCALE.sub(rf"\1({_STAND_IN})", text))
    except SourceError:
        return Shown(text, gutter.labels(text), gutter.additions(text), draw_lines(text), {})
    found = _shown(text, program, alignments, gutter.additions(text), gutter)
    return replace(found, text=found.text.replace(_STAND_IN, "?"))


def _shown(
    text: str,
    program: t.Program,
    alignments: Mapping[str, str],
    marks: Mapping[int, str],
    gutter: Gutter | None,
) -> Shown:
    from ..search.explaining.roles import list_of, role_of, shift_in_words  # slow to load

    draws = walk.noise_sites(program)
    roles = {
        x: role_of(program, draw, alignments[x]) for x, draw in draws.items() if x in alignments
    }
    shifts = {site: shift_in_words(role) for site, role in roles.items()}
    named = {x: list_of(program, role.subject) or role.subject for x, role in roles.items()}
    own = tuple(str(n) for n in range(1, len(source_lines(text)) + 1))
    labels = gutter.labels(text) if gutter else own
    if gutter is None or not gutter.is_python:
        lines = {site: draw.span.line for site, draw in draws.items()}
        return Shown(text, labels, marks, lines, shifts, subjects=named)
    found = _in_python(program, labels, gutter)
    unnamed = walk.assigned_in(program.body) - set(re.findall(r"\w+", found.text))
    subjects = {role.subject for role in roles.values() if role.kind == "measure"} & unnamed
    found = replace(found, lists={x: list_of(program, x) for x in subjects if list_of(program, x)})
    shifts, named = ({x: found.words(said) for x, said in each.items()} for each in (shifts, named))
    return replace(found, shifts=shifts, subjects=named)


def _in_python(program: t.Program, labels: Sequence[str], gutter: Gutter) -> Shown:
    """`labels` are those of the lines of the program's own text."""
    from ..language.python_source import python_listing  # slow to load

    python = python_listing(gutter.source, gutter.program, program)
    lines = source_lines(python.text)
    if python.first_line:  # it is the user's own text
        own = [gutter.label(python.first_line + n) for n in range(len(lines))]
        places = {n: own.index(x) + 1 for n, x in enumerate(labels, 1) if x in own}
        return Shown(python.text, own, {}, python.draws, {}, gutter, places, python.runnable)
    firsts = {place: line for line, place in sorted(python.places.items(), reverse=True)}
    origins = [labels[firsts[n] - 1] if firsts.get(n) else "" for n in range(1, len(lines) + 1)]
    origins[-1] = origins[-1] or gutter.label(len(source_lines(gutter.source)))
    for place in reversed(range(1, len(lines) - 1)):
        origins[place] = origins[place] or origins[place + 1].rstrip(ascii_lowercase)
    origins[0] = gutter.label(gutter.program.span.line or 1)
    marks = dict.fromkeys(python.changed, "~")
    marks |= {n: "+" for n, x in enumerate(origins, 1) if x[-1:].isalpha()}
    marks |= dict.fromkeys(python.draws.values(), "+")
    return Shown(
        python.text, origins, marks, python.draws, {}, gutter, python.places, python.runnable
    )


def pasteable(text: Shown, name: str) -> str:
    """What Copy gives: a cell that runs as it stands."""
    return text.runnable or f"%%dpgen {name}\n{text.text}"


def repaired(repair: Repair, gutter: Gutter | None) -> Shown:
    mechanism = repair.result.mechanism
    assert mechanism is not None
    if gutter is None or not gutter.is_python:
        return shown(mechanism, None)
    from ..language.python_source.rescaling import with_scales_of  # slow to load

    found = shown(mechanism, gutter)
    own = with_scales_of(mechanism.program, gutter.source, gutter.program)
    if own is None:
        return found
    needs_numpy = re.search(r"\bnp\.", own) and "import numpy" not in own
    return replace(found, text=own, runnable="import numpy as np\n\n\n" * bool(needs_numpy) + own)


def repair_diff(repair: Repair, gutter: Gutter | None) -> str:
    """For a Python function, against the user's own text."""
    if gutter is None or not gutter.is_python:
        return repair.diff
    old, new = source_lines(gutter.source), source_lines(repaired(repair, gutter).text)
    return "\n".join(unified_diff(old, new, "as written", "repaired", n=99, lineterm=""))
