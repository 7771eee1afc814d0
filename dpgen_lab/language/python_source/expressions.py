"""Reading Python expressions as values, writing whatever statements they need."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

from .. import tree as t
from ..errors import SourceError, suggestion
from ..limits import MAX_TERMS, check_expression
from ..spelling import plain_name
from . import indexing, kinds, laziness, operators, outside, queries, recipes, streams
from .answers import plain
from .calls import as_frame, attribute, dictionary, invoke, library
from .calls.matrices import product_of_three
from .contents import Contents
from .kinds import as_scalar
from .lessons import Lesson
from .names import FLAG, is_provisional, number_of, stem_of
from .scalars import Placeholder, Refusal, Scalar, scalar
from .scope import (
    Binding,
    Closure,
    Scope,
    Sources,
    Unsettled,
    arguments_of,
    local_names,
    names_in,
    written_defaults,
)
from .streams import as_test, iterated, listed
from .values import Function, Groups, Library, Row, Slice, Stream, Value, Variable
from .writer import Writer

ARITHMETIC = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "mod",
    ast.Pow: "**",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
}
_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "=",
    ast.NotEq: "!=",
}
_REFUSED: dict[type[ast.expr], str] = {
    ast.BinOp: "Bits cannot be shifted. Multiply or divide by a power of 2.",
    ast.Constant: "The only values are numbers, `True`, `False`, `None`, names and lists of them.",
    ast.NamedExpr: "`:=` is not supported. Assign in a statement of its own.",
    ast.SetComp: "A set would take its members from the data. Use a list.",
}
_MAX_STEPS = 4 * MAX_TERMS  # helpers that call each other twice could otherwise take for ever


@dataclass
class Reading:
    """One pass over a function and all that it calls."""

    w: Writer
    sources: Sources
    main: Scope
    run: Callable[[Reading, Scope], Value]  # the statements of a helper
    stack: list[Scope] = field(default_factory=list)
    live: set[ast.expr] = field(default_factory=set)  # names of lists that a `for` goes over
    steps: int = 0
    check: Callable[[], None] = lambda: None  # raises when the time is up


class Expressions:
    def __init__(self, reading: Reading, scope: Scope) -> None:
        self.reading, self.w, self.scope = reading, reading.w, scope

    @contextmanager
    def at(self, node: ast.expr | ast.stmt | ast.arg) -> Iterator[None]:
        scope, outer = self.scope, self.w.span
        is_shown = scope.module.text is self.reading.main.module.text
        self.w.span = span = scope.anchor or scope.module.text.span(node)
        try:
            yield
        except Refusal as refusal:
            if is_shown:
                raise SourceError.at(scope.module.text.span(node), str(refusal)) from None
            code = scope.module.text.lines[node.lineno - 1].strip()
            raise SourceError.at(span, f"In a helper, at `{code[:80]}`: {refusal}") from None
        finally:
            self.w.span = outer

    def value(self, node: ast.expr) -> Value:
        w = self.w
        self.reading.steps += 1
        self.reading.check()
        self.reading.sources.read.add(node)
        with self.at(node):
            if self.reading.steps > _MAX_STEPS:
                raise Refusal(f"The program is too large: the limit is {MAX_TERMS:,} operators.")
            since, found = w.fresh_count, self._value(node)
            if isinstance(found, Scalar):
                if not found.expr.span.line:
                    found = replace(found, expr=replace(found.expr, span=w.span))
                # Some forms repeat an operand, so that a short line could stand for a huge tree.
                check_expression(found.expr)
            if isinstance(node, ast.Name):
                return found
            if isinstance(found, Stream):
                found = self.guarded(node, found)
            return self._with_spelling(node, found, since)

    def guarded(self, node: ast.expr, stream: Stream) -> Stream:
        if self.w.knows(Lesson.STORE, node):
            array = streams.as_array(self.w, stream) if stream.kind == "list" else stream
            return streams.stored(self.w, array if array.inner else stream, "noisy")
        return laziness.guarded(self.w, node, stream, partial(self.at, node))

    def test(self, node: ast.expr) -> Scalar:
        with self.at(node):
            if isinstance(node, ast.BoolOp):
                return self._all_or_any(node.op, [partial(self.test, v) for v in node.values])
            return as_test(self.w, self.value(node))

    def _value(self, node: ast.expr) -> Value:
        w, value = self.w, self.value
        match node:
            case ast.Constant(int() | float() as number):
                return outside.number(number, w.span)
            case ast.Constant(str() | None as constant):
                return constant
            case ast.Name(name):
                return self.read(self.lookup(name), node)
            case ast.UnaryOp(ast.Not(), operand):
                return ~self.test(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return operators.negated(w, value(operand))
            case ast.UnaryOp(ast.Invert(), operand):
                return operators.inverted(w, value(operand))
            case ast.UnaryOp(ast.UAdd(), operand):
                return value(operand)
            case ast.BinOp(ast.BinOp(left, ast.MatMult(), middle), ast.MatMult(), right):
                return product_of_three(w, value(left), value(middle), value(right))
            case ast.BinOp(left, ast.MatMult(), right):
                return invoke(w, Library("numpy.matmul"), [value(left), value(right)])
            case ast.BinOp(left, op, right) if type(op) in ARITHMETIC:
                return operators.arithmetic(w, ARITHMETIC[type(op)], value(left), value(right))
            case ast.BoolOp(op, operands):
                return self._first_that_decides(op, operands)
            case ast.Compare(first, ops, rest):
                return self._chain(value(first), ops, rest)
            case ast.IfExp(test, then, other):
                return operators.chosen(
                    w, self.test(test), partial(value, then), partial(value, other)
                )
            case ast.List(items):
                return listed(w, self._values(items))
            case ast.Tuple(items):
                return listed(w, self._values(items), "tuple")
            case ast.Set(items):
                return streams.set_of(w, self._values(items))
            case ast.Dict(keys, items) if all(keys):
                return streams.keyed(w, self._values(list(filter(None, keys))), self._values(items))
            case ast.ListComp(item, clauses) | ast.GeneratorExp(item, clauses):
                return self._comprehension([item], clauses)
            case ast.DictComp(key, item, clauses):
                return dictionary(w, self._comprehension([key, item], clauses))
            case ast.Lambda():
                return self.read(self.closure(node), node)
            case ast.Slice(lower, upper, step):
                return Slice(*(value(bound) if bound else None for bound in (lower, upper, step)))
            case ast.Subscript(subject, key):
                whole = value(subject)
                if whole == Library("numpy.c_"):
                    return invoke(w, whole, [value(key)])
                return indexing.subscript(w, whole, value(key))
            case ast.Attribute(subject, name):
                owner = value(subject)
                for thing in (
                    outside.in_user_module(owner, name) if isinstance(owner, Library) else ()
                ):
                    return self.read(
                        outside.from_outside(w, self.reading.sources, name, thing), node
                    )
                return attribute(w, owner, name)
            case ast.Call(ast.Attribute(subject, "query"), [text], []):
                return self._query(node, value(subject), value(text))
            case ast.Call():
                return self._call(node)
            case ast.JoinedStr(parts):
                return "".join(map(self._text, parts))
        raise Refusal(_REFUSED.get(type(node), "This kind of expression is not supported."))

    def _text(self, part: ast.expr) -> str:
        """A part of an f-string, which can name a column or a key."""
        match part:
            case ast.Constant(str(text)):
                return text
            case ast.FormattedValue(inner, -1, None):
                label = kinds.label_of(self.value(inner))
                if isinstance(label, str | Fraction):
                    return str(plain(label))
        raise Refusal("A mechanism releases numbers, not text. Format them afterwards.")

    def _query(self, node: ast.Call, subject: Value, text: Value) -> Value:
        table, masks = as_frame(self.w, subject), self.reading.sources.masks
        if not isinstance(text, str):
            raise Refusal(
                "`query` takes a string that is written out. Write `@name` for a variable."
            )
        if (node, text) not in masks:
            masks[node, text] = queries.mask_of(text, node)
        scope = Scope(self.scope.module, None, self.scope, self.scope.anchor)
        scope.names[queries.TABLE] = table
        return indexing.subscript(
            self.w, table, Expressions(self.reading, scope).value(masks[node, text])
        )

    def _values(self, nodes: Sequence[ast.expr]) -> list[Value]:
        values: list[Value] = []
        for node in nodes:
            if not isinstance(node, ast.Starred):
                values.append(self.value(node))
            elif (items := iterated(self.w, self.value(node.value)).items) is not None:
                values += items
            else:
                raise Refusal("`*` can spread only a list that is written out.")
        return values

    def lookup(self, name: str) -> Binding:
        if (holder := self.scope.holder(name)) is not None:
            if name not in holder.names:
                raise Refusal(f"`{name}` is read before it is assigned. Give it a starting value.")
            return holder.names[name]
        if plain_name(name) == t.EPSILON and t.EPSILON in self.w.budget:
            return Scalar(t.Name(t.EPSILON), t.Name(t.EPSILON))
        if name in self.scope.module.outer:
            thing = self.scope.module.outer[name]
            return outside.from_outside(self.w, self.reading.sources, name, thing)
        if name in self.w.budget:
            return Scalar(t.Name(name), t.Name(name))
        if (known := outside.customary(name)) is None:
            raise Refusal(f"Unknown name `{name}`.{suggestion(name, self.scope.own)}")
        return known

    def read(self, binding: Binding, node: ast.expr) -> Value:
        if isinstance(binding, Unsettled):
            name = getattr(node, "id", "")
            self.w.reread(Lesson.CARRY, (binding.statement, name))
            raise Refusal(f"`{name}` must be a number on every path, or a list on every path.")
        if isinstance(binding, Closure):
            inner = Expressions(self.reading, binding.scope)
            captured = inner._captured([binding.definition], frozenset([binding.definition]))
            return Function(partial(self._inlined, replace(binding, scope=captured), self.w.span))
        if isinstance(binding, Library):
            return library(self.w, binding.path)
        return self._read_variable(binding, node) if isinstance(binding, Variable) else binding

    def _read_variable(self, variable: Variable, node: ast.expr) -> Value:
        w, name, known = self.w, variable.name, self.w.known[variable.name]
        copy_it = partial(w.learn, Lesson.COPY, node)
        if isinstance(known, Contents):
            if node in self.reading.live:
                read = w.watch(f"len({name})", partial(self._refuse_change, node))
                return streams.held_in(w, variable, read, read)
            held = streams.held_in(
                w, variable, w.watch(name, copy_it), w.watch(f"len({name})", copy_it)
            )
            if w.knows(Lesson.COPY, node):
                held = replace(streams.stored(w, held, name), variable=variable, view_of=variable)
            return replace(held, spelling=self._kept_name(node))
        found = replace(known.bare, expr=t.Name(name, id=w.watch(name, copy_it)), placeholder=None)
        is_plain = found.constant is not None or stem_of(name) == FLAG
        if is_provisional(name) and is_plain and known.fixed is not None:
            found = replace(found, expr=known.fixed)
        elif w.knows(Lesson.COPY, node):
            found = replace(found, expr=w.start(name, found).expr)
        flags = {
            kind: holds
            for kind, flag in w.flags.get(name, {}).items()
            if flag.name in w.known
            if (holds := as_scalar(self._read_variable(flag, node))).literal != 0
        }
        nan = tuple(flags[kind] for kind in flags.keys() & {"nan"})
        if known.nan and all(each.fixed for each in known.nan):
            nan = tuple(replace(each, expr=each.fixed or each.expr) for each in known.nan)
        if flags:
            found = replace(found, nan=nan, above=flags.get("above"), below=flags.get("below"))
        if name in w.placeholders:
            kind, flag = w.placeholders[name]
            holds = as_scalar(self._read_variable(flag, node))
            return (
                found
                if holds.literal == 0
                else replace(found, placeholder=Placeholder(kind, holds))
            )
        return found

    def _refuse_change(self, node: ast.expr) -> None:
        with self.at(node):
            raise Refusal(f"`{ast.unparse(node)}` changes while the loop runs over it.")

    def _captured(
        self, nodes: Sequence[ast.AST], within: frozenset[ast.AST] = frozenset()
    ) -> Scope:
        """A scope with the present values of the names in code that will be read later."""
        scope = Scope(self.scope.module, None, self.scope, self.scope.anchor)
        bound = {name.id for name in names_in(nodes) if isinstance(name.ctx, ast.Store)}
        bound |= {a.arg for n in nodes for a in ast.walk(n) if isinstance(a, ast.arg)}
        for node in names_in(nodes):
            holder = self.scope.holder(node.id)
            if holder is None or node.id not in holder.names or node.id in scope.names:
                continue
            binding = holder.names[node.id]
            if isinstance(binding, Closure) and binding.definition not in within:
                inner = Expressions(self.reading, binding.scope)
                around = inner._captured([binding.definition], within | {binding.definition})
                binding = replace(binding, scope=around)
            elif isinstance(binding, Variable) or (
                isinstance(binding, Unsettled) and node.id not in bound
            ):
                binding = self.read(binding, node)
            scope.names[node.id] = binding
        return scope

    def _all_or_any(self, op: ast.boolop, tests: Sequence[Callable[[], Scalar]]) -> Scalar:
        is_and, result = isinstance(op, ast.And), tests[0]()
        for test in tests[1:]:
            if result.literal == (not is_and):
                break
            with self.w.inside([]) as block:
                other = test()
            if block:
                # It needs statements, which must not run if the answer is already known.
                result = self.w.start("holds", result)
                with self.w.when(result if is_and else ~result):
                    self.w.block.extend(block)
                    self.w.set(result, other)
            else:
                result = result & other if is_and else result | other
        return result

    def _first_that_decides(self, op: ast.boolop, operands: Sequence[ast.expr]) -> Value:
        first = self.value(operands[0])
        if len(operands) == 1:
            return first
        rest = partial(self._first_that_decides, op, operands[1:])
        if all(isinstance(node, ast.Compare) for node in operands) and isinstance(first, Scalar):
            return self._all_or_any(
                op, [lambda: first, *(partial(self.test, o) for o in operands[1:])]
            )
        held = self.w.named("value", first) if isinstance(first, Scalar) else first
        if isinstance(held, Stream) and isinstance(op, ast.And):
            held = as_test(self.w, held)
        sides = (rest, lambda: held) if isinstance(op, ast.And) else (lambda: held, rest)
        return operators.chosen(self.w, held, *sides)

    def _chain(self, left: Value, ops: Sequence[ast.cmpop], rest: Sequence[ast.expr]) -> Value:
        w, op, right = self.w, ops[0], self.value(rest[0])
        link: Value
        if isinstance(op, ast.In | ast.NotIn):
            link = operators.contains(w, right, left)
        elif isinstance(op, ast.Is | ast.IsNot):
            if right is not None:
                raise Refusal("`is` can test only for `None`. Use `==`, or `pd.isna` for a gap.")
            link = operators.is_none(left)
        else:
            link = operators.comparison(w, _COMPARISONS[type(op)], left, right)
        link = ~as_scalar(link) if isinstance(op, ast.NotIn | ast.IsNot) else link
        if len(ops) == 1:
            return link
        if isinstance(link, Stream):
            raise Refusal("Comparisons of arrays do not chain. Write `(a <= x) & (x < b)`.")
        others = partial(self._chain, right, ops[1:], rest[1:])
        return self._all_or_any(ast.And(), [lambda: as_scalar(link), lambda: as_scalar(others())])

    def _comprehension(self, parts: list[ast.expr], clauses: list[ast.comprehension]) -> Stream:
        w, (clause, *later) = self.w, clauses
        source = streams.converted(iterated(w, self.value(clause.iter)), "list")
        around = self._captured([*parts, clause.target, *clause.ifs, *later])

        @w.once
        def inside(position: Scalar) -> Expressions:
            inner = Expressions(self.reading, Scope(around.module, None, around, around.anchor))
            inner.unpack(clause.target, source.at(position), inner.name_item)
            return inner

        def keeps(position: Scalar) -> Scalar:
            inner = inside(position)
            return self._all_or_any(ast.And(), [partial(inner.test, test) for test in clause.ifs])

        def item(position: Scalar) -> Value:
            with w.lazily():
                inner = inside(position)
                if later:
                    return inner._comprehension(parts, later)
                values = inner._values(parts)
            return values[0] if len(values) == 1 else listed(w, values)

        result = streams.like(source, item)
        if is_unrolled := w.knows(Lesson.UNROLL, clause):
            source = streams.written_out(w, source)
        if streams.is_short(source) or is_unrolled:
            places = [scalar(at) for at in range(len(source.items or ()))]
            kept = [w.probe(lambda _: keeps(p)).literal if clause.ifs else 1 for p in places]  # noqa: B023
            if None not in kept:
                items = [item(p) for p, is_kept in zip(places, kept, strict=True) if is_kept]
                return streams.chained(w, listed(w, items)) if later else listed(w, items)
        result = streams.filtered(result, keeps) if clause.ifs else result
        if not w.is_probing:  # to find its mistakes and its draws, even if nothing reads it
            with w.unrolling_if_needed(clause, source):
                w.probe(item)
        return streams.chained(w, result) if later else result

    def name_item(self, target: ast.expr, value: Value) -> None:
        if not isinstance(target, ast.Name):
            raise Refusal("A comprehension can set only names.")
        self.scope.names[target.id] = self.named(target.id, value)

    def named(self, name: str, value: Value) -> Value:
        if isinstance(value, Row) and isinstance(value.position.expr, t.Name):
            self.w.stems.setdefault(value.position.expr.name, name)
        return self.w.named(name, value) if isinstance(value, Scalar) else value

    def unpack(
        self, target: ast.expr, value: Value, bind: Callable[[ast.expr, Value], None]
    ) -> None:
        if isinstance(target, ast.Tuple | ast.List):
            stars = [at for at, inner in enumerate(target.elts) if isinstance(inner, ast.Starred)]
            size = len(target.elts)
            if stars:
                length = streams.length(self.w, iterated(self.w, value))
                size = max(int(kinds.as_constant(length, "With `*`, the length")), size - 1)
            parts = list(streams.unpacked(self.w, value, size))
            for at in stars:
                rest = slice(at, at + size - len(target.elts) + 1)
                parts[rest] = [listed(self.w, parts[rest])]
            for inner, part in zip(target.elts, parts, strict=True):
                self.unpack(inner.value if isinstance(inner, ast.Starred) else inner, part, bind)
        else:
            bind(target, value)

    def recipe(self, name: str, *arguments: Value) -> Value:
        """A call of one of the statistics that are themselves written in Python."""
        definition, home = self.reading.sources.helper(getattr(recipes, name))
        return self._inlined(Closure(definition, Scope(home), {}), self.w.span, arguments, {})

    def closure(self, definition: ast.FunctionDef | ast.Lambda) -> Closure:
        if getattr(definition, "decorator_list", None):
            raise Refusal("A helper must be a plain function, with no decorator, to be read.")
        defaults = {name: self.value(node) for name, node in written_defaults(definition).items()}
        return Closure(definition, self.scope, defaults)

    def _call(self, node: ast.Call) -> Value:
        callee = self.lookup(node.func.id) if isinstance(node.func, ast.Name) else None
        # Called by name, a helper sees the variables around it as they are now.
        function = None if isinstance(callee, Closure) else self.value(node.func)
        arguments = self._values(node.args)
        keywords = {k.arg: self.value(k.value) for k in node.keywords if k.arg}
        if len(keywords) < len(node.keywords):
            raise Refusal("`**` cannot be used here. Write the keywords out.")
        if isinstance(callee, Closure):
            return self._inlined(callee, self.w.span, arguments, keywords)
        return invoke(self.w, function, arguments, keywords)

    def _inlined(
        self, helper: Closure, span: t.Span, given: Sequence[Value], keywords: Mapping[str, Value]
    ) -> Value:
        definition, module, stack = helper.definition, helper.scope.module, self.reading.stack
        name = getattr(definition, "name", "lambda")
        if any(scope.definition is definition for scope in stack):
            raise Refusal(f"`{name}` calls itself. Write it with a loop.")
        is_helper = (
            isinstance(definition, ast.FunctionDef) or module is not self.reading.main.module
        )
        anchor = span if is_helper else helper.scope.anchor
        scope = Scope(module, definition, helper.scope, anchor, local_names(definition))
        values = _matched(definition, name, given, keywords)
        for argument in arguments_of(definition):
            own = argument.arg
            if own in values or own in helper.defaults:
                value = values.get(own, helper.defaults.get(own))
            elif own in module.defaults and helper.scope.parent is None:
                found = outside.from_outside(
                    self.w, self.reading.sources, own, module.defaults[own]
                )
                value = self.read(found, ast.Name(own))
            else:
                raise Refusal(f"`{name}` needs a value for `{own}`.")
            is_held = isinstance(value, Stream) and value.variable and not self.w.lazy_since
            scope.names[own] = (
                getattr(value, "variable", None) if is_held else self.named(own, value)
            )
        stack.append(scope)
        if isinstance(definition, ast.Lambda):
            result = Expressions(self.reading, scope).value(definition.body)
        else:
            result = self.reading.run(self.reading, scope)
        stack.pop()
        return result

    def _with_spelling(self, node: ast.expr, found: Value, since: int) -> Value:
        """Note the user's own text for a total or a list, so that the listing can show it."""
        made = getattr(found, "variable", None) or getattr(found, "expr", None)
        is_new = isinstance(made, Variable | t.Name) and number_of(made.name) > since
        if not (is_new or isinstance(found, Stream | Groups)):
            return found
        spelling = self._spelling(node)
        if is_new and spelling and isinstance(made, Variable | t.Name):
            self.w.spell(made.name, spelling)
        if isinstance(found, Stream | Groups) and getattr(found, "binding", None) is None:
            return replace(found, spelling=spelling)
        return found

    def _kept_name(self, node: ast.expr) -> str | None:
        name = getattr(node, "id", "")
        is_kept = self.scope is self.reading.main and self.scope.is_home(name)
        return name if is_kept and getattr(self.scope.names[name], "name", "") == name else None

    def _spelling(self, node: ast.expr) -> str | None:
        if self.scope is not self.reading.main:
            return None
        inner = {name.id for name in names_in([node]) if isinstance(name.ctx, ast.Store)}
        others: dict[ast.expr, str] = {}
        for name in names_in([node]):
            binding = self.scope.names.get(name.id)
            if name.id not in self.scope.names or name.id in inner or isinstance(binding, Library):
                continue
            if isinstance(binding, Scalar) and binding.expr == t.Name(name.id):
                continue
            is_current = not self.w.knows(Lesson.COPY, name)
            spelling = (is_current and self._kept_name(name)) or getattr(binding, "spelling", None)
            if not spelling:
                return None
            if spelling != name.id:
                others[name] = streams.as_operand(spelling)
        return self.scope.module.text.code(node, others)


def _matched(
    definition: ast.FunctionDef | ast.Lambda,
    name: str,
    given: Sequence[Value],
    keywords: Mapping[str, Value],
) -> dict[str, Value]:
    arguments = definition.args
    if arguments.vararg or arguments.kwarg:
        raise Refusal(f"`{name}` takes `*args` or `**kwargs`. Name its parameters.")
    positional = [argument.arg for argument in (*arguments.posonlyargs, *arguments.args)]
    if len(given) > len(positional):
        raise Refusal(f"`{name}` takes {len(positional)} arguments, not {len(given)}.")
    values = dict(zip(positional, given, strict=False))
    for keyword in keywords:
        if keyword in values or keyword not in [a.arg for a in arguments_of(definition)]:
            raise Refusal(f"`{name}` cannot take `{keyword}` here.")
    return {**values, **keywords}
