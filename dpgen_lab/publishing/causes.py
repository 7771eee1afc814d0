"""Why a cell is likely to be unreadable, and what to do about it."""

from __future__ import annotations

import difflib
import math
import re

from ..language import tree as t
from ..runtime.inputs.categories import folded
from ..runtime.inputs.text import TRUTHS, nearest_floats, numbers_in

_PLACEHOLDER = re.compile(r"[-?.*_–—]+|#?n/?a|nan|null|none|nil|missing|unknown|refused")
_SPREADSHEET_ERROR = re.compile(r"#[a-z/0]+[!?]")
_GROUPED = re.compile(r"[+-]?[\d.]*,[\d,.]+")
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b.*|\d{1,2}:\d\d.*")
_WITH_A_UNIT = re.compile(r"\D*\d[\d\s,.'’]*\D*")


def cause_of(text: str, column: t.Column) -> str:
    plain = folded(text)
    (number,) = numbers_in([text], nearest_floats, frozenset())
    if _PLACEHOLDER.fullmatch(plain):
        return "This looks like a mark for a missing value, and counts as one, so no fix is needed."
    if _SPREADSHEET_ERROR.fullmatch(plain):
        return "This is a spreadsheet's error. Mend the formula, or leave it to count as missing."
    if plain == folded(column.name):
        return "The file repeats its line of column names. Drop that row."
    if column.is_text:
        return "A number this long may have lost digits. Put a letter before it, to make it text."
    if column.is_person:
        return "It cannot identify a person. Read the column as text, so that no digit is lost."
    if column.categories:
        return _not_a_category(plain, number, column)
    if math.isinf(number) or plain.lstrip("+-") in ("inf", "infinity"):
        return "It is infinite, perhaps from a division by zero. Replace it by a number."
    if column.scalar == "bool":
        return (
            "A bool is true/false, yes/no, t/f, y/n or 1/0. Convert the column, or declare its "
            "values as categories."
        )
    if not math.isnan(number):
        return "It is not a whole number. Declare the column as real (`float`), or round it."
    if _DATE.fullmatch(plain):
        return "This looks like a date or a time. Make a number of it first, such as the year."
    if _GROUPED.fullmatch(plain):
        return (
            "A comma may mark thousands or decimals. Tell the reader which, as in "
            '`pd.read_csv(path, thousands=",")` or `decimal=","`.'
        )
    if not text.isascii() and not math.isnan(numbers_in([plain], nearest_floats, frozenset())[0]):
        return 'Its digits are not the plain ones. Convert them with `.str.normalize("NFKC")`.'
    if _WITH_A_UNIT.fullmatch(plain):
        return "The number has a unit, a symbol or a space in it. Strip that from the column first."
    return "This is text, not a number. Convert the column, or declare its values as categories."


def _not_a_category(plain: str, number: float, column: t.Column) -> str:
    names = column.categories
    spelt = numbers_in(names, nearest_floats, frozenset())
    alike = [
        name
        for name, own in zip(names, spelt, strict=True)
        if folded(name) == plain
        or own == number
        or TRUTHS.get(folded(name), 2) == TRUTHS.get(plain)
    ]
    if alike:
        rivals = " or ".join(map(repr, alike))
        return f"It could be {rivals}. Read the column as text, spelt exactly as it is declared."
    by_form = {folded(name): name for name in names}
    if nearest := difflib.get_close_matches(plain, by_form, n=1, cutoff=0.75):
        return f"It is not a declared category. If it means {by_form[nearest[0]]!r}, correct it."
    if not math.isnan(number) and all(map(math.isnan, spelt)):
        return "The column holds codes, and the categories are names. Map the codes to the names."
    return "It is not a declared category. Add it to the column's categories, if it should count."
