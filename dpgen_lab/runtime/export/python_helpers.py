"""The functions and imports that an exported module may need, as text."""

from __future__ import annotations

import ast
from collections.abc import Iterable

from ...privacy.distributions import DISTRIBUTIONS

# The function that draws each distribution, and the one for each primitive that Python lacks.
DRAWS = {name: f"_{noise.option}" for name, noise in DISTRIBUTIONS.items()}
IRRATIONAL = {"sqrt": "_root", "exp": "_exp", "ln": "_ln"}

_IMPORTS = {
    "collections.abc": ["Sequence"],
    "decimal": ["Context"],
    "fractions": ["Fraction"],
    "functools": ["cache"],
    "math": ["erfc", "exp", "floor", "log", "sqrt"],
    "random": ["Random"],
    "statistics": ["NormalDist"],
}

# A helper uses only those above it.
_TEXT = '''
def _real(value: float) -> Fraction:
    """Arithmetic without noise is exact, so that sums such as 0.1 + 0.2 tie as they should."""
    try:
        return Fraction(str(value))
    except ValueError:
        raise ValueError("an input is not a finite number") from None


def _whole(value: int) -> int:
    if _real(value).denominator != 1:
        raise ValueError("an input is not a whole number")
    return int(_real(value))


def _truth(text: str) -> bool | None:
    truths = dict.fromkeys(("true", "yes", "t", "y"), True)
    return (truths | dict.fromkeys(("false", "no", "f", "n"), False)).get(text.strip().lower())


def _number(value) -> Fraction | None:
    """The number that a cell is or spells. True and its words are 1."""
    try:
        if not isinstance(value, str):
            return Fraction(int(value)) if value in (0, 1) else _real(value)
        if _truth(value) is not None:
            return Fraction(_truth(value))
        if "_" in value or not value.strip().isascii():
            return None
        is_in_a_base = value.strip().lower().startswith(("0x", "0b"))
        return _real(int(value, 0) if is_in_a_base else float(value))
    except (TypeError, ValueError):
        return None


def _place(value, names: tuple[str, ...]) -> int | None:
    """Of the one name that a cell is most like."""
    text, number = str(value), _number(value)
    is_text = isinstance(value, str) or text in ("True", "False")
    for is_alike in (
        lambda name: isinstance(value, str) and name == text,
        lambda name: isinstance(value, str) and name.strip() == text.strip(),
        lambda name: is_text and name.strip().casefold() == text.strip().casefold(),
        lambda name: is_text and _truth(name) == _truth(text) is not None,
        lambda name: _truth(name) is None and _number(name) == number is not None,
        lambda name: _number(name) == number is not None,
    ):
        if len(places := [at for at, name in enumerate(names) if is_alike(name)]) == 1:
            return places[0]
    return None


def _cell(value, kind):
    """`kind` is float, int, bool, str or a category's names. An unreadable value gives None."""
    if isinstance(kind, tuple):
        return _place(value, kind)
    is_letters = str(value).strip().lower() in ("yes", "no", "t", "f", "y", "n")
    number = None if is_letters and kind is not bool else _number(value)
    if kind is str:  # whose row it is
        text = "" if value is None or str(value) in ("nan", "<NA>") else str(value).strip()
        is_plain = number is not None and text.lstrip("+-").replace(".", "", 1).isdigit()
        return str(Fraction(text)) if is_plain else text or None
    if number is None or kind is float:
        return number
    return kind(number) if kind(number) == number else None


def _column(table, name: str):
    """By its name, or else as the only one that matches apart from case and spaces."""
    labels = list(getattr(table, "column_names", None) or getattr(table, "columns", table))
    plain = ["".join(str(label).casefold().split()) for label in (name, *labels)]
    is_alike = name not in labels and plain.count(plain[0]) == 2
    return labels[plain.index(plain[0], 1) - 1] if is_alike else name


def _rows(table, kinds: dict, leave_out: bool, optional: Sequence[str] = ()) -> list[dict]:
    """A missing cell is 0, False or the first category, or its row is left out."""
    if isinstance(table, list | tuple):
        table = {name: [row.get(_column(row, name)) for row in table] for name in kinds}
    columns = [table[_column(table, name)] for name in kinds]
    columns = [each.to_pylist() if hasattr(each, "to_pylist") else each for each in columns]
    cells = (map(_cell, row, kinds.values()) for row in zip(*columns, strict=True))
    blanks = {float: Fraction(0), bool: False}
    return [
        {name: cell or blanks.get(kinds[name], 0) for name, cell in row.items()}
        | {("missing", name): row[name] is None for name in optional}
        for row in (dict(zip(kinds, each)) for each in cells)
        if not (leave_out and any(row[name] is None for name in row.keys() - optional))
    ]


def _first(rows: list[dict], limit: int, keys: list[str], where, totals: dict) -> list[dict]:
    """The first rows of each group that meet `where`, with totals over all of the group's."""

    def value_of(function, row):
        try:
            return function(row)
        except (ArithmeticError, ValueError):
            return None

    groups, kept = {}, []
    for row in rows:
        if value_of(where, row) and not any(row.get(("missing", key)) for key in keys):
            group = groups.setdefault(tuple(row[key] for key in keys), [])
            group.append(row)
            kept += [(dict(row), group)] * (len(group) <= limit)
    for name, (combine, value, test) in totals.items():
        for row, group in kept:
            values = [value_of(value, each) for each in group if value_of(test, each)]
            row[name] = combine([each for each in values if each is not None] or [0])
    return [row for row, _ in kept]


def _numbered(rows: list[dict], column: str) -> int:
    """Turns each key into its position among the sorted keys, from 1, and gives their limit."""
    keys = sorted({row[column] for row in rows} - {0})
    places = {key: place for place, key in enumerate([0, *keys])}
    for row in rows:
        row[column] = places[row[column]]
    return len(places)


def _items(items, kind, leave_out: bool) -> list:
    return [row[""] for row in _rows({"": items}, {"": kind}, leave_out)]


def _gaussian_mu(epsilon: float, delta: float) -> float:
    """The largest mu at which Gauss(1 / mu) on a sensitivity of 1 meets the bound."""
    low, high = 0.0, 2 * sqrt(2 * epsilon) + 20
    for _ in range(200):
        mu = (low + high) / 2
        near, far = (erfc((epsilon / mu + side * mu / 2) / sqrt(2)) / 2 for side in (-1, 1))
        is_met = near - (exp(epsilon + log(far)) if far else 0) <= delta
        low, high = (mu, high) if is_met else (low, mu)
    return low


def _settled(value: Fraction) -> Fraction:
    """Without the error that a root, exp or ln leaves, so that sqrt(2) ** 2 ties with 2."""
    return round(value, 330)


def _precisely(function: str, *values: Fraction) -> Fraction:
    """A function of the decimal module, to 1,000 digits."""
    context = Context(prec=1000)
    decimals = (context.divide(*value.as_integer_ratio()) for value in values)
    return Fraction(getattr(context, function)(*decimals))


@cache
def _root(value: Fraction, degree: int = 2) -> Fraction:
    if _settled(value) < 0:
        raise ValueError("a negative number has no root")
    return _precisely("power", max(value, 0), Fraction(1, degree))


@cache
def _exp(value: Fraction) -> Fraction:
    return _precisely("exp", value)


@cache
def _ln(value: Fraction) -> Fraction:
    if value <= 0:
        raise ValueError("only a positive number has a logarithm")
    return _precisely("ln", value)


def _mod(value: Fraction, divisor: Fraction) -> Fraction:
    return value - divisor * floor(_settled(value / Fraction(divisor)))


def _index(index: int) -> int:
    if index < 0:
        raise IndexError("list index out of range")
    return index


def _floats(items: Sequence[float | bool]) -> list[float | bool]:
    return [item if isinstance(item, bool) else float(item) for item in items]
'''

_HELPERS = {
    text[text.index("def ") + 4 : text.index("(")]: f"{text}\n"
    for text in _TEXT.strip().split("\n\n\n")
}
_HELPERS |= {
    DRAWS[name]: f"def {DRAWS[name]}({noise.parameter}: float, rng: Random) -> "
    f"{'bool' if noise.cost == 'coin' else 'float'}:\n    return {noise.in_python}\n"
    for name, noise in DISTRIBUTIONS.items()
}
MODULE_NAMES = frozenset(_HELPERS).union(*_IMPORTS.values())


def preamble(needed: Iterable[str]) -> list[str]:
    """The imports, and then each helper, that these names call for."""
    names = {"Sequence", *needed}
    for name, text in reversed(_HELPERS.items()):
        if name in names:
            names |= {n.id for n in ast.walk(ast.parse(text)) if isinstance(n, ast.Name)}
    imports = (
        f"from {module} import {', '.join(used)}\n"
        for module, offered in _IMPORTS.items()
        if (used := [name for name in offered if name in names])
    )
    return ["".join(imports), *(text for name, text in _HELPERS.items() if name in names)]
