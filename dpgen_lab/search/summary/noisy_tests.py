"""Noise for a test whose outcome gets out: on what it compares, or on each rival for a record."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from ...language import format_expression, walk
from ...language import tree as t
from ...language.liveness import live_before
from ...language.loops import counting
from ...privacy.distributions import COIN
from ...sketch.instrument import with_noise
from .editing import Editor, plus, swapped
from .leaks import AMOUNT, added_by


class NoisyTests:
    """With `thresholds`, a loop's threshold gets noise too. With `coins`, flags get coins."""

    def __init__(self, editor: Editor, *, thresholds: bool, coins: bool) -> None:
        self._editor, self._thresholds, self._coins = editor, thresholds, coins
        self.records: set[int] = set()  # the ids of the tests that keep one
        self.could_use_threshold = self.could_use_coin = False

    def add(self, test: t.Expr, statement: t.Statement) -> None:
        loops = self._editor.loops_round(statement)
        if not isinstance(test, t.Binary):
            self._on_flag(test, statement)
        elif not (loops and self._on_record(test, statement, loops[-1])):
            self._on_comparison(
                test, statement, [*loops, *[statement] * isinstance(statement, t.While)]
            )

    def _on_flag(self, flag: t.Expr, statement: t.Statement) -> None:
        draw, noise = self._editor.draw(format_expression(flag))
        self.could_use_coin = True
        noisy = with_noise(flag, noise.name, "bool")
        if self._coins:
            draw = replace(draw, scale=walk.constant(Fraction(3, 4)), distribution=COIN.name)
            noisy = t.Conditional(noise, flag, t.Unary("not", flag))
        self._insert(draw, swapped(statement, lambda e: noisy if e.id == flag.id else None))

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

    # Records

    def _on_record(self, test: t.Binary, statement: t.Statement, loop: t.While) -> bool:
        """`score > best` or `score(i) > score(at)`, where the loop changes the latter."""
        writes = [s for s in walk.statements(loop.body) if isinstance(s, t.Assign)]
        kept = live_before((loop,), frozenset())
        for score, held in ((test.left, test.right), (test.right, test.left)):
            for write in (w for w in writes if w.target in kept and added_by(w) is None):
                if held == t.Name(write.target) and score in walk.subexpressions(write.value):
                    self._on_scores(score, write.target, loop)
                    return True
                for value in walk.subexpressions(write.value):
                    is_label = write.target in walk.names_in(held) and isinstance(value, t.Name)
                    if is_label and walk.substituted(held, {write.target: value}) == score:
                        best = self._keep_score(score, held, write, statement, loop)
                        self._on_scores(score, best, self._now(loop))
                        return True
        return False

    def _now(self, loop: t.While) -> t.While:
        current = self._editor.places[loop.id][-1]
        assert isinstance(current, t.While)
        return current

    def _keep_score(
        self, score: t.Expr, held: t.Expr, write: t.Assign, statement: t.Statement, loop: t.While
    ) -> str:
        """Keep the holder's score in a variable, where the program computes it again each time."""
        editor, label = self._editor, t.Name(write.target)
        best = t.Name(editor.names.fresh("best"))

        def edit(old: t.Statement) -> t.Block | None:
            new = (
                swapped(old, lambda e: best if e == held else None)
                if old.id == statement.id
                else old
            )
            if old.id != write.id or not isinstance(new, t.Assign):
                return (new,)
            if not isinstance(choice := new.value, t.Conditional):
                return new, t.Assign(best.name, score)
            is_taken = choice.test if choice.otherwise == label else t.Unary("not", choice.test)
            taken = replace(
                new, value=choice.then if choice.otherwise == label else choice.otherwise, id=0
            )
            return (t.If(is_taken, (taken, t.Assign(best.name, score)), span=old.span, id=old.id),)

        editor.change(edit)
        start = _resolved(held, editor.neighbours(loop)[0])
        enters = _resolved(loop.test, editor.neighbours(loop)[0])
        # The program reads no score unless the loop runs, and the list may well be empty.
        editor.put(
            loop, before=(t.Assign(best.name, t.Conditional(enters, start, walk.constant(0))),)
        )
        return best.name

    def _on_scores(self, score: t.Expr, best: str, loop: t.While) -> None:
        editor = self._editor
        tests = [
            c for e in walk.expressions_in(loop.body) for c in [e] if _compares(c, score, best)
        ]
        if best in editor.live[loop.id]:  # its true value is wanted too
            best = self._twin(best, tests)
            loop = self._now(loop)
        self.records |= {test.id for test in tests}
        draw, noise = editor.draw(format_expression(score))

        def is_involved(statement: t.Statement) -> bool:
            return best in walk.mentioned_in((statement,))

        def noisy(statement: t.Statement) -> t.Statement:
            if getattr(statement, "target", None) == best:
                return swapped(statement, lambda e: plus(e, noise) if e == score else None)
            own = swapped(
                statement,
                lambda e: (
                    walk.map_children(e, lambda c: plus(c, noise) if c == score else c)
                    if _compares(e, score, best)
                    else None
                ),
            )
            return walk.map_blocks(own, lambda block: tuple(map(noisy, block)))

        first = next(n for n, statement in enumerate(loop.body) if is_involved(statement))
        body = (*loop.body[:first], draw, *map(noisy, loop.body[first:]))
        editor.swap(loop, replace(loop, body=body))
        self._on_start(score, best, self._now(loop), loop.body[:first])

    def _twin(self, best: str, tests: list[t.Expr]) -> str:
        twin, ids = self._editor.names.fresh(f"noisy_{best}"), {test.id for test in tests}

        def renamed(expr: t.Expr) -> t.Expr:
            return walk.substituted(expr, {best: t.Name(twin)})

        def edit(old: t.Statement) -> t.Block:
            new = swapped(old, lambda e: renamed(e) if e.id in ids else None)
            is_write = isinstance(old, t.Assign) and old.target == best
            return (new, t.Assign(twin, renamed(old.value))) if is_write else (new,)

        self._editor.change(edit)
        if best not in walk.assigned_in(self._editor.program.body[:1]):
            self._editor.set_body((t.Assign(twin, walk.constant(0)), *self._editor.program.body))
        return twin

    def _on_start(self, score: t.Expr, best: str, loop: t.While, opening: t.Block) -> None:
        """What the record starts from is one more rival, unless the first pass always takes it."""
        editor, form = self._editor, counting(loop, self._editor.leaks.types)
        inner = list(walk.statements(loop.body))
        ifs = [s for s in inner if isinstance(s, t.If) and best in walk.names_in(s.test)]
        is_forced = sum(getattr(s, "target", None) == best for s in inner) > 1
        is_forced |= any(
            isinstance(e, t.Binary) and e.op == "or" and best in walk.names_in(e)
            for e in walk.expressions_in(loop.body)
        )
        before = editor.neighbours(loop)[0]
        start = next((s for s in reversed(before) if best in walk.assigned_in((s,))), None)
        if is_forced:
            return
        if (
            form
            and len(ifs) == 1
            and isinstance(start, t.Assign)
            and best in walk.assigned_in(ifs[0].then)
        ):
            first = _resolved(t.Name(form.counter), before)
            value = (
                start.value.then
                if isinstance(start.value, t.Conditional) and not start.span.line
                else start.value
            )
            if (
                _resolved(_resolved(score, opening), before) == value
                and walk.is_formula(ifs[0].test)
                and len(walk.conjuncts(ifs[0].test)) == 1
            ):
                # It starts from the first pass's own score, which should not be a rival twice.
                is_first = t.Binary("=", t.Name(form.counter), first)
                editor.swap(ifs[0], replace(ifs[0], test=t.Binary("or", is_first, ifs[0].test)))
                if not start.span.line:
                    editor.swap(start, replace(start, value=walk.constant(0)))
                return
        editor.put(loop, before=editor.noise_on(best))


def _compares(expr: t.Expr, score: t.Expr, best: str) -> bool:
    is_test = isinstance(expr, t.Binary) and expr.op in t.COMPARISONS
    return is_test and set(walk.children(expr)) == {score, t.Name(best)}


def _resolved(expr: t.Expr, before: t.Block) -> t.Expr:
    """An expression in terms of what held before the plain assignments that a block ends with."""
    for statement in reversed(before):
        if not walk.assigned_in((statement,)) & walk.names_in(expr):
            continue
        is_plain = isinstance(statement, t.Assign) and not isinstance(
            statement.value, t.Append | t.Stored | t.Zeros | t.EmptyList
        )
        if not is_plain or walk.assigned_in(before[before.index(statement) + 1 :]) & walk.names_in(
            statement.value
        ):
            continue
        expr = walk.substituted(expr, {statement.target: statement.value})
    return expr
