"""`.str` on a category. Its names are declared, so each call is a table of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence

from .. import indexing, streams
from ..kinds import as_column, as_scalar
from ..scalars import FALSE, Refusal, scalar
from ..values import Accessor, Function, Value
from ..writer import Writer
from .gaps import filled
from .table import call

_RESPELLINGS = ("lower", "upper", "title", "capitalize", "strip")
_TESTS: dict[str, Callable[[str, str], bool]] = {
    "startswith": str.startswith,
    "endswith": str.endswith,
    "contains": lambda name, words: any(word in name for word in words.split("|")),
}


@call(".str", is_property=True)
def _text(w: Writer, series: Value) -> Value:
    stream = as_column(w, series)
    names = [label for label in as_scalar(w.probe(stream.at)).labels if isinstance(label, str)]
    if not names:
        raise Refusal("`.str` takes a column whose names are declared as a category.")

    def method(name: str) -> Function:
        def lower(given: Sequence[Value], keywords: Mapping[str, Value]) -> Value:
            table = streams.keyed(w, names, [_of_name(own, name, given, keywords) for own in names])

            def of(key: Value) -> Value:
                found = indexing.looked_up(w, table, key)
                return filled(found, keywords.get("na", FALSE)) if name in _TESTS else found

            return streams.mapped(w, stream, of, "series")

        return Function(lower)

    return Accessor(".str", {name: method(name) for name in (*_RESPELLINGS, *_TESTS, "len")})


def _of_name(own: str, method: str, given: Sequence[Value], keywords: Mapping[str, Value]) -> Value:
    if method not in _TESTS and not (given or keywords):
        return scalar(len(own)) if method == "len" else str(getattr(own, method)())
    match given:
        case [str(words)] if method in _TESTS and keywords.keys() <= {"na"}:
            if method != "contains" or re.fullmatch(r"[\w |-]+", words):
                return scalar(_TESTS[method](own, words))
    raise Refusal(f"`.str.{method}` takes plain words at most here. List the names, with `isin`.")
