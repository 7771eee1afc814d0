"""What each term of a run is in the neighbour's run, given that both reveal the same."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from ...logic import terms as T
from ...logic.rewrite import Substitution, rebuild, subterms
from ...logic.terms import Term
from .records import Record
from .run import Run
from .sums import bounded_sum, sparse_sum
from .transcript import Carried, LoopSummary
from .values import at_index, is_hidden


class Neighbour(Substitution):
    """Raw noise stays as it is; see `shifted`."""

    def __init__(self, run: Run) -> None:
        super().__init__({})
        self._run = run
        self._unshifted: Neighbour | None = None
        # The neighbour's value of each hidden function, over that function's own parameters.
        self._twins: dict[Term, Term] = {}

    def shifted(self, shifts: Mapping[Term, Term], unrelated: Collection[Term] = ()) -> Neighbour:
        """The neighbour whose raw draws have these shifts, or have no known relation to ours."""
        other = Neighbour(self._run)
        other._unshifted = self
        other._twins = {draw: draw + shift for draw, shift in shifts.items()}
        other._twins |= {draw: self._unrelated(draw) for draw in unrelated}
        return other

    def distance(self, term: Term) -> Term:
        return self(term) - term

    def _rebuild(self, term: Term) -> Term:
        if not is_hidden(term):
            return term
        if self._unshifted is not None and "noise" not in term.roles:
            return self._unshifted(term)
        moves, args = self._run.data.moves, [self._done[arg] for arg in term.args]
        if term.op == "element" and term.args[0] in moves:
            return moves[term.args[0]](T.element(term.args[0], args[1], term.sort), args[1])
        if term.op == "symbol":
            # A list is moved where it is read. Only a shift can mention any other such symbol.
            is_scalar = term in moves and term in self._run.data.scalars.values()
            return moves[term](term) if is_scalar else term
        if term.op != "apply" or term.data[0] == "state":
            return rebuild(term, self._done)
        function = self._run.claims.function_of(term)
        return function.at(args)(self._twin(function.term))

    def _twin(self, own: Term) -> Term:
        if self._unshifted is not None and own.data[0] != "noise":
            return self._unshifted._twin(own)
        if own not in self._twins:
            if own in self._run.data.moves:
                self._twins[own] = self._run.data.moves[own](own, *own.args)
            elif any(own is draw.term for draw in self._run.draws):
                self._twins[own] = own
            else:
                # This much is always true, and it is what a definition that reads itself finds.
                self._twins[own] = twin = self._unrelated(own)
                if own in self._run.definitions:
                    self._twins[own] = self._carried(twin, *self._run.definitions[own]) or twin
                elif own in self._run.records:
                    self._relate_holders(self._run.records[own], twin)
        return self._twins[own]

    def _unrelated(self, own: Term) -> Term:
        role, name = own.data
        twin = self._run.claims.declare(role, f"other.{name}", own.args, own.sort)
        twin.is_neighbours = True
        return twin.term

    def _carried(self, twin: Term, loop: LoopSummary, carried: Carried) -> Term | None:
        claims, own, outer = self._run.claims, carried.before, carried.before.args[:-1]
        at_start = self.distance(carried.start)
        if own not in subterms((carried.after,)):  # each pass overwrites it
            last = at_index(self.distance(carried.after), loop.index, loop.index - T.ONE)
            return own + T.choice(T.at_most(loop.index, T.ZERO), at_start, last)
        moved = self.distance(carried.after - own)
        # Every pass may then differ, so no useful bound is lost, and hard queries are saved.
        applied = (claims.function_of(part) for part in subterms((moved,)) if part.op == "apply")
        if any(function.is_neighbours and not function.facts for function in applied):
            return None
        total = sparse_sum(claims, moved, loop, loop.index, outer)
        question = f"step of {own.data[1]}{'' if self._unshifted is None else ', shifted'}"
        total = total or bounded_sum(claims, self._run.advice, question, moved, loop, outer)
        return None if total is None else own + at_start + total

    def _relate_holders(self, record: Record, twin: Term) -> None:
        """Each run's holder is a rival in the other run."""
        claims, rival = self._run.claims, self._run.claims.index("rival")
        known = [*claims.function_of(record.holder).facts, record.outcome(rival)]
        here, there = record.outcome(twin), at_index(self(T.all_of(known)), rival, record.holder)
        claims.function_of(twin).facts += [here, there]
