"""The parts of a `%%dpgen` cell, read from its text alone."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

_CELL = re.compile(
    r"(?P<above>(?:[ \t]*(?:#.*|%(?:re)?load_ext[ \t]+dpgen_lab[ \t]*)?\r?\n)*)"
    r"(?P<margin>[ \t]*)%%dpgen(?!\S)(?P<line>.*)"
)
_FUNCTION = re.compile(r"(?im)^(?:[^\w#/\n]*function|def)\s+(\w+)")  # not in a comment


class CellText(NamedTuple):
    offset: int  # lines before the program: the magic's, and comments or blank ones above it
    line: str  # what follows %%dpgen
    body: str


def split_cell(text: str) -> CellText | None:
    if (found := _CELL.match(text)) is None:
        return None
    body = re.sub(f"(?m)^{found['margin']}", "", text[found.end() + 1 :])
    body = re.sub(r"\A(\s*)%%dpgen(?!\S).*", r"\1", body)  # a copied cell, pasted under the magic
    return CellText(found["above"].count("\n") + 1, found["line"].strip(), body)


def function_names(body: str) -> list[str]:
    """The functions that a program defines, as far as can be told when it does not parse."""
    return [unicodedata.normalize("NFKC", name) for name in _FUNCTION.findall(body)]


def is_blank(body: str) -> bool:
    return re.search(r"(?m)^\s*(?!#|//)\S", body) is None
