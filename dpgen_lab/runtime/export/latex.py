"""A program as a LaTeX listing that needs no package."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping

from ...language import format_program, walk
from ...language import tree as t
from ...language.guarantees import implicit_names
from ...privacy.distributions import DISTRIBUTIONS

_KEYWORDS = {"function", "returns", "bound", "precondition", "typical", "private", "return", "skip"}
_KEYWORDS |= {"if", "then", "else", "while", "while-priv", "and", "or", "not", "mod"}
_SYMBOLS = {"<=": r"$\leq$", ">=": r"$\geq$", "!=": r"$\neq$"}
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
_DRAW = re.compile(rf"\S+ := ({'|'.join(DISTRIBUTIONS)})\(")
_FOR = re.compile(r"for (\S+) in (.*)")


def to_latex(program: t.Program, alignments: Mapping[str, str]) -> str:
    """The listing, with each draw's alignment, by site name, in a comment under the draw."""
    sites = iter(walk.noise_sites(program))
    greek = {
        name: rf"$\{'var' * (name == t.EPSILON)}{name}$"
        for name in implicit_names(program.guarantee)
    }

    def typeset(text: str) -> str:
        return "".join(greek.get(token) or _token(token) for token in _TOKEN.findall(text))

    rows = []
    for line in format_program(program).splitlines():
        text = line.lstrip(" ")
        indent = (len(line) - len(text)) / 2
        # A line that is too long for the page goes on further in.
        margin = rf"\hangindent={indent + 3:g}em\hspace*{{{indent:g}em}}"
        if loop := _FOR.fullmatch(text):  # elsewhere, these two words are names like any other
            rows.append(
                f"{margin}{_bold('for')} {typeset(loop[1])} {_bold('in')} {typeset(loop[2])}"
            )
        else:
            rows.append(margin + typeset(text))
        if _DRAW.match(text) and (alignment := alignments.get(next(sites))) is not None:
            rows.append(rf"{margin}\quad\textit{{// alignment: {typeset(alignment)}}}")
    listing = "\\par\n".join(rows)
    return f"\\begin{{flushleft}}\\small\\ttfamily\\frenchspacing\n{listing}\n\\end{{flushleft}}\n"


def _bold(word: str) -> str:
    return rf"\textrm{{\bfseries {word}}}"  # the default typewriter face has no bold


def _token(token: str) -> str:
    if token in _KEYWORDS:
        return _bold(token)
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
