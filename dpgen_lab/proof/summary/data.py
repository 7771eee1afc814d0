"""The inputs as values, and how the neighbour's differ."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ...language import tree as t
from ...language.keys import key_count
from ...language.people import unlimited_read
from ...logic import terms as T
from ...logic.terms import Term
from ...privacy.adjacencies import ADJACENCIES
from ..expressions import length_key, sort_of
from ..failures import Cause, Unprovable
from ..inputs import Movement
from .claims import Claims
from .values import PLACE, Items, at_index

# Memory that every run is taken to have. Past it, the size of a list may stop a run with an error.
_ROOM, _ROOM_PER_SLOT = 1_000_000, 100


def list_key(name: str, column: str) -> str:
    return f"{name}.{column}" if column else name


class Data:
    """Under `add_remove` both inputs have the same slots, and one of them leaves a slot empty."""

    def __init__(self, claims: Claims) -> None:
        self._claims, inputs = claims, claims.inputs
        if (read := unlimited_read(inputs.program)) is not None:
            raise Unprovable(Cause.UNLIMITED_PERSON, read.span.line, read.sequence)
        self.scalars: dict[str, Term] = {}
        self.lists: dict[str, Items] = {}  # a table has one for each column, and one for itself
        # By a private symbol or function: the neighbour's value, from this one and the index.
        self.moves: dict[Term, Callable[..., Term]] = {}
        self.rows = T.ONE  # how many times over the inputs may differ in this way
        self._resized: list[Movement] = []
        self._steps: dict[Term, Term] = {}
        for name, kind in inputs.types.items():
            movement = inputs.movements.get(name)
            if movement and not (rule := ADJACENCIES[movement.kind]).takes_rows:
                claims.directions += [T.truth(movement.rising)] if rule.is_monotone else []
                claims.directions += [] if rule.moves_all else [T.less(T.ZERO, movement.delta)]
            if not kind.is_list:
                self.scalars[name] = inputs.symbols.get(name, T.ZERO)
                if movement:
                    self.moves[movement.value] = movement.delta.__add__
            elif name not in inputs.symbols:
                self.lists[name] = Items()
            elif kind.columns or (movement and ADJACENCIES[movement.kind].takes_rows):
                self._rows(name, kind, movement)
            else:
                value = T.element(inputs.symbols[name], PLACE, sort_of(kind))
                size = inputs.symbols[length_key(name)]
                self.lists[name] = Items(size, T.TRUE, value, _flag(kind.scalar))
                if movement:
                    self.moves[movement.value] = partial(_shifted, movement)
        claims.sizes.update(items.size for items in self.lists.values())
        slots = T.total(T.maximum(size, T.ZERO) for size in claims.sizes)
        self.room = T.number(_ROOM) + T.scaled(slots, _ROOM_PER_SLOT)

    def steps_that_move(self, amount: Term) -> Term:
        """`rows`, or less if the amount is 0 once the tables of shorter reach stand still."""
        if amount not in self._steps:
            fewest = self.rows
            for steps in dict.fromkeys(T.maximum(T.ONE, each.reach) for each in self._resized):
                is_fewer = steps is not fewest and self._claims.holds(
                    "One limit on a person's rows is the lower", T.at_most(steps, fewest)
                )
                fewest = steps if is_fewer and self._stops_after(steps, amount) else fewest
            self._steps[amount] = fewest
        return self._steps[amount]

    def _stops_after(self, steps: Term, amount: Term) -> bool:
        # A table stands still if the slot that differs is none of its own.
        still = [
            T.implies(T.at_most(each.reach, steps), T.equal(each.position, T.number(-1)))
            for each in self._resized
        ]
        title = "A draw is not moved by the tables in which a person has more rows"
        return self._claims.holds(title, T.equal(amount, T.ZERO), still)

    def _rows(self, name: str, kind: t.Type, movement: Movement | None) -> None:
        size, present = self._claims.inputs.symbols[length_key(name)], T.TRUE
        resizes = movement is not None and ADJACENCIES[movement.kind].hides_length
        if movement and resizes:
            size = T.symbol("state", f"slots.{name}", "Int")
            filled = self._cell(f"has.{name}", t.Column("", "bool"), movement, PLACE)
            self.moves[filled] = lambda value, at: _replaced(movement, T.ONE - value, value, at)
            present, self.rows = T.truth(filled), T.maximum(self.rows, movement.reach)
            self._resized.append(movement)
            self._claims.directions.append(at_index(present, PLACE, movement.position))
        self.lists[name] = Items(size, present)
        for column in kind.columns or (kind.column(""),):
            key = list_key(name, column.name)
            cell = self._cell(key, column, movement, PLACE)
            self.lists[key] = Items(size, present, cell, _flag(column.scalar))
            if movement and resizes:
                self.moves[cell] = lambda value, at: value
            elif movement:
                other = self._cell(f"new.{key}", column, movement)
                self.moves[cell] = partial(_replaced, movement, other)
                self._claims.directions.append(
                    T.less(at_index(cell, PLACE, movement.position), other)
                )

    def _cell(self, stem: str, column: t.Column, movement: Movement | None, *at: Term) -> Term:
        role: T.Role = "private" if movement else "state"
        cell = self._claims.declare(role, stem, at, sort_of(t.Type(column.scalar)))
        if values := 2 if column.scalar == "bool" else len(column.categories):
            cell.facts.append(T.between(T.ZERO, cell.term, T.number(values - 1)))
        if column.is_text:
            inputs = self._claims.inputs
            count = inputs.symbols[key_count(inputs.program) or ""]
            cell.facts.append(T.between(T.ZERO, cell.term, count - T.ONE))
        return cell.term


def _flag(scalar: t.Scalar) -> Term:
    return T.ONE if scalar == "bool" else T.ZERO


def _shifted(movement: Movement, value: Term, index: Term) -> Term:
    return value + movement.shift_at(index)


def _replaced(movement: Movement, other: Term, value: Term, index: Term) -> Term:
    return T.choice(T.equal(index, movement.position), other, value)
