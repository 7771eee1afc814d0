"""Public values to test at: the caller's, and variations that meet the precondition."""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..language.guarantees import implicit_names

Setting = dict[str, Any]  # public parameters, lists too, and "len(q)" for every list

_TRIES = 40
_LONGEST = 2_000


def constants_in(program: t.Program) -> list[Fraction]:
    """The literals of the body, but for the scales: the values at which behaviour may change."""
    found = set()
    for statement in walk.statements(program.body):
        expr = walk.expression_of(statement)
        if expr is not None and not isinstance(statement, t.Draw):
            for node in walk.subexpressions(expr):
                match node:
                    case t.Number(value):
                        found.add(value)
                    case t.Unary("-", t.Number(value)):
                        found.add(-value)
    return sorted(found)


def thresholds_in(program: t.Program, kind: t.Scalar) -> list[str]:
    """The public scalars of this kind that private values may be compared with."""
    distances = [each.distance for each in program.adjacencies]
    return [
        each.name
        for each in program.parameters
        if each.type == t.Type(kind) and not each.private and t.Name(each.name) not in distances
    ]


class PublicValues:
    def __init__(
        self, program: t.Program, given: Sequence[Mapping[str, Any]], chance: random.Random
    ) -> None:
        self._program = program
        self._chance = chance
        self._constants = constants_in(program)
        self._public = [each for each in program.parameters if not each.private]
        self._lengths = [f"len({each.name})" for each in program.parameters if each.type.is_list]
        self._distances = {n for each in program.adjacencies for n in walk.names_in(each.distance)}
        # Facts about the budget are met later, when a pair is given one.
        budget = set(implicit_names(program.guarantee))
        self._facts = [fact for fact in program.facts if not walk.names_in(fact) & budget]
        self._starts = [dict(each) for each in given] or [{}]
        self.given = [found for each in given if (found := self._completed(dict(each)))]

    def simple(self, length: int, count: int = 1) -> Setting | None:
        """Lists of this length, ints of `count` and thresholds of 0, as far as the facts allow."""
        lengths = dict.fromkeys(self._lengths, length)
        counts = {each.name: count for each in self._public if each.type == t.Type("int")}
        for start in (counts, *self._starts):
            if (found := self._completed(self._resized(start, lengths))) is not None:
                return found
        return self.varied(length)

    def varied(self, length: int) -> Setting | None:
        for attempt in range(_TRIES):
            start = self._chance.choice(self._starts)
            # Later attempts keep more of a setting that is known to fit.
            resize = attempt < _TRIES // 2 or self._chance.random() < 0.3
            setting = self._resized(start, dict.fromkeys(self._lengths, length) if resize else {})
            for parameter in self._public:
                if self._chance.random() < 0.6 * (1 - attempt / _TRIES):
                    setting[parameter.name] = self._random(parameter, setting, length)
            if (found := self._completed(setting)) is not None:
                return found
        return self._chance.choice(self.given) if self.given else None

    def _resized(self, start: Setting, lengths: Mapping[str, int]) -> Setting:
        return {k: v for k, v in start.items() if f"len({k})" not in lengths} | dict(lengths)

    def _random(self, parameter: t.Parameter, setting: Setting, length: int) -> Any:
        options: list[Any]
        if parameter.type.columns:
            return self._table(parameter, int(setting.get(f"len({parameter.name})", length)))
        if parameter.type.scalar == "bool":
            options = [False, True]
        elif parameter.type.scalar == "int":
            near = [int(c) + step for c in self._constants[-3:] for step in (0, 1) if c < 1000]
            options = [1, 2, 2, 3, 5, length, length, max(length // 2, 1), *near]
        else:
            options = [0, 1, 2, 5, 10, -1, Fraction(1, 2), Fraction(1, 10), *self._constants[-3:]]
        if not parameter.type.is_list:
            return self._chance.choice(options)
        count = min(int(setting.get(f"len({parameter.name})", length)), _LONGEST)
        if parameter.type.scalar == "int" and self._chance.random() < 0.5:
            options = list(range(max(count, 1)))  # it may hold indices
        return self._chance.choices(options, k=count)

    def _table(self, parameter: t.Parameter, length: int) -> list[dict[str, Any]]:
        options = {
            column.name: column.categories
            or ((False, True) if column.scalar == "bool" else (0, 1, 2))
            for column in parameter.type.declared
        }
        rows = range(min(length, _LONGEST))
        return [{name: self._chance.choice(each) for name, each in options.items()} for _ in rows]

    def _completed(self, setting: Setting) -> Setting | None:
        """With defaults for what is absent and equations solved, if it meets the precondition."""
        for parameter in self._public:
            if parameter.type.is_list and parameter.name in setting:
                setting[f"len({parameter.name})"] = len(setting[parameter.name])
        setting |= {key: int(setting.get(key, 1)) for key in self._lengths}
        if any(not 0 <= setting[key] <= _LONGEST for key in self._lengths):
            return None
        for parameter in self._public:
            name, kind = parameter.name, parameter.type
            value: Any = True if kind.scalar == "bool" else 1
            if kind.columns:
                value = self._table(parameter, setting[f"len({name})"])
            elif kind.is_list:
                value = [value] * setting[f"len({name})"]
            elif kind.scalar == "real" and name not in self._distances:
                value = 0
            setting.setdefault(name, value)
        try:
            for fact in self._facts:
                match fact:
                    case t.Binary("=", t.Name(name), other) | t.Binary("=", other, t.Name(name)):
                        setting[name] = runtime.evaluate(other, setting)
            whole = (p.name for p in self._public if p.type == t.Type("int"))
            fits = (
                all(setting[name] == int(setting[name]) for name in whole)
                and all(setting[name] > 0 for name in self._distances)
                and all(runtime.evaluate(fact, setting) for fact in self._facts)
            )
        except runtime.InputError:
            return None
        return setting if fits else None
