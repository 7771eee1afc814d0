"""Reading Python statements: branches, loops and returns."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from .. import tree as t
from . import operators, streams
from .answers import shape_of
from .bindings import Bindings
from .calls import keys
from .calls.people import index_columns
from .expressions import ARITHMETIC, Reading
from .jumps import RESULT, RETURNED
from .lessons import Lesson
from .scalars import FALSE, NONE, TRUE, Refusal, Scalar, every
from .scope import Binding, Scope, Unsettled, assignments, last_word, names_in
from .streams import iterated
from .values import Library, Stream, Value, Variable

_REFUSED: dict[type[ast.stmt], str] = {
    ast.Global: "A function cannot change what is outside it. Return the value.",
    ast.Nonlocal: "A helper cannot assign to the variables around it. Return the value.",
    ast.Try: "`try` is not supported. Test for the case with an `if`.",
}
_VIEWS = ("enumerate", "zip", "reversed")
_Side = Callable[[], bool]  # reads a block, and says whether it always returns


def run_helper(reading: Reading, scope: Scope) -> Value:
    assert isinstance(scope.definition, ast.FunctionDef)
    statements = Statements(reading, scope)
    *opening, last = statements.jumpless.body or [ast.Pass()]
    match opening[-1:], last:
        case [ast.Assign([ast.Name(name)], value)], ast.Assign([ast.Name(flag)]) if (
            name == RESULT and flag == RETURNED
        ):
            statements.block(opening[:-1])
            return statements.value(value)
    statements.block(statements.jumpless.body)
    return statements.read(scope.names.get(RESULT), ast.Name(RESULT))


class Statements(Bindings):
    def __init__(self, reading: Reading, scope: Scope) -> None:
        super().__init__(reading, scope)
        assert isinstance(scope.definition, ast.FunctionDef)
        self.jumpless = reading.sources.body(scope.definition, scope is not reading.main)
        self.none_returned: list[t.Span] = []

    def block(self, nodes: Sequence[ast.stmt]) -> bool:
        """Whether it always returns."""
        for node in nodes:
            self.started = self.w.tick()
            with self.at(node):
                if self._statement(node):
                    return True
        return False

    def _statement(self, node: ast.stmt) -> bool:
        w = self.w
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(ast.Name(), _, None):
                pass
            case ast.Import() | ast.ImportFrom():
                self.scope.names.update(imported(node))
            case ast.FunctionDef(name):
                self.scope.names[name] = self.closure(node)
            case ast.Assign([ast.Name(name)], ast.Lambda() as function):
                self.scope.names[name] = self.closure(function)
            case ast.Assign([ast.Name(name)], written) if self._is_read_twice(name, written):
                raise Refusal("A generator can be read only once. Make it a list, with `[...]`.")
            case ast.Assign([ast.Name(name)], written) if late := self._set_late(name, written):
                raise Refusal(
                    f"This generator would see the value that `{late}` is given later. Make it a "
                    "list, with `[...]`."
                )
            case ast.Assign([ast.Name(name) as own], written) if self.is_running_total(
                name, written
            ):
                self.accumulate(own, self.value(written))
            case ast.Assign([ast.Name(name) as own], ast.BinOp(ast.Name(same), op, more)) if (
                name == same and type(op) in ARITHMETIC and self.holds_an_array(name)
            ):
                self.update(own, op, more, is_in_place=False)
            case ast.Assign([first, *others], written):
                value = self.value(written)
                if isinstance(value, Stream) and self._is_last_mention(written):
                    value = replace(value, view_of=None)  # it has changed its name, no more
                if others and isinstance(value, Scalar):
                    value = w.named("value", value)
                self.assign(first, value)
                for target in others:
                    is_list = isinstance(value, Stream) and isinstance(first, ast.Name)
                    self.started = w.tick()
                    self.assign(target, self.value(first) if is_list else value)
            case ast.AnnAssign(target, _, ast.expr() as written):
                self.assign(target, self.value(written))
            case ast.AugAssign():
                self.update(node.target, node.op, node.value)
            case ast.Expr(ast.Call(ast.Attribute(subject, "append"), [item], [])):
                self.append(subject, self.value(item))
            case ast.Expr(ast.Call(ast.Attribute(subject, "extend"), [items], [])):
                self.extend(subject, iterated(w, self.value(items)))
            case ast.Expr(written):
                if isinstance(self.value(written), Stream) and not isinstance(written, ast.Call):
                    raise Refusal("This list is not used. For its effects, write a `for` loop.")
            case ast.Assert(test):
                w.insist(self.test(test), "asserted")
            case ast.If(test, [ast.Raise()], otherwise):
                w.insist(~self.test(test), "asserted")
                return self.block(otherwise)
            case ast.Raise():
                w.insist(FALSE, "raised")
            case ast.Return(written):
                self._return(self.value(written) if written else None)
                return True
            case ast.If(test, then, otherwise):
                sides = partial(self.block, then), partial(self.block, otherwise)
                return self._branch(node, self.test(test), *sides)
            case ast.For():
                return self._for(node)
            case ast.While():
                return self._while(node)
            case _:
                raise Refusal(_REFUSED.get(type(node), "This kind of statement is not supported."))
        return isinstance(node, ast.Raise)

    def _is_read_twice(self, name: str, written: ast.expr) -> bool:
        if not _is_a_generator(written):
            return False
        reads = [n for n in names_in(self.jumpless.body) if isinstance(n.ctx, ast.Load)]
        return [read.id for read in reads].count(name) > 1

    def _set_late(self, name: str, written: ast.expr) -> str | None:
        """A variable of a generator that is assigned before the generator is read."""
        if not _is_a_generator(written):
            return None
        names, inner = names_in(self.jumpless.body), names_in([written])
        own = {n.id for n in inner if isinstance(n.ctx, ast.Store)}
        last = max(n.lineno for n in names if n.id == name)
        later = (n for n in names if written.lineno < n.lineno < last and n not in inner)
        changed = {n.id for n in later if isinstance(n.ctx, ast.Store)} - own
        return next((n.id for n in inner if n.id in changed), None)

    def _is_last_mention(self, node: ast.expr) -> bool:
        """Whether nothing can read this variable of the function again."""
        if not isinstance(node, ast.Name) or self.w.loops or not self.scope.is_home(node.id):
            return False
        nodes = [inner for statement in self.jumpless.body for inner in ast.walk(statement)]
        later = [n for n in nodes if isinstance(n, ast.Name) and n.lineno >= node.lineno]
        later += names_in(n for n in nodes if isinstance(n, ast.FunctionDef | ast.Lambda))
        is_repeated = node in names_in(n for n in nodes if isinstance(n, ast.For))
        return not is_repeated and all(name is node or name.id != node.id for name in later)

    def _return(self, value: Value) -> None:
        w, value = self.w, NONE if value is None else value
        parts = (value.items or [value]) if isinstance(value, Stream) else []
        if any(isinstance(part, Stream) and index_columns(w, part) for part in parts):
            raise Refusal(
                "These totals are one for each person, and cannot be released. Return a figure "
                "about them all, such as `.clip(0, 100).mean()`."
            )
        if any(map(keys.is_by_key, parts)) and not keys.is_by_key(value):
            raise Refusal(keys.ONLY_TOTALS)
        w.remarks.shapes.append(shape_of(w, value))
        if isinstance(value, Stream):
            flat = keys.records(w, value) if keys.is_by_key(value) else streams.flattened(w, value)
            w.emit(t.Return(streams.whole(w, flat)))
            return
        if isinstance(value, Scalar) and value.placeholder and value.placeholder.kind == "None":
            self.none_returned.append(w.span)
        w.emit(t.Return(streams.as_item(w, value).expr))

    def _carry(self, node: ast.stmt) -> None:
        for name, binding in list(self.scope.names.items()):
            if self.w.knows(Lesson.CARRY, (node, name)) and not self.scope.is_home(name):
                self.keep(name, self.read(binding, ast.Name(name)))

    def _branch(self, node: ast.stmt, test: Scalar, then: _Side, otherwise: _Side) -> bool:
        w, scope = self.w, self.scope
        if test.literal is not None:
            return then() if test.literal else otherwise()
        w.use(test.expr)
        names, known, blocks, ends = scope.names, w.known, [], []
        for side in (then, otherwise):
            scope.names, w.known = dict(names), dict(known)
            with w.inside([]) as block:
                if not side():
                    self._carry(node)
                    ends.append((scope.names, w.known))
            blocks.append(tuple(block))
        w.emit(t.If(test.expr, *blocks))
        scope.names, w.known = ends[0] if ends else (names, known)
        for names, known in ends[1:]:
            w.merge_known(known)
            for name, other in names.items():
                scope.names[name] = self._either(node, test, scope.names.get(name, other), other)
        return not ends

    def _either(self, node: ast.stmt, test: Scalar, first: Binding, second: Binding) -> Binding:
        if first is second or (isinstance(first, Library | str) and first == second):
            return first
        match first, second:
            case Stream("frame") as first, Stream("frame") as second:
                table = operators.either_frame(self.w, test, first, second)
                return replace(table, binding=(node, self.w.block))
        return Unsettled(node)

    @contextmanager
    def _looping(self, node: ast.For | ast.While) -> Iterator[Callable[[], bool]]:
        """Forgets what the loop may change, and gives the thunk for its body."""
        w, scope = self.w, self.scope
        self._carry(node)
        changed = {
            name
            for name, is_update in assignments([node])
            if not (is_update and _is_list(scope.names.get(name)))
        }
        for name in changed & scope.names.keys():
            is_dropped = w.knows(Lesson.VARIES, (node, name))
            if not scope.is_home(name) or (is_dropped and not w.knows(Lesson.CARRY, (node, name))):
                scope.names[name] = Unsettled(node)
        before = dict(scope.names)

        def body() -> bool:
            has_returned = self.block(node.body)
            self._carry(node)
            return has_returned

        homes = [held for name in changed if isinstance(held := before.get(name), Variable)]
        with w.forgetting(node, homes):
            yield body
        for name in changed & scope.names.keys():
            entry, end = before.get(name, scope.names[name]), scope.names[name]
            if isinstance(entry, Variable) and entry is not end:
                w.reread(Lesson.VARIES, (node, name))
                raise Refusal(f"`{name}` must stay a number, or stay a list, in this loop.")
            if entry is not end or not isinstance(end, Variable):
                scope.names[name] = Unsettled(node)

    def _subject(self, node: ast.expr) -> tuple[ast.expr, bool]:
        match node:
            case ast.Call(function, [inner], []) if last_word(function) == "within_budget":
                return inner, True
        return node, False

    def _finish(self, node: ast.stmt, is_budgeted: bool) -> None:
        w = self.w
        if node in self.jumpless.exits:
            flags = [name.id for name in names_in([self.jumpless.exits[node]])]
            reads = [Scalar(t.Name(self.home(flag, False).name), is_bool=True) for flag in flags]
            w.end_early(every(~read for read in reads))
        if is_budgeted:
            loop = w.block.pop()
            assert isinstance(loop, t.While)
            w.block.append(replace(loop, budgeted=True, is_for=False))

    def _for(self, node: ast.For) -> bool:
        w, (subject, is_budgeted) = self.w, self._subject(node.iter)
        viewed = list(_viewed(subject))
        self.reading.live.update(viewed)
        with self.at(subject):
            stream = iterated(w, self.value(subject))
        is_unrolled = w.knows(Lesson.UNROLL, node)
        items = (streams.written_out(w, stream) if is_unrolled else stream).items
        is_few = items is not None and (
            is_unrolled or streams.is_short(stream) or not isinstance(items[0], Scalar)
        )
        if is_few and items is not None and not is_budgeted:
            lists = [getattr(self.scope.names.get(name.id), "binding", None) for name in viewed]
            outer, has_returned = self.iterated, False
            for passed, item in enumerate(items, 1):
                self.iterated = {**outer, **{binding[0]: passed for binding in lists if binding}}
                if has_returned := self._unrolled(node, item):
                    break
            self.iterated = outer
            return has_returned
        with w.unrolling_if_needed(node, stream), self._looping(node) as body:
            start, stop, step = stream.steps or (None, None, 1)
            with (
                w.counting(stop, start, step)
                if start and stop
                else streams.scan(w, stream) as position
            ):
                self.assign(node.target, position if stream.steps else stream.at(position))
                body()
        self._finish(node, is_budgeted)
        return False

    def _unrolled(self, node: ast.For, item: Value) -> bool:
        def once() -> bool:
            if isinstance(node.target, ast.Name) and self.w.knows(Lesson.UNROLL, node):
                self.scope.names[node.target.id] = item  # a constant, so that clusters are disjoint
            else:
                self.assign(node.target, item)
            return self.block(node.body)

        exit_test = self.jumpless.exits.get(node)
        return self._branch(node, self.test(exit_test) if exit_test else TRUE, once, lambda: False)

    def _while(self, node: ast.While) -> bool:
        w, (subject, is_budgeted) = self.w, self._subject(node.test)
        goes_on = w.start("goes_on", TRUE)
        with self._looping(node) as body, w.repeating() as statements:
            test = self.test(subject)
            w.use(test.expr)
            if statements:
                w.set(goes_on, test)
                test = goes_on
            with w.when(goes_on if statements else TRUE):
                body()
        w.emit(t.While(test.expr, tuple(statements)))
        self._finish(node, is_budgeted)
        return bool(test.literal) and node not in self.jumpless.exits and not is_budgeted


def _is_a_generator(node: ast.expr) -> bool:
    called = last_word(node.func) if isinstance(node, ast.Call) else None
    return isinstance(node, ast.GeneratorExp) or called in (*_VIEWS, "map", "filter")


def _is_list(binding: Binding) -> bool:
    return isinstance(binding, Stream) or (isinstance(binding, Variable) and binding.is_list)


def _viewed(node: ast.expr) -> Iterator[ast.Name]:
    """The lists that a `for` reads as it goes, so that it sees changes to their elements."""
    match node:
        case ast.Name():
            yield node
        case ast.Call(ast.Attribute(subject, "items" | "values"), []):
            yield from _viewed(subject)
        case ast.Call(ast.Name(function), arguments) if function in _VIEWS:
            for argument in arguments:
                yield from _viewed(argument)


def imported(node: ast.Import | ast.ImportFrom) -> dict[str, Binding]:
    if isinstance(node, ast.ImportFrom):
        return {a.asname or a.name: Library(f"{node.module}.{a.name}") for a in node.names}
    paths = [alias.name if alias.asname else alias.name.partition(".")[0] for alias in node.names]
    return {a.asname or path: Library(path) for a, path in zip(node.names, paths, strict=True)}
