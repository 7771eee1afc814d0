"""Noise for a test whose outcome gets out: on what it compares, and perhaps on its threshold."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from ...language import format_expression, walk
from ...language import tree as t
from ...language.liveness import live_before
from ...privacy.distributions import COIN
from ...sketch.instrument import with_noise
from .editing import Editor, plus, replaced, swapped
from .leaks import AMOUNT
from .noisy_records import NoisyRecords


class NoisyTests:
    """With `thresholds`, a loop's threshold gets noise too. With `coins`, flags get coins."""

    def __init__(self, editor: Editor, *, thresholds: bool, coins: bool) -> None:
        self._editor, self._thresholds, self._coins = editor, thresholds, coins
        self.records = NoisyRecords(editor)
        self.could_use_threshold = self.could_use_coin = False

    def add(self, test: t.Expr, statement: t.Statement) -> None:
        loops = self._editor.loops_round(statement)
        if not isinstance(test, t.Binary):
            self.on_flag(test, statement)
        elif not (loops and self.records.add(test, statement, loops[-1])):
            self._on_comparison(
                test, statement, [*loops, *[statement] * isinstance(statement, t.While)]
            )

    def on_flag(self, flag: t.Expr, statement: t.Statement) -> None:
        draw, noise = self._editor.draw(format_expression(flag))
        self.could_use_coin = True
        noisy = with_noise(flag, noise.name, "bool")
        if self._coins:
            draw = replace(draw, scale=walk.constant(Fraction(3, 4)), distribution=COIN.name)
            noisy = t.Conditional(noise, flag, t.Unary("not", flag))
        self._insert(draw, replaced(statement, flag, noisy))

    def _on_comparison(
        self, test: t.Binary, statement: t.Statement, loops: list[t.Statement]
    ) -> None:
        editor = self._editor
        is_left = AMOUNT in editor.leaks.of(test.left, statement)
        own, other = (test.left, test.right) if is_left else (test.right, test.left)
        has_threshold = bool(loops) and test.op not in ("=", "!=")
        self.could_use_threshold |= has_threshold
        if has_threshold and self._thresholds:
            draw, noise = editor.draw(f"the threshold {format_expression(other)}")
            editor.put(loops[-1], before=(draw,))
            other = plus(other, noise)
        elif isinstance(own, t.Name) and self._is_tested_alone(own.name, other, statement):
            editor.put(statement, before=editor.noise_on(own.name))  # later tests then reuse it
            return
        draw, noise = editor.draw(format_expression(own))
        sides = (plus(own, noise), other) if is_left else (other, plus(own, noise))
        noisy = replace(test, left=sides[0], right=sides[1])
        current = editor.places[statement.id][-1]
        self._insert(draw, swapped(current, lambda e: noisy if e.id == test.id else None))

    def _is_tested_alone(self, name: str, other: t.Expr, statement: t.Statement) -> bool:
        """Whether noise on the variable itself would settle the test, and never pile up."""
        editor, loops = self._editor, self._editor.loops_round(statement)
        is_carried = any(name in live_before((loop,), frozenset()) for loop in loops)
        is_guard = isinstance(statement, t.While)
        return not (is_guard or is_carried or editor.leaks.of(other, statement))

    def _insert(self, draw: t.Draw, statement: t.Statement) -> None:
        if not isinstance(statement, t.While):
            self._editor.swap(statement, draw, statement)
            return
        # A guard that needs fresh noise each time becomes the first test of the body.
        parts = walk.conjuncts(statement.test)
        first = next(n for n, part in enumerate(parts) if draw.target in walk.names_in(part))
        going = self._editor.names.fresh("going")
        stop = t.Assign(going, t.Boolean(False))
        inside = t.If(walk.conjunction(parts[first:]), statement.body, (stop,), span=statement.span)
        guard = walk.conjunction([t.Name(going), *parts[:first]])
        loop = replace(statement, test=guard, body=(draw, inside))
        self._editor.swap(statement, t.Assign(going, t.Boolean(True)), loop)
