"""How a program uses its noise, as far as its text shows. This guides hints, and never a proof."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..language.guarantees import chosen_names
from ..privacy.adjacencies import ADJACENCIES
from ..privacy.budgets import BUDGETS
from .made_up import typical_budget

_STEP = 4  # by which the budget is multiplied, to see how a scale follows it


def budget_exponent(draw: t.Draw, program: t.Program, typical: Mapping[str, Any]) -> float | None:
    """k, if the draw's scale goes as the budget to the power k."""
    amount = BUDGETS[program.guarantee.kind].amount
    if amount not in chosen_names(program.guarantee) or draw.is_coin:
        return None
    writes = [each for each in walk.statements(program.body) if isinstance(each, t.Assign)]
    times, scale = Counter(each.target for each in writes), draw.scale
    for write in reversed(writes):
        if times[write.target] == 1:
            scale = walk.substituted(scale, {write.target: write.value})
    budget = typical_budget(program, typical)
    try:
        before, after = (
            runtime.evaluate(scale, {**typical, **runtime.checked_budget(program, **each)})
            for each in (budget, budget | {amount: budget[amount] * _STEP})
        )
    except runtime.InputError:
        return None
    return math.log(after / before, _STEP) if before > 0 and after > 0 else None


class NoiseUse:
    """Which draws and private inputs reach each variable through its value, on any path."""

    def __init__(self, program: t.Program) -> None:
        self._program = program
        self._writes = [s for s in walk.statements(program.body) if isinstance(s, t.Assign)]
        self.draws = {draw.target for draw in walk.noise_sites(program).values()}
        self._private = {p.name for p in program.parameters if p.private}
        self._sources = defaultdict(set, {name: {name} for name in self.draws | self._private})
        size = -1
        while size != (size := sum(map(len, self._sources.values()))):
            for write in self._writes:
                self._sources[write.target] |= self._reaching(write.value)

    def _reaching(self, expr: t.Expr) -> set[str]:
        """A length is no part of the value, and nor is the outcome of a test."""
        if isinstance(expr, t.Length) or walk.is_formula(expr):
            return set()
        own = {expr.name} if isinstance(expr, t.Name) else set()
        own |= {expr.sequence} if isinstance(expr, t.Index | t.Stored) else set()
        parts = (*(self._sources[name] for name in own), *map(self._reaching, walk.children(expr)))
        return set().union(*parts)

    def _tests(self, draw: str) -> Iterator[tuple[t.While, t.If, set[str]]]:
        """Each branch that this draw decides in a loop, with all the draws that its test reads."""
        for loop in (s for s in walk.statements(self._program.body) if isinstance(s, t.While)):
            for branch in (s for s in walk.statements(loop.body) if isinstance(s, t.If)):
                sides = (side for c in walk.comparisons(branch.test) for side in (c.left, c.right))
                if draw in (read := set().union(*map(self._reaching, sides)) & self.draws):
                    yield loop, branch, read

    def is_tested(self, draw: str) -> bool:
        return any(self._tests(draw))

    def is_compared(self) -> bool:
        """Whether any noisy value is held against a threshold, in a loop or not."""
        return any(
            (self._reaching(part.left) | self._reaching(part.right)) & self.draws
            for part in walk.expressions_in(self._program.body)
            if isinstance(part, t.Binary) and part.op in ("<", "<=", ">", ">=")
        )

    def exact_rival(self, draw: str) -> str | None:
        """A variable that the noisy value is compared with, and that keeps an exact private one."""
        for _, branch, _ in self._tests(draw):
            for name in sorted(walk.names_in(branch.test) & walk.assigned_in(walk.inside(branch))):
                if self._sources[name] & self._private and not self._sources[name] & self.draws:
                    return name
        return None

    def has_exact_threshold(self, draw: str) -> bool:
        """Whether it is the only noise in its tests, and they compare with nothing that moves."""
        return self.is_tested(draw) and all(
            read == {draw}
            and not walk.names_in(branch.test) & walk.assigned_in(walk.inside(branch))
            for _, branch, read in self._tests(draw)
        )

    def is_released_after_test(self, draw: str) -> bool:
        """Whether the number that was tested is released too, without the test's other noise."""
        released = self._sources[self._program.output]
        return draw in released and any(read - released for _, _, read in self._tests(draw))

    def has_no_cutoff(self, draw: str) -> bool:
        """Whether it is tested against a noisy threshold in a loop that no outcome can end."""

        def goes_on(loop: t.While, branch: t.If) -> bool:
            inside = walk.inside(branch)
            returns = any(isinstance(each, t.Return) for each in walk.statements(inside))
            guards = (s.test for s in walk.statements((loop,)) if isinstance(s, t.If | t.While))
            counted = walk.assigned_in(inside)
            return not returns and not any(walk.names_in(guard) & counted for guard in guards)

        tests = list(self._tests(draw))
        return bool(tests) and all(len(read) > 1 and goes_on(a, b) for a, b, read in tests)

    def shared_draw(self) -> str | None:
        """A draw that is added to several numbers, so that it cancels in their difference."""

        def uses(block: t.Block, name: str, repeats: int) -> int:
            total = 0
            for each in block:
                if isinstance(each, t.Draw) and each.target == name:
                    repeats = 1
                own = walk.expression_of(each) or t.EmptyList()
                total += repeats * sum(part == t.Name(name) for part in walk.subexpressions(own))
                total += uses(walk.inside(each), name, repeats + isinstance(each, t.While))
            return total

        sites = walk.noise_sites(self._program).values()
        added = sorted({draw.target for draw in sites if not draw.is_coin})
        # A threshold is meant to be shared, and shows by its test reading other noise.
        alone = (name for name in added if all(read == {name} for _, _, read in self._tests(name)))
        is_list = self._program.output_type.is_list
        shared = (name for name in alone if uses(self._program.body, name, 1) > 1)
        return next((name for name in shared if is_list or self.is_tested(name)), None)

    def reads_an_exact_size(self) -> bool:
        """Whether a private number of rows divides or limits a value, with no noise added to it."""
        rules = self._program.adjacencies
        hidden = {each.name for each in rules if ADJACENCIES[each.kind].hides_length}
        sizes: set[t.Expr] = {t.Length(name) for name in hidden}
        sizes |= {t.Name(write.target) for write in self._writes if write.value in sizes}

        def is_exact_size(expr: t.Expr) -> bool:
            has_size = not sizes.isdisjoint(walk.subexpressions(expr))
            return has_size and not self._reaching(expr) & self.draws

        for write in self._writes:
            for part in walk.subexpressions(write.value):
                if isinstance(part, t.Binary) and part.op == "/" and is_exact_size(part.right):
                    return True
                is_noisy_call = isinstance(part, t.Call) and self._reaching(part) & self.draws
                if is_noisy_call and any(map(is_exact_size, walk.children(part))):
                    return True
        return False
