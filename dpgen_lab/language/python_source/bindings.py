"""Assignment: giving names their values, and changing lists, dicts and tables in place."""

from __future__ import annotations

import ast
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeGuard

from .. import forms
from .. import tree as t
from . import alignment, categories, indexing, kinds, nonfinite, operators, streams
from .calls import invoke, with_column
from .contents import Contents
from .expressions import ARITHMETIC, Expressions
from .kinds import as_real, as_stream
from .lessons import Lesson
from .names import FLAG
from .scalars import FALSE, NONE, Refusal, Scalar, scalar
from .scope import assignments, names_in
from .streams import as_item
from .values import EVERY, Groups, Indexer, Library, Stream, Value, Variable, describe

_ARRAYS = ("array", "series")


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
        elif isinstance(target, ast.Attribute) and self._is_a_column(target):
            key = ast.copy_location(ast.Constant(target.attr), target)
            self._assign_one(ast.copy_location(ast.Subscript(target.value, key), target), value)
        else:
            raise Refusal("Assign to a name, to an element as in `counts[k]`, or to `df['name']`.")

    def _is_a_column(self, node: ast.Attribute) -> bool:
        table = self.value(node.value)
        return isinstance(table, Stream) and table.kind == "frame" and node.attr in table.columns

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
            is_held = value.variable is not None and value.index is None
            if is_held or w.knows(Lesson.STORE, place):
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
        value = value if is_ready else streams.stored(self.w, value)
        if value.variable and self._has_the_shape(variable, value):
            self._copy_cells(variable, value.variable)
        else:
            streams.fill(self.w, variable, value)

    def _has_the_shape(self, variable: Variable, value: Stream) -> bool:
        """Whether a step of a loop keeps the constant shape of an array that rows may read."""
        w, known = self.w, self.w.known.get(variable.name)
        if not (w.loops and w.takes_rows and isinstance(known, Contents) and known.kind == "array"):
            return False
        old = [size.constant for size in streams.shape_of(streams.held_in(w, variable))]
        return None not in old and old == [size.constant for size in streams.shape_of(value)]

    def _copy_cells(self, variable: Variable, source: Variable) -> None:
        """A proof then sees that the length stays, so that no row's index can fail."""
        w = self.w
        cells = streams.flattened(w, streams.held_in(w, source))
        with streams.scan(w, cells) as position:
            self._set_element(variable, position, as_item(w, cells.at(position)), False)
        w.known[variable.name] = w.known[source.name]

    def _keep_scalar(self, home: Variable, value: Value) -> None:
        w = self.w
        if isinstance(value, str):
            w.learn(Lesson.NAME, (home.key, value))
            names, columns = (
                w.names_of(home),
                (c for p in w.header.parameters for c in p.type.columns),
            )
            if not any({*names} <= {*column.categories} for column in columns):
                value = categories.recoded(value, tuple(names))
        item = value if isinstance(value, Scalar) else as_item(w, value)
        if item.placeholder:
            w.reread(Lesson.PLACEHOLDER, (home.key, item.placeholder.kind))
        flags = self._flag_values(home, item)
        w.assign(home.name, item)
        w.known[home.name] = item
        for flag, holds in flags:
            w.assign(flag.name, holds)
            w.known[flag.name] = holds
        for kind in ("None", "inf", "-inf"):
            if w.knows(Lesson.PLACEHOLDER, (home.key, kind)):
                flag = w.variable("unset", False, (home.key, kind))
                if w.placeholders.setdefault(home.name, (kind, flag))[0] != kind:
                    raise Refusal("A variable can start as `None` or as one infinity, not as both.")
                flag = w.placeholders[home.name][1]
                holds = item.placeholder.holds if item.placeholder else FALSE
                w.assign(flag.name, holds)
                w.known[flag.name] = holds

    def _flag_values(self, home: Variable, item: Scalar) -> list[tuple[Variable, Scalar]]:
        """Where the variable will not be finite. That may read the variable, so it comes first."""
        w, found = self.w, []
        conditions = {"nan": nonfinite.is_nan(item), "above": item.above, "below": item.below}
        for kind, holds in conditions.items():
            if holds is not None and holds.literal != 0:
                w.learn(Lesson.NOT_FINITE, (home.key, kind))
            if w.knows(Lesson.NOT_FINITE, (home.key, kind)):
                flag = w.variable(FLAG, False, (home.key, kind))
                flag = w.flags.setdefault(home.name, {}).setdefault(kind, flag)
                holds = holds or FALSE
                if holds.fixed is None:
                    holds = replace(holds, expr=w.start(FLAG, holds).expr)
                found.append((flag, replace(holds, expr=holds.fixed or holds.expr)))
        return found

    def is_running_total(self, name: str, written: ast.expr | None = None) -> bool:
        """Whether a loop over rows carries this number from row to row, and `written` reads it."""
        loop, home = self.w.row_loop, self.scope.homes.get((name, False))
        if loop is None or home is None or home is not self.scope.names.get(name):
            return False
        is_read = written is None or any(each.id == name for each in names_in([written]))
        return is_read and (home.name in loop.totals or self.w.version(home.name) < loop.start)

    def accumulate(self, target: ast.Name, value: Value, is_short: bool = False) -> None:
        """A row that would spoil a running total is left out of it."""
        w = self.w
        if w.row_loop and isinstance(value, Scalar):
            w.row_loop.totals.add(self.home(target.id, False).name)
        with self._only_if_finite(value):
            self.bind(target.id, target, _bare(value))
            if is_short and w.block and isinstance(w.block[-1], t.Assign):
                w.block[-1] = replace(w.block[-1], is_short=True)

    @contextmanager
    def _only_if_finite(self, *values: Value) -> Iterator[None]:
        w = self.w
        parts = [p for v in values for p in (v.items or () if isinstance(v, Stream) else [v])]
        special = [p for p in parts if isinstance(p, Scalar) and p.is_special]
        if not special or w.row_loop is None:
            yield
            return
        before = dict(w.known)
        w.leaves_out(~nonfinite.is_finite(*special))
        with w.when(nonfinite.is_finite(*special)):
            yield
        w.merge_known(before)

    def append(self, node: ast.expr, item: Value) -> None:
        w = self.w
        if isinstance(item, Scalar) and (item.is_bool or item.is_category):
            return self.extend(node, streams.listed(w, [item]))
        with self._only_if_finite(item):
            return self.extend(node, streams.listed(w, [_bare(item) if w.row_loop else item]))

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
        if op is not None and isinstance(target, ast.Attribute):
            value = operators.arithmetic(w, op, self.value(target), self.value(more))
            return self._assign_one(target, value)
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
        if self.is_running_total(target.id):
            self.accumulate(target, result, is_short=True)
        elif not isinstance(current, Stream) or current.kind == "tuple":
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
        if result.masks or result.inner or not result.stop.is_same(own.stop):
            return self._overwrite(variable, result)

        def store(position: Scalar, item: Value) -> None:
            with self._only_if_finite(item):
                self._set_element(variable, position, self._kept(item), True)

        if result.items is not None:
            parts = [kinds.as_scalar(item) for item in result.items]
            for at, part in enumerate(streams.with_shared_gaps(w, parts)):
                store(scalar(at), part)
        else:
            with streams.scan(w, own) as position:
                store(position, result.at(position))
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
            if stream.kind == "series":
                raise Refusal("To change some cells of a table, write `df.loc[mask, 'age'] = ...`.")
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
            mask = None if mask == EVERY else mask
            if isinstance(value, Stream) and value.kind == "series":
                value = indexing.spread_over(w, stream, value)
            if mask and not op and kinds.label_of(name) not in stream.columns:
                old: Value = streams.like(stream, lambda _: nonfinite.NAN, "series")
            else:
                old = indexing.column(w, stream, name) if op or mask else None
            new = (
                updated(old)
                if mask is None
                else invoke(w, Library(".mask"), [old, mask, updated(old)])
            )
            if not self._replaced(stream, with_column(w, stream, name, new)):
                raise Refusal("In a loop or a branch, change a table with `df = df.assign(...)`.")
        elif stream.inner:
            self._store_in_matrix(self._variable_of(target.value, stream), key, value, op)
        elif isinstance(key, Stream) and not (stream.labels is not None and key.kind == "tuple"):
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
        if not is_written_out or kinds.label_of(key) is None:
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
            raise Refusal(streams.UNORDERED)
        else:
            index = indexing.from_start(stream, as_real(w, key))
        self._store_at(variable, streams.held_in(w, variable), index, value, op)

    def _store_at(
        self, variable: Variable, cells: Stream, index: Scalar, value: Value, op: str | None
    ) -> None:
        w = self.w
        if w.row_loop is None:
            index = kinds.as_number(w, index)
        place = kinds.as_scalar(cells.at(index.bare))
        item = operators.arithmetic(w, op, place, value) if op else value
        with self._only_if_finite(index, item):
            self._set_element(variable, index.bare, self._kept(item), is_short=bool(op))

    def _store_in_matrix(
        self, variable: Variable, key: Value, value: Value, op: str | None
    ) -> None:
        """One cell, or one row, which is its cells in turn."""
        w, matrix = self.w, streams.held_in(self.w, variable)
        keys = list(key.items or ()) if isinstance(key, Stream) and key.kind == "tuple" else [key]
        keys = keys[:1] if keys[1:] == [EVERY] else keys
        if len(matrix.inner) > 1 or len(keys) > 2 or not all(isinstance(k, Scalar) for k in keys):
            raise Refusal("One cell or one row of a matrix can be set here, as in `m[i, j] = x`.")
        width, cells = matrix.inner[0], streams.flattened(w, matrix)
        row = indexing.within(w, matrix.stop, as_real(w, keys[0]))
        if keys[1:]:
            parts = {indexing.within(w, width, as_real(w, keys[1])): value}
        else:
            places = streams.zeros(width, "array")
            spread = as_stream(w, alignment.elementwise(w, [places, value], lambda _, x: x))
            items = streams.written_out(w, spread).items or ()
            parts = {scalar(at): self.named("item", item) for at, item in enumerate(items)}
        for at, part in parts.items():
            index = nonfinite.marked(row.bare * width + at.bare, [row, at])
            self._store_at(variable, cells, index, part, op)

    def _kept(self, item: Value) -> Scalar:
        """As a list holds it. In a loop over rows, it is already known to be finite."""
        return as_item(self.w, _bare(item) if self.w.row_loop else item)

    def _set_element(self, variable: Variable, index: Scalar, item: Scalar, is_short: bool) -> None:
        w = self.w
        w.emit(
            replace(forms.store(variable.name, index.expr, item.expr, w.span), is_short=is_short)
        )
        contents = w.known[variable.name]
        assert isinstance(contents, Contents)
        is_total = is_short and not contents.of_row  # and so not one row's
        item = replace(item, of_row=False) if is_total else item
        w.known[variable.name] = streams.written_to(contents, [item])


def _bare(value: Value) -> Value:
    return value.bare if isinstance(value, Scalar) else value
