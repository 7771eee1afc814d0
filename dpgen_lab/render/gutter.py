"""Line numbers as the user sees them beside their own text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from functools import cache
from string import ascii_lowercase

from ..language import format_statement, walk
from ..language import tree as t
from ..language.raising import raised
from .wording import source_lines

_LINE = re.compile(r"\b([Ll]ine) (\d+)\b")
_STRUCTURE = ("function", "returns", "bound", "precondition", "typical", "else")
_REACH = 8  # how many added lines may come before a changed one; more would slow long programs
_ALIKE = 0.6  # Python is written afresh, so a line that is less like the user's is a new one


class Gutter:
    """Numbers any text that was made from `source`, which starts `offset` lines into its cell.

    A line has the number of the one that it came from. Those added after line 8 are 8a, 8b, ...
    """

    def __init__(self, source: str, program: t.Program, offset: int = 0) -> None:
        self.source, self.offset = source, offset
        self.program = program
        self.labels = cache(self._labels)

    def label(self, line: int, text: str | None = None) -> str:
        """The label of a line of `text`, by default of the source."""
        labels = self.labels(text or self.source)
        return labels[line - 1] if 0 < line <= len(labels) else str(line + self.offset)

    def additions(self, text: str) -> dict[int, str]:
        """A listing's marks for the lines of `text` that came from none of the source."""
        return {n: "+" for n, label in enumerate(self.labels(text), 1) if label[-1:].isalpha()}

    def renumbered(self, sentence: str, text: str | None = None) -> str:
        """A sentence about the lines of `text`, with the labels in place of their numbers."""
        return _LINE.sub(lambda found: f"{found[1]} {self.label(int(found[2]), text)}", sentence)

    def _labels(self, text: str) -> tuple[str, ...]:
        from ..language.python_source import holds_a_def  # slow to load

        written = [line.strip() for line in source_lines(self.source)]
        if text == self.source:
            return tuple(str(n + self.offset) for n in range(1, len(written) + 1))
        shown = [line.strip() for line in source_lines(text)]
        if holds_a_def(text):
            pairs = _matches(shown, [(line, n) for n, line in enumerate(written, 1)])
            origins = {at: n for at, n in pairs if _likeness(shown[at], written[n - 1]) > _ALIKE}
        else:
            origins = dict(
                _matches([line.removeprefix("else ") for line in shown], self._printed())
            )
        labels, last, added = [], 0, 0
        for place, line in enumerate(shown):
            word = line.partition(" ")[0]
            if not origins.get(place) and word in _STRUCTURE and ":=" not in line:
                start = last if word == "else" else 0
                found = (n for n, own in enumerate(written, 1) if n > start and _has(own, word))
                origins[place] = next(found, 0)
            if origin := origins.get(place):
                last, added = origin, added if origin == last else 0
                labels.append(str(origin + self.offset))
            elif line and place not in origins:
                labels.append(f"{last + self.offset}{_letters(added)}")
                added += 1
            else:
                labels.append("")
        return tuple(labels)

    def _printed(self) -> list[tuple[str, int]]:
        tables = {p.name for p in self.program.parameters if p.type.columns}
        statements = walk.statements(raised(self.program.body, tables))
        return [(format_statement(statement), statement.span.line) for statement in statements]


def shifted(sentence: str, offset: int) -> str:
    """A sentence about a text that did not parse, and starts `offset` lines into its cell."""
    return _LINE.sub(lambda found: f"{found[1]} {int(found[2]) + offset}", sentence)


def _matches(shown: Sequence[str], known: Sequence[tuple[str, int]]) -> Iterator[tuple[int, int]]:
    """Places in `shown`, each with the line of the known text that it is, or most resembles."""
    matcher = SequenceMatcher(None, [text for text, _ in known], shown, autojunk=False)
    for _, first, last, place, end in matcher.get_opcodes():
        for done, (text, line) in enumerate(known[first:last], start=first + 1):
            spare = max(end - place - (last - done), 1)  # the known lines to come need places too
            near = range(place, min(place + min(spare, _REACH), end))
            if near:
                place = max(near, key=lambda at: _likeness(text, shown[at])) + 1
                yield place - 1, line


def _likeness(one: str, other: str) -> float:
    same_start = one.partition(" ")[0] == other.partition(" ")[0]
    return same_start + SequenceMatcher(None, one, other).ratio()


def _has(line: str, word: str) -> bool:
    return re.search(rf"(?i)(^|\)\s*|;\s*){word}\b", line) is not None


def _letters(count: int) -> str:
    rounds, place = divmod(count, len(ascii_lowercase))
    return (_letters(rounds - 1) if rounds else "") + ascii_lowercase[place]
