"""Noise for a loop that keeps a record: each rival's score gets one draw, wherever it is read."""

from __future__ import annotations

from dataclasses import replace

from ... import runtime
from ...language import format_expression, walk
from ...language import tree as t
from ...language.liveness import live_before
from ...language.loops import counting
from .editing import Editor, plus, replaced, resolved, swapped
from .leaks import added_by


class NoisyRecords:
    def __init__(self, editor: Editor) -> None:
        self._editor = editor
        self._tests: set[int] = set()  # the ids of the comparisons with a record

    def add(self, test: t.Binary, statement: t.Statement, loop: t.While) -> bool:
        """For `score > best` or `score(i) > score(at)`, where the loop changes the latter."""
        kept = live_before((loop,), frozenset())
        writes = (s for s in walk.statements(loop.body) if isinstance(s, t.Assign))
        for write in (w for w in writes if w.target in kept and added_by(w) is None):
            parts = list(walk.subexpressions(write.value))
            for score, held in ((test.left, test.right), (test.right, test.left)):
                if held == t.Name(write.target) and score in parts:
                    self._on_scores(score, write.target, loop)
                    return True
                labels = (part for part in parts if isinstance(part, t.Name))
                if held != score in (walk.substituted(held, {write.target: x}) for x in labels):
                    best = self._keep_score(score, held, write, statement, loop)
                    self._on_scores(score, best, self._now(loop))
                    return True
        return False

    def _now(self, loop: t.While) -> t.While:
        current = self._editor.places[loop.id][-1]
        assert isinstance(current, t.While)
        return current

    def _keep_score(
        self, score: t.Expr, held: t.Expr, write: t.Assign, tester: t.Statement, loop: t.While
    ) -> str:
        """Keep the holder's score in a variable, where the program computes it again each time."""
        editor, label = self._editor, t.Name(write.target)
        best = t.Name(editor.names.fresh("best"))

        def edit(old: t.Statement) -> t.Block:
            new = replaced(old, held, best) if old.id == tester.id else old
            if old.id != write.id or not isinstance(new, t.Assign):
                return (new,)
            if not isinstance(choice := new.value, t.Conditional):
                return new, t.Assign(best.name, score)
            test, value = choice.test, choice.then
            if choice.otherwise != label:
                test, value = t.Unary("not", test), choice.otherwise
            taken = replace(new, value=value, id=0), t.Assign(best.name, score)
            return (t.If(test, taken, span=old.span, id=old.id),)

        editor.change(edit)
        before = editor.neighbours(loop)[0]
        # The program reads no score unless the loop runs, and the list may well be empty.
        runs, start = resolved(loop.test, before), resolved(held, before)
        if walk.names_in(runs) or not runtime.evaluate(runs, {}):
            start = t.Conditional(runs, start, walk.constant(0))
        editor.put(loop, before=(t.Assign(best.name, start),))
        return best.name

    def _on_scores(self, score: t.Expr, best: str, loop: t.While) -> None:
        editor = self._editor
        tests = {e.id for e in walk.expressions_in(loop.body) if _compares(e, score, best)}
        if best in editor.live[loop.id]:  # its true value is wanted too
            best, loop = self._twin(best, tests), self._now(loop)
        self._tests |= tests
        draw, noise = editor.draw(format_expression(score))

        def with_noise(expr: t.Expr) -> t.Expr:
            return plus(expr, noise) if expr == score else expr

        def noisy(statement: t.Statement) -> t.Statement:
            if isinstance(statement, t.Assign) and statement.target == best:
                return replaced(statement, score, plus(score, noise))
            own = swapped(
                statement, lambda e: walk.map_children(e, with_noise) if e.id in tests else None
            )
            return walk.map_blocks(own, lambda block: tuple(map(noisy, block)))

        first = next(n for n, s in enumerate(loop.body) if best in walk.mentioned_in((s,)))
        opening, rest = loop.body[:first], loop.body[first:]
        editor.swap(loop, replace(loop, body=(*opening, draw, *map(noisy, rest))))
        if not _is_taken_first(best, loop) and not self._skips_start(
            resolved(score, opening), best, self._now(loop)
        ):
            editor.put(loop, before=editor.noise_on(best))  # what it starts from is one more rival

    def _twin(self, best: str, tests: set[int]) -> str:
        editor = self._editor
        twin = editor.names.fresh(f"noisy_{best}")

        def renamed(expr: t.Expr) -> t.Expr:
            return walk.substituted(expr, {best: t.Name(twin)})

        def edit(old: t.Statement) -> t.Block:
            new = swapped(old, lambda e: renamed(e) if e.id in tests else None)
            if isinstance(old, t.Assign) and old.target == best:
                return new, t.Assign(twin, renamed(old.value))
            return (new,)

        editor.change(edit)
        if twin in live_before(editor.program.body, frozenset()):
            editor.set_body((t.Assign(twin, walk.constant(0)), *editor.program.body))
        return twin

    def _skips_start(self, score: t.Expr, best: str, loop: t.While) -> bool:
        """If the record starts from the first pass's own score, let that pass always take it."""
        editor, form = self._editor, counting(loop, self._editor.leaks.types)
        before = editor.neighbours(loop)[0]
        start = next((s for s in reversed(before) if best in walk.assigned_in((s,))), None)
        ifs = [s for s in loop.body if isinstance(s, t.If) and best in walk.assigned_in(s.then)]
        if form is None or not isinstance(start, t.Assign) or len(ifs) != 1:
            return False
        is_ours = not start.span.line
        is_guarded = is_ours and isinstance(start.value, t.Conditional)
        value = walk.children(start.value)[1] if is_guarded else start.value
        if resolved(score, before) != value or ifs[0].test.id not in self._tests:
            return False
        counter = t.Name(form.counter)
        is_first = t.Binary("=", counter, resolved(counter, before))
        editor.swap(ifs[0], replace(ifs[0], test=t.Binary("or", is_first, ifs[0].test)))
        if is_ours:
            editor.swap(start, replace(start, value=walk.constant(0)))
        return True


def _is_taken_first(best: str, loop: t.While) -> bool:
    """Whether the loop has some other way to take the record, which is then for the first pass."""
    writes = [s for s in walk.statements(loop.body) if isinstance(s, t.Assign) and s.target == best]
    either = (e for e in walk.expressions_in(loop.body) if isinstance(e, t.Binary) and e.op == "or")
    return len(writes) > 1 or any(best in walk.names_in(test) for test in either)


def _compares(expr: t.Expr, score: t.Expr, best: str) -> bool:
    is_test = isinstance(expr, t.Binary) and expr.op in t.COMPARISONS
    return is_test and set(walk.children(expr)) == {score, t.Name(best)}
