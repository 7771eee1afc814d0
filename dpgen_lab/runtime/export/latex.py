"""A program as a LaTeX listing that needs no package."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping

from ...language import format_program, walk
from ...language import tree as t

_KEYWORDS = {"function", "returns", "bound", "precondition", "typical", "private", "return", "skip"}
_KEYWORDS |= {"if", "then", "else", "while", "while-priv", "and", "or", "not", "mod"}
_SYMBOLS = {t.EPSILON: r"$\varepsilon$", "<=": r"$\leq$", ">=": r"$\geq$", "!=": r"$\neq$"}
_ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": "$<$",
    ">": "$>$",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\symbol{34}",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_TOKEN = re.compile(r"while-priv\b|\w+|[<>!]=|.", re.DOTALL)
_DRAW = re.compile(r"\s*\S+ := Lap\(")


def to_latex(program: t.Program, alignments: Mapping[str, str]) -> str:
    """The listing, with each draw's alignment, by site name, in a comment under the draw."""
    sites = iter(walk.noise_sites(program))
    rows = []
    for line in format_program(program).splitlines():
        text = line.lstrip(" ")
        indent = (len(line) - len(text)) / 2
        # A line that is too long for the page goes on further in.
        margin = rf"\hangindent={indent + 3:g}em\hspace*{{{indent:g}em}}"
        rows.append(margin + _typeset(text))
        if _DRAW.match(line) and (alignment := alignments.get(next(sites))) is not None:
            rows.append(rf"{margin}\quad\textit{{// alignment: {_typeset(alignment)}}}")
    listing = "\\par\n".join(rows)
    return f"\\begin{{flushleft}}\\small\\ttfamily\\frenchspacing\n{listing}\n\\end{{flushleft}}\n"


def _typeset(text: str) -> str:
    return "".join(map(_token, _TOKEN.findall(text)))


def _token(token: str) -> str:
    if token in _KEYWORDS:
        return rf"\textrm{{\bfseries {token}}}"  # the default typewriter face has no bold
    return _SYMBOLS.get(token) or "".join(map(_character, token))


def _character(character: str) -> str:
    if character.isspace():
        return " "
    if character in _GREEK:
        letter = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA").lower()
        return f"$\\{letter.title() if character.isupper() else letter}$"
    is_accented = "À" <= character <= "ž" and unicodedata.normalize("NFD", character) != character
    if " " <= character <= "~" or is_accented or character == "ß":
        return _ESCAPES.get(character, character)
    return f"[U+{ord(character):04X}]"  # pdfLaTeX has no glyph for it
