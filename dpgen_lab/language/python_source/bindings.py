"""Assignment: giving names their values, and changing lists, dicts and tables in place."""

from __future__ import annotations

import ast
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import TypeGuard

from .. import forms
from .. import tree as t
from . import indexing, operators, streams
from .calls import invoke, with_column
from .expressions import ARITHMETIC, Expressions
from .scalars import FALSE, ONE, TRUE, Placeholder, Refusal, Scalar, scalar
from .scope import assignments
from .streams import as_item, as_number, as_stream
from .values import Groups, Indexer, Library, Stream, Value, Variable, describe
from .writer import Contents, Lesson

_ARRAYS = ("array", "series")
NONE = replace(-ONE, placeholder=Placeholder("None", TRUE))  # no position is -1


class Bindings(Expressions):
    started = 0  # when the present statement began
    iterated: Mapping[Hashable, int] = {}  # how far unrolled loops are, by the list's place

    def assign(self, target: ast.expr, value: Value) -> None:
        self.unpack(target, value, self._assign_one)

    def _assign_one(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.bind(target.id, target, value)
        elif isinstance(target, ast.Subscript) and not isinstance(target.slice, ast.Slice):
            with self.at(target):
                self._store(target, value, None)
        else:
            raise Refusal("Assign to a name, to an element as in `counts[k]`, or to `df['name']`.")

    def bind(self, name: str, place: ast.AST, value: Value) -> None:
        w = self.w
        if isinstance(value, Scalar):
            is_constant = value.placeholder is not None and value.placeholder.holds.literal
            if not is_constant and not isinstance(place, ast.arg):
                return self.keep(name, value)
        elif isinstance(value, Stream):
            if isinstance(base := value.view_of, Stream) and base is not self.scope.names.get(name):
                assert base.binding is not None
                w.views |= {place, base.binding[0]}
                if w.knows(Lesson.STORE, place):
                    w.reread(Lesson.STORE, base.binding[0])
            if value.variable is not None or w.knows(Lesson.STORE, place):
                return self.keep(name, value)
            if self._is_shared(base):
                w.share(base)
            if value.binding is None:
                value = self._first_named(name, place, value)
        elif isinstance(value, Groups):
            value = replace(value, spelling=self._defined(name, value.spelling))
        self.scope.names[name] = self.named(name, value)
        return None

    def _first_named(self, name: str, place: ast.AST, stream: Stream) -> Stream:
        if stream.items is not None and not isinstance(place, ast.arg):
            items = [self.named(name, item) for item in stream.items]
            named = streams.listed(self.w, items, stream.kind, stream.labels)
            stream = replace(stream, at=named.at, items=named.items)
        element = stream.at
        if stream.items is None and not isinstance(place, ast.arg):
            element = self.w.once(lambda position: self.named(name, stream.at(position)))
        spelling = self._defined(name, stream.spelling)
        return replace(stream, at=element, binding=(place, self.w.block), spelling=spelling)

    def _defined(self, name: str, spelling: str | None) -> str | None:
        """A lazy value keeps its name in the listing, if the name never stands for another."""
        definition = self.scope.definition
        if not spelling or spelling == name or not isinstance(definition, ast.FunctionDef):
            return spelling
        is_only = [own for own, _ in assignments(definition.body)].count(name) == 1
        if not is_only or any(p.name == name for p in self.w.header.parameters):
            return spelling
        self.w.definitions[name] = spelling
        return name

    def home(self, name: str, is_list: bool) -> Variable:
        scope = self.scope
        if (name, is_list) not in scope.homes:
            variable = self.w.variable(name, is_list, (scope.definition, name, is_list))
            if name in scope.spelt and (name, not is_list) not in scope.homes:
                variable = self.w.renamed(variable, scope.spelt[name])
            scope.homes[name, is_list] = variable
        return scope.homes[name, is_list]

    def keep(self, name: str, value: Value) -> None:
        """Put a value in the variable that the name has in the program."""
        w, home = self.w, self.home(name, isinstance(value, Stream))
        self.scope.names[name] = home
        if not isinstance(value, Stream):
            self._keep_scalar(home, NONE if value is None else value)
        elif value.variable is not home:
            self._overwrite(home, value)
            names = (held for scope in self.reading.stack for held in scope.names.values())
            if value.binding is not None and any(held is value for held in names):
                w.views.add(value.binding[0])
                w.share(home)
            if self._is_shared(value.view_of) and value.view_of is not home:
                w.share(value.view_of)
                w.share(home)

    def _is_shared(self, base: object) -> TypeGuard[Variable]:
        """A list that this very statement made has no other name."""
        return isinstance(base, Variable) and base.born < self.started

    def _overwrite(self, variable: Variable, value: Stream) -> None:
        is_ready = streams.is_one_expression(value) and value.kind != "frame"
        streams.fill(self.w, variable, value if is_ready else streams.stored(self.w, value))

    def _keep_scalar(self, home: Variable, value: Value) -> None:
        w = self.w
        item = value if isinstance(value, Scalar) else as_item(w, value)
        if item.placeholder:
            w.reread(Lesson.PLACEHOLDER, (home.key, item.placeholder.kind))
        w.assign(home.name, item)
        w.known[home.name] = item
        for kind in ("None", "inf", "-inf"):
            if w.knows(Lesson.PLACEHOLDER, (home.key, kind)):
                flag = w.variable("unset", False, (home.key, kind))
                if w.placeholders.setdefault(home.name, (kind, flag))[0] != kind:
                    raise Refusal("A variable can start as `None` or as one infinity, not as both.")
                flag, holds = (
                    w.placeholders[home.name][1],
                    item.placeholder and item.placeholder.holds,
                )
                w.assign(flag.name, holds or FALSE)
                w.known[flag.name] = holds or FALSE

    def holds_an_array(self, name: str) -> bool:
        """Whether `name = name + ...` may be done in place: no loop would see the difference."""
        home = self.scope.homes.get((name, True))
        if home is None or home is not self.scope.names.get(name):
            return False
        is_iterated = any(getattr(node, "id", "") == name for node in self.reading.live)
        return not is_iterated and getattr(self.w.known[home.name], "kind", "") in _ARRAYS

    def update(
        self, target: ast.expr, operator: ast.operator, more: ast.expr, is_in_place: bool = True
    ) -> None:
        """`target += value`, which changes a list or an array in place."""
        w, op = self.w, ARITHMETIC.get(type(operator))
        if op is None or not isinstance(target, ast.Name | ast.Subscript):
            raise Refusal("Write this as a plain assignment.")
        if isinstance(target, ast.Subscript):
            return self._store(target, self.value(more), op)
        current, operand = self.value(target), self.value(more)
        if isinstance(current, Stream) and current.kind == "list" and op == "+":
            return self.extend(target, streams.iterated(w, operand))
        if isinstance(current, Stream) and current.variable and current.kind in _ARRAYS:
            if is_in_place:
                w.change(current.variable)
            return self._update_each(current.variable, op, operand)
        result = operators.arithmetic(w, op, current, operand)
        if not isinstance(current, Stream) or current.kind == "tuple":
            self.bind(target.id, target, result)
            if isinstance(last := w.block[-1] if w.block else None, t.Assign):
                w.block[-1] = replace(last, is_short=True)
        elif current.variable is None and isinstance(result, Stream):
            guarded = self.guarded(target, result)
            if not self._replaced(current, guarded):
                self._variable_of(target, current)
        else:
            self._overwrite(self._variable_of(target, current), as_stream(w, result))
        return None

    def _update_each(self, variable: Variable, op: str, operand: Value) -> None:
        """Element by element, so that `total += vector` in a loop over rows only adds."""
        w, own = self.w, streams.held_in(self.w, variable)
        result = as_stream(w, operators.arithmetic(w, op, own, operand))
        if result.masks or not result.stop.is_same(own.stop):
            return self._overwrite(variable, result)

        def store(position: Scalar) -> None:
            self._set_element(variable, position, as_item(w, result.at(position)), True)

        if result.items is not None:
            for at in range(len(result.items)):
                store(scalar(at))
        else:
            with streams.scan(w, own) as position:
                store(position)
        return None

    def _replaced(self, old: Stream, new: Stream) -> bool:
        """Change a lazy value, unless a loop or branch has begun since it was named."""
        if old.binding is None or old.binding[1] is not self.w.block:
            return False
        # A loop that goes over it must see the change, unless it is past that item of a dict.
        passed = self.iterated.get(old.binding[0])
        is_behind = old.kind == "dict" and (old.items or ())[passed:] == (new.items or ())[passed:]
        if old.binding[0] in self.w.views or not (passed is None or is_behind):
            return False
        new = replace(new, binding=old.binding, spelling=None, variable=None)
        for scope in self.reading.stack:
            scope.names.update({name: new for name, held in scope.names.items() if held is old})
        return True

    def _variable_of(self, node: ast.expr, stream: Stream) -> Variable:
        """The variable of a list that is about to be changed."""
        if stream.kind in ("tuple", "set"):
            raise Refusal(f"A {stream.kind} cannot be changed. Use a list.")
        if stream.variable is None or not isinstance(node, ast.Name):
            if stream.binding is not None:
                self.w.reread(Lesson.STORE, stream.binding[0])
            raise Refusal(
                f"`{ast.unparse(node)}` is not a list of this function. Start one with `= []`."
            )
        self.w.change(stream.variable)
        return stream.variable

    def extend(self, node: ast.expr, added: Stream) -> None:
        w, stream = self.w, as_stream(self.w, self.value(node))
        if stream.kind not in ("list", "either") and not isinstance(
            stream.binding and stream.binding[0], ast.arg
        ):
            raise Refusal(f"Only a list can grow, and this is {describe(stream)}.")
        is_written_out = stream.items is not None and added.items is not None
        if is_written_out and self._replaced(stream, streams.joined(w, [stream, added], "list")):
            return
        streams.extend(w, self._variable_of(node, stream), added)

    def _store(self, target: ast.Subscript, value: Value, op: str | None) -> None:
        """`subject[key] = value`, or with an operator `subject[key] += value`."""
        w, subject, key = self.w, self.value(target.value), self.value(target.slice)
        if isinstance(key, str):
            w.guess(subject, Lesson.IS_TABLE)
        if isinstance(subject, Indexer) and not subject.is_positional:
            subject = subject.subject
        stream = as_stream(w, subject)

        def updated(old: Value) -> Value:
            return value if op is None else operators.arithmetic(w, op, old, value)

        if stream.kind == "frame":
            mask, name = (None, key) if isinstance(key, str) else streams.unpacked(w, key, 2)
            mask = None if mask == indexing.EVERY else mask
            old = indexing.column(w, stream, name) if op or mask else None
            new = (
                updated(old)
                if mask is None
                else invoke(w, Library(".mask"), [old, mask, updated(old)])
            )
            if not self._replaced(stream, with_column(w, stream, str(name), new)):
                raise Refusal("In a loop or a branch, change a table with `df = df.assign(...)`.")
        elif isinstance(key, Stream):
            if not streams.is_mask(w, key) or isinstance(value, Stream):
                raise Refusal("Several elements can be set only to one number, by a mask.")
            new = as_stream(w, invoke(w, Library(".mask"), [stream, key, updated(stream)]))
            if stream.variable is not None or not self._replaced(stream, new):
                self._overwrite(self._variable_of(target.value, stream), new)
        elif not self._entered(stream, key, updated, op):
            variable = self._variable_of(target.value, stream)
            self._store_element(variable, stream, key, value, op)

    def _entered(
        self,
        stream: Stream,
        key: Value,
        updated: Callable[[Value], Value],
        op: str | None,
    ) -> bool:
        """Set a constant key of a dict that is still written out."""
        is_written_out = stream.kind == "dict" and stream.items is not None
        if not is_written_out or streams.label_of(key) is None:
            return False
        w = self.w
        new = self.named("value", updated(indexing.subscript(w, stream, key) if op else None))
        keys = [*(streams.keys(w, stream).items or ()), key]
        return self._replaced(stream, streams.keyed(w, keys, [*(stream.items or ()), new]))

    def _store_element(
        self, variable: Variable, stream: Stream, key: Value, value: Value, op: str | None
    ) -> None:
        w = self.w
        if stream.labels is not None:
            index = indexing.position_of(w, stream, key)
        elif not stream.is_ordered:
            raise Refusal(indexing.UNORDERED)
        else:
            index = indexing.from_start(stream, as_number(w, key))
        place = streams.as_scalar(streams.held_in(w, variable).at(index))
        item = as_item(w, operators.arithmetic(w, op, place, value) if op else value)
        self._set_element(variable, index, item, is_short=bool(op))

    def _set_element(self, variable: Variable, index: Scalar, item: Scalar, is_short: bool) -> None:
        w = self.w
        w.emit(
            replace(forms.store(variable.name, index.expr, item.expr, w.span), is_short=is_short)
        )
        contents = w.known[variable.name]
        assert isinstance(contents, Contents)
        w.known[variable.name] = streams.written_to(contents, [item])
