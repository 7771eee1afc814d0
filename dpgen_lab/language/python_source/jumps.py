"""Rewriting `break`, `continue` and a helper's `return` with flags, still as Python syntax."""

from __future__ import annotations

import ast
import copy
from collections.abc import Iterator, Sequence
from typing import TypeVar

from .names import provisional

RESULT, RETURNED = provisional("result", 0), provisional("returned", 0)
_Node = TypeVar("_Node", bound=ast.AST)
_Flags = dict[type[ast.stmt], str]


class Jumpless:
    """A function's body, in which each loop also ends once one of its `exits` is true."""

    def __init__(self, body: Sequence[ast.stmt], is_helper: bool) -> None:
        self.exits: dict[ast.stmt, ast.expr] = {}
        self._loops = 0
        self.body = self._block(body, {ast.Return: RETURNED} if is_helper else {})
        if is_helper and body:
            opening = [_set(RETURNED, ast.Constant(False), body[0])]
            if not always_leaves(body):
                opening.append(_set(RESULT, ast.Constant(None), body[0]))
            self.body[:0] = opening

    def _block(self, nodes: Sequence[ast.stmt], flags: _Flags) -> list[ast.stmt]:
        block: list[ast.stmt] = []
        for position, node in enumerate(nodes):
            rest = nodes[position + 1 :]
            taken = [flags[k] for k in dict.fromkeys(map(type, _jumps([node]))) if k in flags]
            if not (taken and rest) or always_leaves([node]):
                block += self._statement(node, flags)
                if always_leaves([node]):
                    break
            elif isinstance(node, ast.If) and (
                always_leaves(node.body) or always_leaves(node.orelse)
            ):
                branches = [*node.body, *rest], [*node.orelse, *rest]
                return block + self._statement(_at(ast.If(node.test, *branches), node), flags)
            else:
                guarded = ast.If(_none_of(taken, node), self._block(rest, flags), [])
                return [*block, *self._statement(node, flags), _at(guarded, rest[0])]
        return block

    def _statement(self, node: ast.stmt, flags: _Flags) -> list[ast.stmt]:
        if type(node) in flags:
            taken = _set(flags[type(node)], ast.Constant(True), node)
            if isinstance(node, ast.Return):
                return [_set(RESULT, node.value or ast.Constant(None), node), taken]
            return [taken]
        if isinstance(node, ast.If):
            branches = self._block(node.body, flags), self._block(node.orelse, flags)
            return [_at(ast.If(node.test, *branches), node)]
        return self._loop(node, flags) if isinstance(node, ast.For | ast.While) else [node]

    def _loop(self, node: ast.For | ast.While, outer: _Flags) -> list[ast.stmt]:
        self._loops += 1
        stopped, skipped = (provisional(stem, self._loops) for stem in ("stopped", "skipped"))
        flags, used = outer | {ast.Break: stopped, ast.Continue: skipped}, _jumps(node.body)
        kinds = {type(jump) for jump in used}
        loop = copy.copy(node)
        loop.body, loop.orelse = self._block(node.body, flags), []
        if ast.Continue in kinds:
            loop.body.insert(0, _set(skipped, ast.Constant(False), node))
        exits = [flags[kind] for kind in (ast.Break, ast.Return) if kind in kinds and kind in flags]
        after = self._block(node.orelse, outer)
        if exits:
            self.exits[loop] = _none_of(exits, node)
            after = [_at(ast.If(_none_of(exits, node), after, []), node)] if after else []
        before = [_set(stopped, ast.Constant(False), node)] if ast.Break in kinds else []
        return [*before, loop, *after]


def _jumps(block: Sequence[ast.stmt]) -> Iterator[ast.stmt]:
    """The statements that leave `block` early."""
    for node in block:
        if isinstance(node, ast.Break | ast.Continue | ast.Return):
            yield node
        elif isinstance(node, ast.If):
            yield from _jumps(node.body + node.orelse)
        elif isinstance(node, ast.For | ast.While):
            yield from (jump for jump in _jumps(node.body) if isinstance(jump, ast.Return))
            yield from _jumps(node.orelse)


def always_leaves(block: Sequence[ast.stmt]) -> bool:
    for node in block:
        match node:
            case ast.Return() | ast.Break() | ast.Continue() | ast.Raise():
                return True
            case ast.If(_, then, otherwise) if always_leaves(then) and always_leaves(otherwise):
                return True
            case ast.While(ast.Constant(True), body):
                if not any(isinstance(jump, ast.Break) for jump in _jumps(body)):
                    return True
    return False


def _at(new: _Node, old: ast.AST) -> _Node:
    return ast.fix_missing_locations(ast.copy_location(new, old))


def _set(name: str, value: ast.expr, place: ast.stmt) -> ast.stmt:
    return _at(ast.Assign([ast.Name(name, ast.Store())], value), place)


def _none_of(flags: Sequence[str], place: ast.stmt) -> ast.expr:
    tests: list[ast.expr] = [ast.UnaryOp(ast.Not(), ast.Name(f, ast.Load())) for f in flags]
    return _at(ast.BoolOp(ast.And(), tests), place)
