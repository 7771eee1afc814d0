"""Taint analysis: the graph along which private data flows from the inputs to its leaks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..language import expression_type, variable_types, walk
from ..language import tree as t
from ..language.flow import Flow, is_plain
from .guards import Guards
from .places import Form, Kind, Mode, Place, Use


class Label(NamedTuple):
    """The last place that a value passed, and whether it is an amount or a choice's name."""

    place: Place
    is_amount: bool


Labels = frozenset[Label]
_PUBLIC: Labels = frozenset()
_MANY_SITES = 20
LEAK = Place("leak", t.Boolean(True))


class Places:
    """A program's places, which stay the same objects under every mode."""

    def __init__(self, program: t.Program) -> None:
        self.program = program
        self.types = variable_types(program)
        self.private_lists = {p.name for p in program.parameters if p.private and p.type.is_list}
        self.by_use: dict[Use, Place] = {}
        self.reads: dict[
            int | str, Place
        ] = {}  # by the id of an element's read, or a scalar's name
        self.inputs: dict[str, Place] = {}
        self.result = Place("result", t.Name(program.output))
        self.providers: dict[Use, Place] = {}
        self.loops: dict[int, tuple[t.While, ...]] = {}
        self._find_loops(program.body, ())
        self.guards = Guards(program)

    def _find_loops(self, block: t.Block, loops: tuple[t.While, ...]) -> None:
        for statement in block:
            self.loops[statement.id] = loops
            if isinstance(statement, t.While):
                self.loops[statement.id] = (*loops, statement)
                self._find_loops(statement.body, (*loops, statement))
            elif isinstance(statement, t.If):
                self._find_loops(statement.then + statement.otherwise, loops)


def renewed_before(statement: t.Statement | None, loops: tuple[t.While, ...]) -> set[str]:
    """The variables that each pass of the innermost loop sets before it comes to a statement."""
    names = set()
    for earlier in loops[-1].body if loops else ():
        if any(inner is statement for inner in walk.statements((earlier,))):
            break
        if isinstance(earlier, t.Assign) and earlier.target not in walk.names_in(earlier.value):
            names.add(earlier.target)
    return names if loops and statement is not loops[-1] else set()


class Taint(Flow[Label]):
    """The flow under one mode. With no mode, the union of all of them."""

    def __init__(self, places: Places, mode: Mode | None) -> None:
        super().__init__()
        self.places, self._mode = places, mode
        self.successors: dict[Place, dict[Place, None]] = {}
        self._fed: set[Place] = set()
        self.amounts: set[Place] = set()
        self.choices: dict[int, set[Place]] = {}  # conditions that may go either way in a Mode
        self.comparisons: dict[int, tuple[t.Binary, Place]] = {}
        program = places.program
        self._control = _PUBLIC
        scalars = [p for p in program.parameters if p.private and not p.type.is_list]
        end = self.run(program.body, {p.name: self._input(p) for p in scalars})
        output = end.get(program.output, _PUBLIC)
        if output and program.output_type.scalar != "bool":
            output = self._through(places.result, output)
        self._through(LEAK, output)

    def _input(self, parameter: t.Parameter) -> Labels:
        name = t.Name(parameter.name, span=parameter.span)
        read = self.places.reads.setdefault(parameter.name, Place("read", name))
        labels = frozenset({Label(read, parameter.type.scalar != "bool")})
        if parameter.type.scalar == "bool":
            return labels
        site = self.places.inputs.setdefault(parameter.name, Place("input", name))
        return self._through(site, labels)

    def _through(self, place: Place, labels: Labels) -> Labels:
        for label in labels:
            self.successors.setdefault(label.place, {})[place] = None
            self._fed.add(place)
            if label.is_amount:
                self.amounts.add(place)
        return frozenset({Label(place, place in self.amounts)}) if labels else _PUBLIC

    def _site(
        self, kind: Kind, expr: t.Expr, labels: Labels, form: Form = "real", sequence: str = ""
    ) -> Labels:
        # A draw under a private test would make the test one on which both runs must agree.
        if not labels or (self._control and self._mode is not None):
            return labels
        use = (self._statement.id, expr)
        loops = self.places.loops[self._statement.id]
        if use not in self.places.by_use:
            # In a long run of steps, one more site between two others offers nothing new.
            if kind == "value" and self._is_step(expr, labels, loops):
                return labels
            self.places.by_use[use] = Place(kind, expr, self._statement, loops, form, sequence)
        place = self.places.by_use[use]
        return self._through(place, labels)

    def _is_step(self, expr: t.Expr, labels: Labels, loops: tuple[t.While, ...]) -> bool:
        statement, (first, *others) = self._statement, labels
        is_stored = isinstance(statement, t.Assign) and statement.value is expr
        follows_a_site = (
            not others and first.place.kind == "value" and len(first.place.loops) == len(loops)
        )
        return is_stored and follows_a_site and len(self.places.by_use) >= _MANY_SITES

    def _enter(
        self, statement: t.Statement, reaching: Mapping[str, Labels], control: Labels
    ) -> None:
        self._statement, self._reaching, self._control = statement, reaching, control

    def assigned(
        self,
        statement: t.Assign | t.Draw | t.Return,
        reaching: Mapping[str, Labels],
        control: Labels,
    ) -> Labels:
        assert not isinstance(statement, t.Draw)
        self._enter(statement, reaching, control)
        target = statement.target if isinstance(statement, t.Assign) else self.places.program.output
        if self.places.types[target].is_list:
            self._list(statement.value)
        elif isinstance(statement, t.Return):
            self._release(statement.value)
        else:
            return control | self._offending(statement.value)
        return _PUBLIC

    def tested(
        self, statement: t.If | t.While, reaching: Mapping[str, Labels], control: Labels
    ) -> Labels:
        self._enter(statement, reaching, control)
        must_agree = not is_plain(statement, self.places.types)
        return control | self._condition(statement.test, must_agree)

    def _list(self, expr: t.Expr) -> None:
        if isinstance(expr, t.Append):
            self._release(expr.item)
            self._list(expr.sequence)
        elif isinstance(expr, t.Conditional):
            self._condition(expr.test, must_agree=True)
            self._list(expr.then)
            self._list(expr.otherwise)

    def _release(self, expr: t.Expr) -> None:
        if walk.is_formula(expr):
            self._condition(expr, must_agree=True)
        elif isinstance(expr, t.Conditional) and (
            self._is_truth(expr.then) or self._is_truth(expr.otherwise)
        ):
            self._condition(expr.test, must_agree=True)
            self._release(expr.then)
            self._release(expr.otherwise)
        else:
            self._through(LEAK, self._offending(expr))

    def _is_truth(self, expr: t.Expr) -> bool:
        return expression_type(expr, self.places.types).scalar == "bool"

    def _offending(self, expr: t.Expr, form: Form = "real", sequence: str = "") -> Labels:
        labels = self._value(expr)
        if not labels or self._is_truth(expr):
            return labels
        return self._site("value", expr, labels, form, sequence)

    def _condition(self, expr: t.Expr, must_agree: bool) -> Labels:
        """The labels that a condition passes on to what it chooses."""
        mode = self._mode
        may_agree = mode is None or (expr.id in mode.aligned and not self._control)
        labels = self._truth(expr, noisy=must_agree or may_agree)
        if must_agree or may_agree:
            self._through(LEAK, labels)
        if must_agree or (may_agree and mode is not None):
            return _PUBLIC
        if labels:
            self.choices.setdefault(expr.id, set()).update(label.place for label in labels)
        return frozenset(Label(label.place, False) for label in labels)

    def _truth(self, expr: t.Expr, noisy: bool) -> Labels:
        if not walk.is_formula(expr):
            return self._value(expr)
        parts = walk.children(expr)
        if (
            not isinstance(expr, t.Binary)
            or expr.op not in t.COMPARISONS
            or self._is_truth(expr.left)
        ):
            return _PUBLIC.union(*(self._truth(part, noisy) for part in parts))
        labels = self._value(expr.left) | self._value(expr.right)
        if not (noisy and labels):
            return labels
        operand = self._operand(expr)
        exact = expr.op in ("=", "!=")
        labels = self._site("operand", operand, labels, self._form(operand) if exact else "real")
        if place := self.places.by_use.get((self._statement.id, operand)):
            self.comparisons[expr.id] = (expr, place)
        return labels

    def _form(self, expr: t.Expr) -> Form:
        return "whole" if expression_type(expr, self.places.types).scalar == "int" else "real"

    def _operand(self, comparison: t.Binary) -> t.Expr:
        """The private part of one side: that which reads new data, if either does."""
        sides = (comparison.left, comparison.right)
        lists = self.places.private_lists
        loops = self.places.loops[self._statement.id]
        tainted = {name for name, labels in self._reaching.items() if labels}
        changing = tainted & walk.assigned_in(loops[-1].body) if loops else set()

        def reads(expr: t.Expr, names: set[str]) -> bool:
            parts = walk.subexpressions(expr)
            return any(
                (isinstance(part, t.Name) and part.name in names)
                or (isinstance(part, t.Index) and part.sequence in names)
                for part in parts
            )

        for names in (lists, changing & renewed_before(self._statement, loops), changing, tainted):
            for side in sides:
                while isinstance(side, t.Binary) and side.op in "+-":
                    inner = [part for part in (side.left, side.right) if reads(part, names)]
                    if len(inner) != 1:
                        break
                    side = inner[0]
                if reads(side, names):
                    return side
        return comparison.left

    def _value(self, expr: t.Expr) -> Labels:
        provider = self.places.providers.get((self._statement.id, expr))
        if provider is None:
            return self._computed(expr)
        reused = frozenset({Label(provider, True)})
        if self._mode is None:
            return reused | self._computed(expr)
        if provider in self._fed and (self._statement.id, expr) in self._mode.reused:
            return reused
        return self._computed(expr)

    def _computed(self, expr: t.Expr) -> Labels:
        match expr:
            case t.Name():
                return self._flagged(expr, self._reaching.get(expr.name, _PUBLIC))
            case t.Index():
                self._through(LEAK, self._offending(expr.index, "index", expr.sequence))
                if expr.sequence not in self.places.private_lists:
                    return _PUBLIC
                loops = self.places.loops[self._statement.id]
                read = Place("read", expr, self._statement, loops)
                read = self.places.reads.setdefault(expr.id, read)
                return self._flagged(expr, frozenset({Label(read, not self._is_truth(expr))}))
            case t.Conditional():
                labels = self._condition(expr.test, must_agree=False)
                return labels | self._value(expr.then) | self._value(expr.otherwise)
            case _ if walk.is_formula(expr):
                return self._condition(expr, must_agree=False)
            case t.Binary(op="+" | "-"):
                labels = self._value(expr.left) | self._value(expr.right)
                return frozenset(Label(label.place, True) for label in labels)
            case t.Binary(op="mod"):
                parts = walk.children(expr)
                return _PUBLIC.union(*(self._offending(part, self._form(part)) for part in parts))
            case t.Call(function="abs" | "min" | "max" | "clip"):
                pass  # it moves no further than its arguments do
            case t.Binary() | t.Power() | t.Call():
                return _PUBLIC.union(*map(self._offending, walk.children(expr)))
        return _PUBLIC.union(*map(self._value, walk.children(expr)))

    def _flagged(self, expr: t.Expr, labels: Labels) -> Labels:
        is_input = any(label.place.kind == "read" for label in labels)
        return self._site("flag", expr, labels) if is_input and self._is_truth(expr) else labels
