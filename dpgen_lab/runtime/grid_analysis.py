"""For given public values, a grid that holds every shift of each draw.

This is an abstract run of the program on both neighbours at once. It reads the public values and
the lengths of the private lists, and never a private value.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from ..language import tree as t
from ..language import variable_types, walk
from . import exact
from .forms import WHOLE, Algebra, Form, Grid, common_grid, known, unknown

_MOST_REFINEMENTS = 12  # of one variable's grid in one loop, before it is taken to have none


class Twin(NamedTuple):
    """A variable in this run and in the neighbour's. A list's form has its elements' grid."""

    here: Form
    there: Form


State = dict[str, Twin]


@dataclass(frozen=True)
class Site:
    scale: Fraction | None  # None unless the public values fix it
    shifts: Grid


@dataclass(frozen=True)
class _Summary:
    """What holds of a variable whichever way control has come."""

    constant: Fraction | None
    values: Grid
    distances: Grid

    @classmethod
    def of(cls, twin: Twin) -> _Summary:
        constant = twin.here.constant if twin.here == twin.there else None
        return cls(constant, twin.here.grid, (twin.there - twin.here).grid)

    def merged(self, other: _Summary) -> _Summary:
        return _Summary(
            self.constant if self.constant == other.constant else None,
            common_grid((self.values, other.values)),
            common_grid((self.distances, other.distances)),
        )

    def twin(self, *, in_step: bool) -> Twin:
        """Unless the two runs came the same way, either may hold any of the values."""
        if self.constant is not None:
            return Twin(known(self.constant), known(self.constant))
        here = unknown(self.values)
        distances = self.distances if in_step else common_grid((self.distances, self.values))
        return Twin(here, here if distances == 0 else here + unknown(distances))


class GridAnalysis:
    """After construction, `sites` describes each draw that can be reached."""

    def __init__(
        self,
        program: t.Program,
        alignments: Mapping[str, t.Expr],
        values: Mapping[str, Any],
        input_grids: Mapping[str, Fraction],
        noise_grids: Mapping[str, Fraction],
    ) -> None:
        self.sites: dict[str, Site] = {}
        self._alignments = alignments
        self._noise_grids = noise_grids
        self._algebra = Algebra()
        self._lengths = {name: len(v) for name, v in values.items() if isinstance(v, list)}
        self._public_lists = {n: values[n] for n in self._lengths if n not in input_grids}
        self._empty = unknown(WHOLE)
        self._heads: dict[tuple[int, str], _Summary] = {}
        self._refinements: Counter[tuple[int, str]] = Counter()
        program = replace(program, body=walk.numbered(program.body))
        self._site_names = {id(draw): name for name, draw in walk.noise_sites(program).items()}
        self._may_use_shadow = _tests_in_a_loop(program.body)
        state = {}
        for name, kind in variable_types(program).items():
            if name in input_grids:
                state[name] = Twin(unknown(input_grids[name]), unknown(input_grids[name]))
                continue
            if name in self._public_lists:
                form = unknown(common_grid(map(exact.rational, set(values[name]))) or WHOLE)
            else:
                form = self._empty if kind.is_list else known(values.get(name, 0))
            state[name] = Twin(form, form)
        self._block(program.body, state)

    def _block(self, block: t.Block, entry: State) -> State | None:
        """The state after `block`, or None if every path returns."""
        state: State | None = dict(entry)
        for statement in block:
            if state is None or isinstance(statement, t.Return):
                return None
            match statement:
                case t.Assign():
                    state[statement.target] = self._twin(statement.value, state)
                case t.Draw():
                    state[statement.target] = self._draw(statement, state)
                case t.If():
                    state = self._branch(statement, state)
                case t.While():
                    state = self._loop(statement, state)
        return state

    def _draw(self, draw: t.Draw, state: State) -> Twin:
        name = self._site_names[id(draw)]
        written = self._alignments.get(name)
        shift = known(0) if written is None else self._form(written, state, 0)
        scale = self._form(draw.scale, state, 0).constant
        earlier = self.sites.get(name, Site(scale, Fraction(0)))
        self.sites[name] = Site(
            scale if scale == earlier.scale else None, common_grid((earlier.shifts, shift.grid))
        )
        noise = unknown(self._noise_grids.get(name, Fraction(0)))
        # Switching to the shadow run undoes a shift, so all that is known of it is its grid.
        undoable = self._may_use_shadow and shift != known(0)
        return Twin(noise, noise + (unknown(shift.grid) if undoable else shift))

    def _branch(self, branch: t.If, state: State) -> State | None:
        test = self._twin(branch.test, state)
        in_step = test.here == test.there
        if in_step and test.here.constant is not None:
            return self._block(branch.then if test.here.offset else branch.otherwise, state)
        then, otherwise = self._block(branch.then, state), self._block(branch.otherwise, state)
        if then is None or otherwise is None:
            return then or otherwise  # a proof has both runs return together
        for name, twin in otherwise.items():
            if twin != then[name]:
                then[name] = _Summary.of(twin).merged(_Summary.of(then[name])).twin(in_step=in_step)
        return then

    def _loop(self, loop: t.While, entry: State) -> State:
        if self._twin(loop.test, entry) == (known(0), known(0)):
            return entry
        changing = walk.assigned_in(loop.body)
        self._refine(loop, changing, entry)
        while True:
            head = entry | {n: self._heads[id(loop), n].twin(in_step=True) for n in changing}
            after = self._block(loop.body, head)
            if after is None or not self._refine(loop, changing, after):
                break
        test = self._twin(loop.test, head)
        in_step = test.here == test.there
        return entry | {n: self._heads[id(loop), n].twin(in_step=in_step) for n in changing}

    def _refine(self, loop: t.While, names: set[str], state: State) -> bool:
        """Make what is known at the head of `loop` cover `state`. Says whether it changed."""
        changed = False
        for name in names:
            key, arriving = (id(loop), name), _Summary.of(state[name])
            old = self._heads.setdefault(key, arriving)
            new = old.merged(arriving)
            if new != old:
                changed = True
                self._refinements[key] += 1
                if self._refinements[key] > _MOST_REFINEMENTS:
                    values = new.values if new.values == old.values else None
                    distances = new.distances if new.distances == old.distances else None
                    new = _Summary(None, values, distances)
                self._heads[key] = new
        return changed

    def _twin(self, expr: t.Expr, state: State) -> Twin:
        return Twin(self._form(expr, state, 0), self._form(expr, state, 1))

    def _form(self, expr: t.Expr, state: State, run: int) -> Form:
        algebra = self._algebra
        match expr:
            case t.Call("dist", (inner,)):
                return self._form(inner, state, 1) - self._form(inner, state, 0)
            case t.Call("outcome" | "rising"):
                return unknown(WHOLE)
        parts = [self._form(child, state, run) for child in walk.children(expr)]
        match expr:
            case t.Number() | t.Boolean():
                return known(expr.value)
            case t.Name():
                return state[expr.name][run]
            case t.Length(name) if name in self._lengths:
                return known(self._lengths[name])
            case t.Length(name):
                return algebra.result(WHOLE, "len", state[name][run])
            case t.Index(name):
                at, items = parts[0].constant, self._public_lists.get(name, ())
                if at is not None and 0 <= at < len(items):
                    return known(exact.rational(items[int(at)]))
                return algebra.result(state[name][run].grid, "[]", state[name][run], parts[0])
            case t.Unary():
                return known(expr.op == "not") - parts[0]
            case t.Binary():
                return algebra.binary(expr.op, *parts)
            case t.Power():
                return algebra.power(parts[0], expr.exponent)
            case t.Conditional():
                return algebra.choice(*parts)
            case t.Call():
                return algebra.call(expr.function, parts)
            case t.Append():
                return algebra.result(common_grid(part.grid for part in parts), "::", *parts)
        return self._empty


def _tests_in_a_loop(block: t.Block) -> bool:
    """Whether a proof could switch to a shadow run, which takes a test inside a loop."""
    return any(
        isinstance(inner, t.If | t.While) or isinstance(node, t.Conditional)
        for loop in walk.statements(block)
        if isinstance(loop, t.While)
        for inner in walk.statements(loop.body)
        if (expr := walk.expression_of(inner)) is not None
        for node in walk.subexpressions(expr)
    )
