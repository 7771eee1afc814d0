"""How much a program magnifies each of its draws, so that `20 * eta` counts as the noise it is.

The program is followed at the typical values, with each number as a constant, where that is known,
plus a multiple of each draw. This is rough, and bears only on `--max-noise`.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations, count
from typing import Any

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..privacy.distributions import DISTRIBUTIONS

_MOST_STATEMENTS = 5_000  # that are followed, after which each loop gets only its first passes
_FIRST_PASSES, _MOST_PASSES = 2, 50

Visit = tuple[str, int]  # a site, and which of the draws that were made


@dataclass(frozen=True)
class _Value:
    constant: Fraction | bool | None = None
    noise: Mapping[Visit, float] = field(default_factory=dict)

    def times(self, factor: float) -> _Value:
        return _Value(None, {visit: size * factor for visit, size in self.noise.items()})


def _either(values: Iterable[_Value]) -> _Value:
    noise: dict[Visit, float] = {}
    constants = set()
    for value in values:
        constants.add(value.constant)
        for visit, size in value.noise.items():
            noise[visit] = max(noise.get(visit, 0.0), size, key=abs)
    return _Value(constants.pop() if len(constants) == 1 else None, noise)


class Gains:
    """`of` holds the most that a draw of each site is multiplied by, and at least 1."""

    def __init__(self, program: t.Program, typical: Mapping[str, Any]) -> None:
        self._draws = walk.noise_sites(program)
        self._sites = {draw.id: site for site, draw in self._draws.items()}
        self.of = dict.fromkeys(self._draws, 1.0)
        self._mixed: set[frozenset[str]] = set()  # pairs of sites whose noise meets in one number
        # The key is a name, a length such as "len(q)", or a list's name with an index.
        self._values: dict[Hashable, _Value] = {
            name: _Value(Fraction(value)) for name, value in typical.items()
        }
        self._unknown = {p.name for p in program.parameters}
        self._steps, self._visits = count(), count()
        self._block(program.body)
        self._note(self._whole(program.output))

    @property
    def largest(self) -> float:
        return max(self.of.values(), default=1.0)

    def noise(self, scales: Mapping[str, float], unit: float, merges_equal_draws: bool) -> float:
        """The sum of the variances, each times the square of its gain in units of `unit`.

        Equal draws whose noise never meets can count once, as they would if a loop made them.
        """
        groups: list[tuple[tuple[str, float], list[str]]] = []
        for site, scale in scales.items():
            kind = self._draws[site].distribution
            gain = max(self.of[site] / unit, 1)
            key = kind, DISTRIBUTIONS[kind].variance_at(scale) * gain**2
            for other, sites in groups if merges_equal_draws else ():
                if other == key and not any(frozenset((site, s)) in self._mixed for s in sites):
                    sites.append(site)
                    break
            else:
                groups.append((key, [site]))
        return sum(variance for (_, variance), _ in groups)

    def _block(self, block: t.Block) -> None:
        for statement in block:
            next(self._steps)
            match statement:
                case t.Draw(target):
                    visit = self._sites[statement.id], next(self._visits)
                    self._values[target] = _Value(None, {} if statement.is_coin else {visit: 1})
                case t.Assign(target, t.Stored(_, index, value)):
                    place, item = self._value(index).constant, self._value(value)
                    self._values[target, place] = _Value(None, item.noise)
                case t.Assign(target, value):
                    self._values[target] = self._value(value)
                    if isinstance(value, t.Zeros):
                        self._values[f"len({target})"] = self._value(value.size)
                case t.Return(value):
                    self._note(self._value(value))
                case t.If():
                    self._branch(statement)
                case t.While():
                    self._loop(statement)

    def _branch(self, branch: t.If) -> None:
        if (outcome := self._value(branch.test).constant) is not None:
            self._block(branch.then if outcome else branch.otherwise)
            return
        before = dict(self._values)
        self._block(branch.then)
        after_then, self._values = self._values, before
        self._block(branch.otherwise)
        for key in after_then.keys() | self._values.keys():
            sides = (side.get(key, _Value(Fraction(0))) for side in (after_then, self._values))
            self._values[key] = _either(sides)

    def _loop(self, loop: t.While) -> None:
        for done in range(_MOST_PASSES):
            goes_on = self._value(loop.test).constant
            if goes_on is not None and not goes_on:
                return
            is_long = goes_on is None or next(self._steps) > _MOST_STATEMENTS
            if is_long and done >= (_FIRST_PASSES if goes_on is None else 1):
                break
            self._block(loop.body)
        for name in walk.assigned_in(loop.body):
            self._values[name] = _Value(None, self._values.get(name, _Value()).noise)

    def _whole(self, name: str) -> _Value:
        """A variable or, of a list, any of its items."""
        items = [v for key, v in self._values.items() if isinstance(key, tuple) and key[0] == name]
        unset = _Value() if name in self._unknown else _Value(Fraction(0))
        return _either([self._values.get(name, unset), *items])

    def _value(self, expr: t.Expr) -> _Value:
        match expr:
            case t.Number(value) | t.Boolean(value):
                return _Value(value)
            case t.Name(name):
                return self._whole(name)
            case t.Length(name):
                return self._values.get(f"len({name})", _Value())
            case t.Index(name, index):
                if (place := self._value(index).constant) is None:
                    return _Value(None, self._whole(name).noise)
                return self._values.get((name, place)) or _Value(
                    None, self._values.get(name, _Value()).noise
                )
        parts = [self._value(child) for child in walk.children(expr)]
        if parts and all(part.constant is not None for part in parts):
            return _Value(_folded(expr, parts))
        match expr, parts:
            case t.Unary("-"), [operand]:
                return operand.times(-1)
            case t.Binary("+" | "-" as op), [left, right]:
                return self._sum(left, right.times(1 if op == "+" else -1))
            case t.Binary(op), [left, right] if op in t.COMPARISONS:
                self._note(self._sum(left, right.times(-1)))
                return _Value()
            case t.Binary("*"), [_Value(Fraction() as c), other] | [other, _Value(Fraction() as c)]:
                return other.times(float(c))
            case t.Binary("/"), [other, _Value(Fraction() as c)] if c:
                return other.times(float(1 / c))
            case t.Binary(), _:  # by an unknown factor, so what happens next cannot be told
                self._note(_either(parts))
                return _Value()
        return _Value(None, _either(parts).noise)

    def _sum(self, left: _Value, right: _Value) -> _Value:
        visits = left.noise.keys() | right.noise.keys()
        self._mixed.update(map(frozenset, combinations({site for site, _ in visits}, 2)))
        return _Value(None, {v: left.noise.get(v, 0) + right.noise.get(v, 0) for v in visits})

    def _note(self, value: _Value) -> None:
        for (site, _), size in value.noise.items():
            self.of[site] = max(self.of[site], round(min(abs(size), 1e100), 9))


def _folded(expr: t.Expr, parts: list[_Value]) -> Fraction | bool | None:
    """The value of an operation on constants."""
    values = {f"part {place}": part.constant for place, part in enumerate(parts)}
    names = iter(values)
    if isinstance(expr, t.Unary | t.Binary | t.Power | t.Call | t.Conditional):
        with suppress(runtime.InputError):
            value = runtime.evaluate(walk.map_children(expr, lambda _: t.Name(next(names))), values)
            return value if isinstance(value, bool) else _modest(value)
    return None


def _modest(value: Fraction) -> Fraction | None:
    """A loop that squares a constant must not fill the memory with its digits."""
    return value.limit_denominator(10**30) if abs(value) < 10**30 else None
