"""The one table of calls.

A key is a built-in (`len`), a dotted name (`numpy.clip`), or a method of any list, array, Series
or table (`.clip`). An entry takes the writer, and then the arguments under their real names.
"""

from __future__ import annotations

import difflib
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from ..indexing import NO_COLUMNS, subscript
from ..kinds import with_kind
from ..lessons import Lesson
from ..scalars import Refusal, Scalar
from ..values import Accessor, Function, Groups, Library, Row, Stream, Value, describe
from ..writer import Writer

_Lowering = TypeVar("_Lowering", bound=Callable[..., Value])
GENERATOR = Library("numpy.random")  # a `Generator` has the same draws as the module
_GIVE_PYTHON_NUMBERS = ("int", "float", "bool", "len", ".item")


@dataclass(frozen=True)
class Entry:
    lower: Callable[..., Value]
    is_property: bool  # written without parentheses


CALLS: dict[str, Entry] = {}
REFUSED: dict[str, str] = {}  # the reason, and what to write instead


def call(names: str, is_property: bool = False) -> Callable[[_Lowering], _Lowering]:
    def register(lower: _Lowering) -> _Lowering:
        for name in names.split():
            assert name not in CALLS, name
            CALLS[name] = Entry(lower, is_property)
        return lower

    return register


def invoke(
    w: Writer,
    callee: Value,
    arguments: Sequence[Value],
    keywords: Mapping[str, Value] | None = None,
) -> Value:
    if isinstance(callee, Function):
        return callee.call(arguments, keywords or {})
    if not isinstance(callee, Library):
        raise Refusal(f"Only a function can be called, and this is {describe(callee)}.")
    name = callee.path
    if name not in CALLS or CALLS[name].is_property:
        raise _unknown(name)
    lower = CALLS[name].lower
    signature = inspect.signature(lower)
    try:
        signature.bind(w, *arguments, **keywords or {})
    except TypeError as error:
        taken = [p.name for p in signature.parameters.values()][1 + name.startswith(".") :]
        accepted = f"`{'`, `'.join(taken)}`" if taken else "no arguments"
        if "inplace" in (keywords or {}):
            raise Refusal(
                "Leave `inplace` out, and assign the result: `df = df.dropna()`."
            ) from None
        raise Refusal(f"`{_shown(name)}` takes {accepted} here: {error}.") from None
    # NumPy's functions make its own numbers of Python's, and a few give Python's back.
    is_numpy = name.startswith("numpy.") and not name.startswith(GENERATOR.path)
    is_python = name.startswith("math.") or name in _GIVE_PYTHON_NUMBERS
    if is_numpy or is_python:
        arguments = [with_kind(each, is_numpy) if _is_data(each) else each for each in arguments]
    found = lower(w, *arguments, **keywords or {})
    return with_kind(found, is_numpy) if is_numpy or is_python else found


def _is_data(argument: Value) -> bool:
    return isinstance(argument, Scalar) and argument.of_row


def library(w: Writer, path: str) -> Value:
    return CALLS[path].lower(w) if path in CALLS and CALLS[path].is_property else Library(path)


def attribute(w: Writer, subject: Value, name: str) -> Value:
    if isinstance(subject, Library):
        return library(w, f"{subject.path}.{name}")
    if isinstance(subject, Accessor):
        if name not in subject.methods:
            raise Refusal(f"`{subject.name}` has `{'`, `'.join(subject.methods)}` here.")
        return subject.methods[name]
    table = subject.values if isinstance(subject, Groups) else subject
    method = f".{name}"
    is_known = method in CALLS or method in REFUSED
    # pandas prefers a method to a column, but nobody who has a column `size` means the method.
    if isinstance(table, Row | Stream) and table.columns:
        is_method = is_known or (isinstance(table, Stream) and _is_real("", name))
        if name in table.columns or not is_method:
            return subscript(w, subject, name)
    if isinstance(subject, Scalar) and not is_known:
        is_draw = f"{GENERATOR.path}.{name}" in CALLS
        w.guess(subject, Lesson.IS_GENERATOR if is_draw else Lesson.IS_TABLE)
    if method not in CALLS:
        raise _unknown(method)
    if CALLS[method].is_property:
        return CALLS[method].lower(w, subject)

    def lower(given: Sequence[Value], named: Mapping[str, Value]) -> Value:
        if not (isinstance(subject, Groups) and subject.is_reset):
            return invoke(w, Library(method), [subject, *given], named)
        found = invoke(w, Library(method), [replace(subject, is_reset=False), *given], named)
        return invoke(w, Library(".reset_index"), [found])

    return Function(lower)


def _shown(name: str) -> str:
    return name.replace("numpy.", "np.").replace("pandas.", "pd.")


def _unknown(name: str) -> Refusal:
    if name in REFUSED:
        return Refusal(f"`{_shown(name)}` {REFUSED[name]}")
    family, _, own = name.rpartition(".")
    if _is_real(family, own):
        advice = "Write it with the calls that the manual lists, or as a loop in a helper."
        return Refusal(f"`{_shown(name)}` is not supported. {advice}")
    peers = [known for known in (*CALLS, *REFUSED) if known.rpartition(".")[0] == family]
    peers = [known.rpartition(".")[2] for known in peers if ("." in known) == ("." in name)]
    near = difflib.get_close_matches(own, peers, 1, 0.7)
    advice = f" Did you mean `{_shown(name.removesuffix(own) + near[0])}`?" if near else ""
    if name.startswith(".") and not near:
        advice = f" If it is a column: {NO_COLUMNS[0].lower()}{NO_COLUMNS[1:]}"
    return Refusal(f"`{_shown(name)}` is not one of the calls that can be read.{advice}")


def _is_real(family: str, name: str) -> bool:
    """Whether the library has this name, so that it is no slip of the keyboard."""
    if family:
        return name in dir(sys.modules.get(family))
    pandas, numpy = sys.modules.get("pandas"), sys.modules.get("numpy")
    owners = [sys.modules["builtins"], list, dict, str]
    owners += [pandas.DataFrame, pandas.Series, pandas.core.groupby.GroupBy] if pandas else []
    return any(name in dir(owner) for owner in (*owners, numpy and numpy.ndarray))
