"""Reading the objects around a function: constants, modules and helpers. None is ever called."""

from __future__ import annotations

import builtins
import inspect
import math
import sys
from types import FunctionType, ModuleType

from .. import constants
from .. import tree as t
from ..errors import SourceError
from ..limits import MAX_DIGITS
from . import streams
from .calls import CALLS, GENERATOR, REFUSED
from .nonfinite import NAN
from .scalars import Refusal, Scalar, infinity, scalar
from .scope import Binding, Closure, Scope, Sources
from .values import Library, Value
from .writer import Writer

# What these names mean in a text that does not bind them.
CUSTOMARY = {
    "np": "numpy",
    "pd": "pandas",
    "math": "math",
    "random": "random",
    "floor": "math.floor",
    "ceil": "math.ceil",
    "Lap": "dpgen_lab.language.Lap",
}
_DOTTED = [path for path in (*CALLS, *REFUSED) if "." in path.lstrip(".")]
_PATHS = [*_DOTTED, *(path.removesuffix(".rvs") for path in _DOTTED if path.endswith(".rvs"))]
_LIBRARIES = {path.partition(".")[0] for path in _PATHS} - {"dpgen_lab"}
_GENERATORS = ("Generator", "RandomState", "Random", "SystemRandom")
_MAX_NESTING = 3


def customary(name: str) -> Library | None:
    if name in CUSTOMARY or hasattr(builtins, name):
        return Library(CUSTOMARY.get(name, name))
    return None


def number(value: float, span: t.Span) -> Scalar:
    """A float is the decimal that it prints as."""
    if isinstance(value, bool):
        return scalar(value)
    if isinstance(value, float) and math.isnan(value):
        return NAN
    # Python refuses to print an integer of thousands of digits.
    size = constants.literal_value(repr(min(abs(value), 10**MAX_DIGITS)), span)
    return scalar(-size if value < 0 else size)


def in_user_module(library: Library, name: str) -> list[object]:
    """The attribute, if this is a module that the table does not cover and that has it."""
    module = sys.modules.get(library.path)
    is_covered = library.path.partition(".")[0] in _LIBRARIES
    if module is None or is_covered or name not in vars(module):
        return []
    return [vars(module)[name]]


def from_outside(w: Writer, sources: Sources, name: str, thing: object) -> Binding:
    if (path := library_path(thing)) is not None:
        return Library(path)
    return _function(w, sources, name, thing) if callable(thing) else _constant(w, name, thing, 0)


def library_path(thing: object) -> str | None:
    """The dotted name of a module, a random generator, or a function that is not the user's."""
    if isinstance(thing, ModuleType):
        return thing.__name__
    if type(thing).__name__ in _GENERATORS and _package(type(thing)) in ("numpy", "random"):
        return GENERATOR.path if _package(type(thing)) == "numpy" else "random"
    if not callable(thing):
        return None
    for path in _PATHS:
        module, _, attribute = path.rpartition(".")
        if module in sys.modules and vars(sys.modules[module]).get(attribute) is thing:
            return path
    if inspect.isbuiltin(thing) or inspect.isclass(thing) or _package(thing) in _LIBRARIES:
        path = f"{getattr(thing, '__module__', '')}.{getattr(thing, '__name__', 'function')}"
        return path.removeprefix("builtins.")
    return None


def _package(thing: object) -> str:
    return str(getattr(thing, "__module__", "")).partition(".")[0]


def _function(w: Writer, sources: Sources, name: str, thing: object) -> Binding:
    if not isinstance(thing, FunctionType) or hasattr(thing, "__wrapped__"):
        raise Refusal(f"`{name}` must be a plain function, with no decorator, to be read.")
    try:
        definition, home = sources.helper(thing)
    except SourceError as error:
        raise Refusal(f"`{name}` cannot be read. {error.message}") from None
    return Closure(definition, Scope(home), {})


def _constant(w: Writer, name: str, thing: object, depth: int) -> Value:
    is_numpy = _package(type(thing)) == "numpy" and hasattr(thing, "tolist")
    if is_numpy and thing.size <= streams.MAX_ITEMS:  # type: ignore[attr-defined]
        thing = thing.tolist()  # type: ignore[attr-defined]
    if thing is None or isinstance(thing, str):
        return thing
    if isinstance(thing, float) and math.isinf(thing):
        return infinity(thing < 0)
    if isinstance(thing, int | float):
        return number(thing, w.span)
    is_collection = isinstance(thing, list | tuple | range | set | frozenset | dict)
    if not is_collection or depth > _MAX_NESTING or len(thing) > streams.MAX_ITEMS:  # type: ignore[arg-type]
        raise Refusal(
            f"`{name}` is defined outside the function, and is not a number, a string or a short "
            "list of them. Make it a parameter."
        )
    assert isinstance(thing, list | tuple | range | set | frozenset | dict)
    is_set = isinstance(thing, set | frozenset)
    items = [
        _constant(w, name, x, depth + 1) for x in (sorted(thing, key=repr) if is_set else thing)
    ]
    if isinstance(thing, dict):
        return streams.keyed(w, items, [_constant(w, name, x, depth + 1) for x in thing.values()])
    if is_set or is_numpy:
        listed = streams.listed(w, items, "set" if is_set else "list")
        return listed if is_set else streams.as_array(w, listed)
    return streams.listed(w, items, "tuple" if isinstance(thing, tuple) else "list")
