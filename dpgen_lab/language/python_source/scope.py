"""What the names of a function stand for, inside it and around it."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from types import FunctionType

from .. import tree as t
from .jumps import Jumpless
from .source import Text, definition_of, outer_names
from .values import Value, Variable

_SAFE_METHODS = {"append", "extend", "query", "within_budget"}  # that statements read themselves


@dataclass(frozen=True, eq=False)
class Module:
    """A text, and the objects that are bound around it."""

    text: Text
    outer: Mapping[str, object]
    defaults: Mapping[str, object] = field(default_factory=dict)  # of its one function, if known
    function: object = None  # the object itself, if there is one


@dataclass(frozen=True, eq=False)
class Closure:
    definition: ast.FunctionDef | ast.Lambda
    scope: Scope
    defaults: Mapping[str, Value]


@dataclass(frozen=True)
class Unsettled:
    """What a name holds depends on the way through this statement."""

    statement: ast.stmt


Binding = Value | Variable | Closure | Unsettled


@dataclass(eq=False)
class Scope:
    module: Module
    definition: ast.AST | None = None
    parent: Scope | None = None
    anchor: t.Span | None = None  # for a helper, the place of the call in the function itself
    own: frozenset[str] = frozenset()  # the names that are local, bound yet or not
    names: dict[str, Binding] = field(default_factory=dict)
    homes: dict[tuple[str, bool], Variable] = field(default_factory=dict)  # by name, and is_list
    spelt: Mapping[str, str] = field(default_factory=dict)  # the names that the program keeps

    def holder(self, name: str) -> Scope | None:
        if name in self.names or name in self.own:
            return self
        return self.parent and self.parent.holder(name)

    def is_home(self, name: str) -> bool:
        binding = self.names.get(name)
        return isinstance(binding, Variable) and binding is self.homes.get((name, binding.is_list))


class Sources:
    """What is parsed once, so that its nodes are the same each time that the function is read."""

    def __init__(self) -> None:
        self._helpers: dict[FunctionType, tuple[ast.FunctionDef, Module]] = {}
        self._bodies: dict[ast.AST, Jumpless] = {}
        self.read: set[ast.AST] = set()  # every expression that some reading came to
        self.masks: dict[tuple[ast.AST, str], ast.expr] = {}  # of each `query`

    def helper(self, function: FunctionType) -> tuple[ast.FunctionDef, Module]:
        if function not in self._helpers:
            text, definition = definition_of(function)
            module = Module(text, outer_names(function), defaults_of(function))
            self._helpers[function] = definition, module
        return self._helpers[function]

    def has_unread_calls(self, statements: Iterable[ast.AST]) -> bool:
        """Whether a method that could do anything stands where no reading came to it."""
        trees = [*statements, *(definition for definition, _ in self._helpers.values())]
        calls = (n for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Call))
        methods = [call.func for call in calls if isinstance(call.func, ast.Attribute)]
        known = {each.attr for each in methods if each in self.read} | _SAFE_METHODS
        return any(each.attr not in known for each in methods)

    def body(self, definition: ast.FunctionDef, is_helper: bool) -> Jumpless:
        if definition not in self._bodies:
            self._bodies[definition] = Jumpless(definition.body, is_helper)
        return self._bodies[definition]


def defaults_of(function: FunctionType) -> dict[str, object]:
    code = function.__code__
    names = reversed(code.co_varnames[: code.co_argcount])
    positional = zip(names, reversed(function.__defaults__ or ()), strict=False)
    return {**dict(positional), **(function.__kwdefaults__ or {})}


def arguments_of(definition: ast.FunctionDef | ast.Lambda) -> list[ast.arg]:
    return [*definition.args.posonlyargs, *definition.args.args, *definition.args.kwonlyargs]


def written_defaults(definition: ast.FunctionDef | ast.Lambda) -> dict[str, ast.expr]:
    arguments = definition.args
    positional = reversed([*arguments.posonlyargs, *arguments.args])
    pairs = [
        *zip(positional, reversed(arguments.defaults), strict=False),
        *zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True),
    ]
    return {argument.arg: default for argument, default in pairs if default is not None}


def names_in(nodes: Iterable[ast.AST]) -> list[ast.Name]:
    return [inner for node in nodes for inner in ast.walk(node) if isinstance(inner, ast.Name)]


def assignments(nodes: Iterable[ast.AST]) -> Iterator[tuple[str, bool]]:
    """Each name that these statements set in their own scope, and whether it is by `+=`."""
    for node in nodes:
        match node:
            case ast.AugAssign(ast.Name(name), _, value):
                yield name, True
                yield from assignments([value])
            case ast.Name(name, ast.Store()) | ast.FunctionDef(name):
                yield name, False
            case ast.Lambda() | ast.comprehension():
                continue
            case _:
                yield from assignments(ast.iter_child_nodes(node))


def local_names(definition: ast.FunctionDef | ast.Lambda) -> frozenset[str]:
    body = definition.body if isinstance(definition.body, list) else []
    return frozenset([*(a.arg for a in arguments_of(definition)), *dict(assignments(body))])


def last_word(node: ast.expr) -> str | None:
    """`Private`, for both `Private` and `dpgen_lab.Private`."""
    if isinstance(node, ast.Attribute):
        return node.attr
    return node.id if isinstance(node, ast.Name) else None
