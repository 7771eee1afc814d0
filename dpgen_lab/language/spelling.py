"""The many ways in which people type, paste and save one and the same program."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Sequence

from .limits import check_length
from .tree import EPSILON

SYMBOLS = {
    **{symbol: symbol for symbol in (":=", "::", "+=", "-=", "*=", "/=", "<=", ">=", "!=")},
    **{symbol: symbol for symbol in "<>=+-*/^()[],;:?."},
    **dict.fromkeys(["&&", "\N{LOGICAL AND}", "\N{N-ARY LOGICAL AND}"], "and"),
    **dict.fromkeys(["||", "\N{LOGICAL OR}", "\N{N-ARY LOGICAL OR}"], "or"),
    **dict.fromkeys(["!", "\N{NOT SIGN}"], "not"),
    **dict.fromkeys("\u2264\u2a7d\u2266", "<="),
    **dict.fromkeys("\u2265\u2a7e\u2267", ">="),
    # A PDF often holds the sign as `=` with a combining slash, on either side.
    **dict.fromkeys(["\N{NOT EQUAL TO}", "<>", "=\u0338", "\u0338="], "!="),
    **dict.fromkeys("\N{COLON EQUALS}\N{LEFTWARDS ARROW}", ":="),
    "\N{PROPORTION}": "::",
    "==": "=",
    "%": "mod",
    "**": "^",
}

# Words that are never names. The grammar's other words are keywords only where it expects them.
_RESERVED_IN_ANY_CASE = frozenset({"not", "true", "false", "while_priv"})
RESERVED = frozenset({"if", "then", "else", "elif", "while", "return", "and", "or", "mod"})
RESERVED |= _RESERVED_IN_ANY_CASE

_LOOK_ALIKES = {
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
    **dict.fromkeys("\u00d7\u00b7\u2217\u2219\u22c5", "*"),
    **dict.fromkeys("\u00f7\u2044\u2215", "/"),
    "\N{RATIO}": ":",
    "\N{MODIFIER LETTER CIRCUMFLEX ACCENT}": "^",
    "\N{LATIN SMALL LETTER OPEN E}": "\N{GREEK SMALL LETTER EPSILON}",
    "\N{INCREMENT}": "\N{GREEK CAPITAL LETTER DELTA}",
}
_SUPERSCRIPTS = frozenset("⁰¹²³⁴⁵⁶⁷⁸⁹")
_GREEK_LETTER = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(text: str | bytes) -> str:
    """The text of a program file in UTF-8, UTF-16 or UTF-32.

    A byte of some other encoding becomes U+FFFD: harmless in a comment, and an error in code.
    """
    check_length(text)
    if isinstance(text, bytes):
        text = text.decode(_encoding_of(text), errors="replace")
        check_length(text)
    return text


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Programs are mostly ASCII, so UTF-16 without its mark shows as every other byte being zero.
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def plain_line(line: str) -> tuple[str, Sequence[int]]:
    """The line without look-alikes, and for each of its characters the column it came from."""
    if line.isascii():
        return line, range(1, len(line) + 1)
    pieces = []
    columns: list[int] = []
    for position, character in enumerate(line):
        piece = _plain_character(character)
        if character in _SUPERSCRIPTS and line[position - 1 : position] not in _SUPERSCRIPTS:
            piece = "^" + piece
        pieces.append(piece)
        columns += [position + 1] * len(piece)
    return "".join(pieces), columns


def _plain_character(character: str) -> str:
    if unicodedata.category(character) == "Cf":
        return ""
    plain = _LOOK_ALIKES.get(character) or unicodedata.normalize("NFKC", character)
    # Unfolding ½ or a raised letter would make another number or name of what stands before it.
    changes_meaning = unicodedata.decomposition(character).startswith(("<fraction>", "<super>"))
    return "\ufffe" if changes_meaning and character not in _SUPERSCRIPTS else plain


def plain_name(word: str) -> str:
    """One spelling for a name: accents composed, and a lone Greek letter spelt out."""
    if not word.isascii():
        word = unicodedata.normalize("NFKC", word)
        foreign = [character for character in word if not character.isascii()]
        letter = len(foreign) == 1 and _GREEK_LETTER.fullmatch(unicodedata.name(foreign[0], ""))
        if letter:
            spelt = letter[2].lower().replace("lamda", "lambda")
            word = word.replace(foreign[0], spelt if letter[1] == "SMALL" else spelt.title())
    return EPSILON if word.lower() == EPSILON else word


def mixes_alphabets(word: str) -> bool:
    """Whether Cyrillic letters hide among Latin ones, making two names that look the same."""
    if word.isascii():
        return False
    return {"LATIN", "CYRILLIC"} <= {unicodedata.name(c, "").partition(" ")[0] for c in word}


def is_reserved(word: str) -> bool:
    return word in RESERVED or word.lower() in _RESERVED_IN_ANY_CASE
