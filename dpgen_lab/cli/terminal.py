"""Printing to whatever terminal there is."""

from __future__ import annotations

import codecs
import io
import os
import re
import sys

from ..render.text import WARNING

_PLAIN = {"…": "...", "–": "-", "∞": "inf", "ε": "epsilon", "≤": "<=", "≥": ">=", "\ufffd": "?"}
_AMBER = "\x1b[33m\\g<0>\x1b[0m"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    plain = "".join(_PLAIN.get(each, each) for each in error.object[error.start : error.end])
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def allow_any_code_page() -> None:
    """Spells out the characters that a stream cannot hold, where it would raise."""
    codecs.register_error("dpgen-lab", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="dpgen-lab")


def show(text: str) -> None:
    # The older console of Windows would print the codes themselves.
    has_colour = sys.stdout.isatty() and (os.name != "nt" or "WT_SESSION" in os.environ)
    if has_colour and not os.environ.get("NO_COLOR"):
        text = re.sub(f"{WARNING}.*", _AMBER, text)
    print(text)
