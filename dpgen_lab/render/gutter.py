"""Line numbers as the user sees them beside their own text."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from difflib import SequenceMatcher
from functools import cache, cached_property
from itertools import product
from string import ascii_lowercase

from ..language import format_statement, walk
from ..language import tree as t
from ..language.raising import raised
from .wording import source_lines

_LINE = re.compile(r"\b([Ll]ine) (\d+)\b")
_STRUCTURE = ("function", "returns", "bound", "precondition", "typical", "rows", "else")
_WORD = re.compile(r"\w+|[^\w\s]")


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
        return with_lines(sentence, lambda line: self.label(line, text))

    @cached_property
    def is_python(self) -> bool:
        from ..language.python_source import holds_a_def  # slow to load

        return holds_a_def(self.source)

    def _labels(self, text: str) -> tuple[str, ...]:
        written = [line.strip() for line in source_lines(self.source)]
        if text == self.source:
            return tuple(str(n + self.offset) for n in range(1, len(written) + 1))
        shown = [line.strip() for line in source_lines(text)]
        origins = dict(_matches([line.removeprefix("else ") for line in shown], self._printed()))
        labels, last, added = [], self.program.span.line * self.is_python, 0
        for place, line in enumerate(shown):
            word = line.partition(" ")[0]
            if not origins.get(place) and word in _STRUCTURE and ":=" not in line:
                start = last if word in ("else", "rows") else 0
                found = (n for n, own in enumerate(written, 1) if n > start and _has(own, word))
                origins[place] = next(found, 0) if word == "else" or not self.is_python else 0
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
    return with_lines(sentence, lambda line: str(line + offset))


def with_lines(sentence: str, label: Callable[[int], str]) -> str:
    return _LINE.sub(lambda found: f"{found[1]} {label(int(found[2]))}", sentence)


def _matches(shown: Sequence[str], known: Sequence[tuple[str, int]]) -> Iterator[tuple[int, int]]:
    """Places in `shown`, each with the line of the known text that it is, or most resembles."""
    matcher = SequenceMatcher(None, [text for text, _ in known], shown, autojunk=False)
    for kind, first, last, start, end in matcher.get_opcodes():
        old = [text for text, _ in known[first:last]]
        pairs = enumerate(range(len(old))) if kind == "equal" else _paired(old, shown[start:end])
        yield from ((start + new, known[first + own][1]) for own, new in pairs)


def _paired(old: Sequence[str], new: Sequence[str]) -> list[tuple[int, int]]:
    """The places of the lines that are most alike, in order. Only like statements are paired."""
    old_words, new_words = ([_WORD.findall(line) for line in lines] for lines in (old, new))
    best = [[0.0] * (len(new) + 1) for _ in range(len(old) + 1)]
    for i, j in product(reversed(range(len(old))), reversed(range(len(new)))):
        likeness = _likeness(old_words[i], new_words[j])
        best[i][j] = max(best[i + 1][j], best[i][j + 1], likeness + best[i + 1][j + 1])
    pairs, i, j = [], 0, 0
    while i < len(old) and j < len(new):
        if best[i][j] == best[i][j + 1]:
            j += 1
        elif best[i][j] == best[i + 1][j]:
            i += 1
        else:
            pairs.append((i, j))
            i, j = i + 1, j + 1
    return pairs


def _likeness(one: list[str], other: list[str]) -> float:
    if one[:1] != other[:1]:
        return 0.0
    return (Counter(one) & Counter(other)).total() / (len(one) + len(other) / 2)


def _has(line: str, word: str) -> bool:
    return re.search(rf"(?i)(^|\)\s*|;\s*){word}\b", line) is not None


def _letters(count: int) -> str:
    rounds, place = divmod(count, len(ascii_lowercase))
    return (_letters(rounds - 1) if rounds else "") + ascii_lowercase[place]
