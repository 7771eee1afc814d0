"""What a program's shape says of the search that is likelier to suit it.

It only sets their order, and when the second can be spared: the error decides between mechanisms.
"""

from __future__ import annotations

from functools import cached_property
from itertools import permutations

from ..language import tree as t
from ..language import walk
from .summary.algebra.flags import FlagCounter
from .summary.cuts import telling_tests
from .summary.editing import Editor
from .summary.leaks import AMOUNT, added_by


class Shape:
    def __init__(self, program: t.Program) -> None:
        self._program, self._editor = program, Editor(program)
        self._loops = [s for s in walk.statements(program.body) if isinstance(s, t.While)]

    @cached_property
    def tests(self) -> list[t.Statement]:
        """The statements of a noise-free program whose private tests get out."""
        return [self._editor.leaks.tests[test][1] for test in telling_tests(self._editor)]

    @cached_property
    def tests_in_a_loop(self) -> bool:
        return any(isinstance(s, t.While) or self._editor.loops_round(s) for s in self.tests)

    @cached_property
    def is_stream(self) -> bool:
        """No loop in a loop, no list but the output, and no private value times or at another."""
        program, leaks = self._program, self._editor.leaks
        built = walk.assigned_in(program.body) - {program.output}
        if any(map(self._editor.loops_round, self._loops)):
            return False
        if any(leaks.types[name].is_list for name in built):
            return False
        for statement, expr in self._expressions:
            marks = (leaks.of(part, statement) for part in walk.children(expr))
            private = (any(mark.kind != "course" for mark in own) for own in marks)
            match expr:
                case t.Binary("*") if all(AMOUNT in own for own in marks):
                    return False
                case t.Binary("/") | t.Power() if [*private][-1]:
                    return False
                case t.Index(sequence) if sequence in leaks.inputs and next(private):
                    return False
        return True

    @property
    def suits_synthesis_by_induction(self) -> bool:
        if not self.is_stream:
            return False
        if self.tests_in_a_loop:
            return not (self._reads_a_window or self._only_sets_a_flag)
        if not self._loops or (self._answers_as_it_goes and not self.tests):
            return True
        # How tests and several totals bear on the error, only the summaries weigh.
        return not self._editor.leaks.tests and len(self._totals) <= 1 and not self._has_weights

    @property
    def suits_a_check_by_induction(self) -> bool:
        """Without a loop, it has no shadow run to offer to three or more draws that compete."""
        return self.is_stream and bool(self._loops or len(walk.noise_sites(self._program)) <= 2)

    @property
    def _only_sets_a_flag(self) -> bool:
        return FlagCounter(self._program).block(self._program.body) != self._program.body

    @property
    def _has_weights(self) -> bool:
        """Whether a loop changes a private value's factor, which induction is slow to bound."""
        leaks, changing = self._editor.leaks, walk.assigned_in(tuple(self._loops))
        return any(
            AMOUNT in leaks.of(amount, statement) and walk.names_in(weight) & changing
            for statement, expr in self._expressions
            if isinstance(expr, t.Binary) and expr.op in ("*", "/")
            for amount, weight in permutations((expr.left, expr.right))
        )

    @cached_property
    def _expressions(self) -> list[tuple[t.Statement, t.Expr]]:
        """Every part of every expression, with the statement whose own it is."""
        return [
            (statement, expr)
            for statement in walk.statements(self._program.body)
            for expr in walk.subexpressions(walk.expression_of(statement) or t.EmptyList())
        ]

    @property
    def _reads_a_window(self) -> bool:
        """Whether a loop reads several elements at once, which induction is slow to bound."""
        private = self._editor.leaks.inputs
        reads = ({*walk.expressions_in(loop.body)} for loop in self._loops)
        return any(
            sum(isinstance(e, t.Index) and e.sequence in private for e in own) > 1 for own in reads
        )

    @property
    def _answers_as_it_goes(self) -> bool:
        inside = walk.assigned_in(tuple(self._loops))
        return self._program.output_type.is_list and self._program.output in inside

    @property
    def _totals(self) -> set[str]:
        reaching = self._editor.leaks.reaching
        return {
            name
            for loop in self._loops
            for name in walk.assigned_in(tuple(filter(added_by, walk.statements(loop.body))))
            if AMOUNT in reaching[loop.id].get(name, ())
        }
