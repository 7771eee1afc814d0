"""Runs a function that the reader has accepted, with a fixed number in place of each draw.

The function is rebuilt over copies of the names that it uses. So the user's objects and random
state are not touched, and it can reach only the calls that the reader knows.
"""

from __future__ import annotations
import __future__

import ast
import builtins
import copy
import importlib
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import CellType, CodeType, FrameType, FunctionType
from typing import Any

import numpy as np

from ...language import walk, within_budget
from ...language.python_source import Lowered
from ...language.python_source.calls import CALLS
from ...language.python_source.outside import CUSTOMARY, library_path
from ...language.python_source.streams import MAX_ITEMS
from .noise import stand_ins

_MOST_LINES = 300_000
_PRINT_AT_NAN = ("numpy.linalg.lstsq", "numpy.polyfit")  # LAPACK does, before NumPy raises
_PREFIXES = {path[:at] for path in CALLS for at, each in enumerate(path) if each == "." and at}


class CannotRun(Exception):
    """The function is too slow, or holds something that the reader never came to."""


class Sandbox:
    def __init__(self, found: Lowered, budget: Mapping[str, float], uniform: float) -> None:
        self._found, self._budget = found, budget
        self.generator = _Library(self, "numpy.random")
        has_coins = any(draw.is_coin for draw in walk.noise_sites(found.program).values())
        self._noise = stand_ins(uniform, self.generator, has_coins)
        self._rebuilt: dict[FunctionType, FunctionType] = {}
        self._spaces: list[dict[str, Any]] = []
        allowed = {name: getattr(builtins, name) for name in CALLS if hasattr(builtins, name)}
        errors = {n: e for n, e in vars(builtins).items() if n.endswith(("Error", "Exception"))}
        self._builtins = {**allowed, **errors, "__import__": self._imported}

    def call(self, arguments: Mapping[str, Any]) -> Any:
        module, definition = self._found.module, self._found.definition
        if self._found.has_unread_calls:
            raise CannotRun
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), self._limited():
            given = module.function
            function = (
                self._function(given) if isinstance(given, FunctionType) else self._from_text()
            )
            leading = [argument.arg for argument in definition.args.posonlyargs]
            named = {name: value for name, value in arguments.items() if name not in leading}
            return function(*(arguments[name] for name in leading), **named)

    def member(self, path: str) -> Any:
        """What the dotted name stands for in a run."""
        if path in self._noise:
            return self._noise[path]
        module, _, name = path.rpartition(".")
        if path in CALLS:
            own = getattr(importlib.import_module(module or "builtins"), name)
            return _without_gaps(own) if path in _PRINT_AT_NAN else own
        if name == within_budget.__name__:
            return within_budget
        is_users = module not in _PREFIXES and module in sys.modules
        if is_users and name in vars(sys.modules[module]):
            thing = vars(sys.modules[module])[name]
            return _Library(self, path) if library_path(thing) == path else self._copied(thing)
        return _Library(self, path)

    def _from_text(self) -> Callable[..., Any]:
        tree = ast.Module(self._found.statements, [])
        code = compile(tree, "<cell>", "exec", __future__.annotations.compiler_flag, True)
        space = self._space(code, self._found.module.outer)
        exec(code, space)
        space.update({name: self._budget[name] for name in self._budget.keys() & {"epsilon"}})
        function: Callable[..., Any] = space[self._found.definition.name]
        return function

    def _function(self, function: FunctionType) -> FunctionType:
        if function not in self._rebuilt:
            code, names = function.__code__, function.__code__.co_freevars
            space: dict[str, Any] = {"__builtins__": self._builtins}
            cells = tuple(CellType() for _ in names)
            self._rebuilt[function] = own = FunctionType(code, space, None, None, cells)
            self._space(code, function.__globals__, space)
            for name, cell, old in zip(names, cells, function.__closure__ or (), strict=True):
                is_budget = name == "epsilon" and name in self._budget
                cell.cell_contents = (
                    self._budget[name] if is_budget else self._copied(old.cell_contents)
                )
            own.__defaults__ = tuple(map(self._copied, function.__defaults__ or ()))
            own.__kwdefaults__ = {
                k: self._copied(v) for k, v in (function.__kwdefaults__ or {}).items()
            }
        return self._rebuilt[function]

    def _space(
        self, code: CodeType, outer: Mapping[str, object], space: dict[str, Any] | None = None
    ) -> dict[str, Any]:
        space = {"__builtins__": self._builtins} if space is None else space
        self._spaces.append(space)
        for name in set(_names(code)):
            if name == within_budget.__name__:
                space[name] = within_budget
            elif name in self._budget and (name == "epsilon" or name not in outer):
                space[name] = self._budget[name]
            elif name in outer:
                space[name] = self._copied(outer[name])
            elif name in CUSTOMARY:
                space[name] = self.member(CUSTOMARY[name])
        return space

    def _copied(self, thing: object) -> Any:
        if (path := library_path(thing)) is not None:
            return self.member(path)
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, int | float | str | range | np.generic):
            return thing
        is_listed = isinstance(thing, list | tuple | set | frozenset | dict | np.ndarray)
        # The reader refuses a function that uses any other object.
        return _plain_copy(thing) if is_listed and _size(thing) <= MAX_ITEMS else None

    def _imported(self, name: str, *context: Any) -> Any:
        return _Library(self, name if context[2:] and context[2] else name.partition(".")[0])

    @contextmanager
    def _limited(self) -> Iterator[None]:
        lines = 0

        def count(frame: FrameType, event: str, _: object) -> Any:
            nonlocal lines
            if event == "call" and not any(frame.f_globals is space for space in self._spaces):
                return None
            lines += 1
            if lines > _MOST_LINES:
                raise CannotRun
            return count

        before = sys.gettrace()
        sys.settrace(count)
        try:
            yield
        finally:
            sys.settrace(before)


class _Library:
    """A module, or a random generator, that has only the calls which can be read."""

    def __init__(self, sandbox: Sandbox, path: str) -> None:
        self._sandbox, self._path = sandbox, path

    def __getattr__(self, name: str) -> Any:
        return self._sandbox.member(f"{self._path}.{name}")


def _without_gaps(fit: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for given in (*arguments, *keywords.values()):
            if np.ndim(given) and not (np.asarray_chkfinite(given, float) != 0).any():
                raise ValueError
        return fit(*arguments, **keywords)

    return checked


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _size(thing: Any) -> int:
    return int(thing.size) if isinstance(thing, np.ndarray) else len(thing)


def _plain_copy(thing: Any) -> Any:
    """Copying anything else could run its code."""
    if isinstance(thing, dict):
        return {key: _plain_copy(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return (list if isinstance(thing, list) else tuple)(map(_plain_copy, thing))
    return copy.copy(thing) if isinstance(thing, set | np.ndarray) else thing
