"""One symbolic run of a program, on any input at all.

A draw with a centre c is not kept as noise. The sum y = c + noise becomes a revealed value, and
the draw's variable holds y - c. So a noisy total is simply y, and the private total cancels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from ...language import expression_type, format_expression, variable_types, walk
from ...language import tree as t
from ...language.clipping import Clip
from ...language.lifting import aggregates
from ...language.liveness import live_after
from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Role, Sort, Term
from ...privacy.distributions import COIN, DISTRIBUTIONS
from ..expressions import Evaluator
from ..failures import Cause, Unprovable
from .advice import Advice
from .claims import Claims
from .data import Data, list_key
from .lengths import squared_parts
from .lists import Lists, stored
from .records import Record
from .transcript import Carried, LoopSummary, Noise, Plan, PossibleError, Reveal
from .values import PLACE, Items, at_index, either, either_list, is_hidden, iteration, role_of

RETURNED = "has returned"  # a variable that no program can name


@dataclass(frozen=True)
class Snapshot:
    scalars: dict[str, Term]
    lists: dict[str, Items]
    events: tuple[int, int, int]


class Run(Evaluator):
    """`summarise` runs a loop. A subclass may watch statements by overriding `statement`."""

    def __init__(
        self, claims: Claims, plan: Plan, advice: Advice, summarise: Callable[[Run, t.While], None]
    ) -> None:
        self.claims, self.plan, self.advice, self._summarise = claims, plan, advice, summarise
        self.program, self.data = claims.inputs.program, Data(claims)
        self.body, self.lists = plan.body_of(self.program), dict(self.data.lists)
        types = variable_types(replace(self.program, body=self.body))
        blanks = dict.fromkeys((RETURNED, *sorted(types.keys() - claims.inputs.types)), T.ZERO)
        super().__init__({**types, **claims.inputs.types}, self.data.scalars | blanks)
        self.live = live_after(self.body, {self.program.output})
        self._sites = {draw.id: name for name, draw in walk.noise_sites(self.program).items()}
        self.definitions: dict[Term, tuple[LoopSummary, Carried]] = {}  # by the function's own term
        self.records: dict[Term, Record] = {}  # by the function that gives the holder
        self.indexing = Lists(claims, self.definitions)
        self.aggregates = aggregates(self.program, with_coins=True) if plan.is_clipped else {}
        self.clips: dict[int, Clip | None] = {}  # under which each aggregate has been run
        self.steps: dict[str, t.Expr] = {}  # the aggregates' own values, by name
        self.draws: list[Noise] = []
        self.reveals: list[Reveal] = []
        self.errors: list[PossibleError] = []
        self.loops: tuple[LoopSummary, ...] = ()
        self.path: tuple[Term, ...] = ()
        self.line = 0

    # Where the run is

    @property
    def indices(self) -> tuple[Term, ...]:
        return tuple(loop.index for loop in self.loops)

    def here(self, reached: Term = T.TRUE) -> tuple[int, tuple[LoopSummary, ...], Term]:
        """An event is taken to happen whichever way a hidden test goes, which only costs more."""
        tests = T.all_of((*self.path, reached))
        parts = tests.args if tests.op == "and" else (tests,)
        return self.line, self.loops, T.all_of(part for part in parts if not is_hidden(part))

    def unknown(self, role: Role, stem: str, sort: Sort, *params: Term) -> Term:
        """A value here of which nothing is known but its role."""
        return self.claims.declare(role, stem, (*self.indices, *params), sort).term

    def unknown_list(self, sources: Iterable[Term], stem: str, sort: Sort) -> Items:
        role = role_of(sources)
        size = T.maximum(self.unknown(role, stem, "Int"), T.ZERO)
        value = self.unknown(role, stem, sort, PLACE)
        return Items(size, T.TRUE, value, self.unknown(role, stem, "Int", PLACE))

    def reveal(self, term: Term, subject: str, reached: Term = T.TRUE) -> Term:
        outcome = self.unknown("state", "outcome", "Int")
        self.reveals.append(Reveal(*self.here(reached), subject, term, outcome))
        return outcome

    def snapshot(self) -> Snapshot:
        events = len(self.draws), len(self.reveals), len(self.errors)
        return Snapshot(dict(self.store), dict(self.lists), events)

    def rewind(self, to: Snapshot) -> None:
        self.store, self.lists = dict(to.scalars), dict(to.lists)
        del self.draws[to.events[0] :], self.reveals[to.events[1] :], self.errors[to.events[2] :]

    # Statements

    def block(self, block: t.Block) -> None:
        for position, statement in enumerate(block):
            self.claims.solver.watch.check()
            self.statement(statement)
            if self.plan.is_eager and role_of(self.path) != "noise":
                self.reveal_coins(
                    walk.assigned_in((statement,)) & self.live.get(statement.id, set())
                )
            if may_return(statement):
                rest = partial(self.block, block[position + 1 :])
                self.branch(T.negation(T.truth(self.store[RETURNED])), rest)
                return

    def statement(self, statement: t.Statement) -> None:
        self.line = statement.span.line
        match statement:
            case t.Assign():
                self._assign(statement.target, statement.value)
            case t.Return():
                self._assign(self.program.output, statement.value)
                self.store[RETURNED] = T.ONE
            case t.Draw():
                self._draw(statement)
            case t.If(test, then, otherwise):
                self.branch(
                    self.test(test), lambda: self.block(then), lambda: self.block(otherwise)
                )
            case t.While():
                if statement.budgeted:
                    raise Unprovable(Cause.UNFILLED_LEDGER, self.line)
                self._summarise(self, statement)

    def branch(
        self, test: Term, then: Callable[[], None], otherwise: Callable[[], None] = lambda: None
    ) -> None:
        if test.op == "truth":
            return then() if test is T.TRUE else otherwise()
        scalars, lists, path, ends = self.store, self.lists, self.path, []
        for taken, arm in ((test, then), (T.negation(test), otherwise)):
            self.store, self.lists, self.path = dict(scalars), dict(lists), (*path, taken)
            arm()
            ends.append((self.store, self.lists))
        (first, first_lists), (second, second_lists) = ends
        self.store = {name: either(test, first[name], second[name]) for name in scalars}
        self.lists = {n: either_list(test, first_lists[n], second_lists[n]) for n in lists}
        self.path = path

    def _assign(self, target: str, value: t.Expr) -> None:
        if self.types[target].is_list:
            self.lists[target] = self._list(value, T.TRUE)
        else:
            self.store[target] = self.number(value)
        self.note_errors(value)

    def test(self, expr: t.Expr) -> Term:
        formula = self.formula(expr)
        self.note_errors(expr)
        return formula

    def note_errors(self, subject: t.Expr, *, is_moved: bool = False) -> None:
        """Hidden failures are kept apart, or one that is certain would cover them up."""
        for is_secret in (True, False):
            own = T.any_of(each for each in self.failures if is_hidden(each) == is_secret)
            if (fails := T.all_of((*self.path, own))) is not T.FALSE:
                self.errors.append(PossibleError(*self.here(), subject, fails, is_moved))
        self.failures = []

    def _draw(self, draw: t.Draw) -> None:
        site, noise = self._sites[draw.id], DISTRIBUTIONS[draw.distribution]
        scale = self.number(draw.scale)
        self.note_errors(draw.scale, is_moved=True)
        if is_hidden(scale) or (noise.cost == "coin" and not scale.is_public):
            raise Unprovable(Cause.SCALE_NOT_PUBLIC, self.line, draw.target)
        if any(is_hidden(loop.count) for loop in self.loops):
            raise Unprovable(Cause.PRIVATE_LOOP, self.loops[-1].line)
        if self.is_shared(draw):
            self.store[draw.target] = self._shared_coin(site, scale)
            return
        centre = None
        if site in self.plan.early and noise.cost != "coin":
            own = {iteration(depth): index for depth, index in enumerate(self.indices)}
            centre = Substitution(own)(self.plan.early[site])  # it is vetted once the run is over
        elif site in self.plan.centres and noise.cost != "coin":
            before, centre = self.snapshot(), self.number(self.plan.centres[site])
            self.rewind(before)  # the program itself does not compute it here
            self.failures = []
        if centre is None or "noise" in centre.roles:
            centre = None
            sort: Sort = "Int" if noise.cost == "coin" else "Real"
            term = self.store[draw.target] = self.unknown("noise", f"draw.{site}", sort)
            if noise.cost == "coin":
                self.claims.function_of(term).facts.append(T.between(T.ZERO, term, T.ONE))
        else:
            term = self.unknown("state", f"noisy.{site}", "Real")
            self.store[draw.target] = term - centre
        self.draws.append(Noise(*self.here(), site, noise, scale, term, centre))

    def is_shared(self, draw: t.Draw) -> bool:
        return draw.is_coin and self._sites[draw.id] in self.plan.shared

    def _shared_coin(self, site: str, chance: Term) -> Term:
        """The runs are paired for each way in which such coins can fall, as if they were data."""
        term = self.unknown("private", f"coin.{site}", "Int")
        self.claims.function_of(term).facts.append(T.between(T.ZERO, term, T.ONE))
        self.data.moves[term] = lambda value, *_: value
        tests = T.all_of(self.path)
        slots = (items.present for items in self.data.lists.values() if items.present is not T.TRUE)
        is_for_a_row = tests.op == "and" and any(
            at_index(present, PLACE, index) in tests.args
            for present in slots
            for index in self.indices[-1:]
        )
        self.draws.append(Noise(*self.here(), site, COIN, chance, term, None, True, is_for_a_row))
        return term

    def reveal_coins(self, names: Iterable[str]) -> None:
        """Reveal each whole number in these variables that coins have mixed with private data."""
        coins = {
            draw.term
            for draw in self.draws
            if draw.is_coin and not draw.is_shared and draw.loops == self.loops
        }
        for name in sorted(names) if coins else ():
            terms = self.lists[name].terms if name in self.lists else (self.store[name],)
            mixed = [part for term in terms for part in _mixed_with(coins, term)]
            outcomes = Substitution(
                {part: self.reveal(part, name) for part in dict.fromkeys(mixed)}
            )
            if name in self.lists:
                self.lists[name] = self.lists[name].mapped(
                    outcomes(self.lists[name].size), outcomes
                )
            else:
                self.store[name] = outcomes(self.store[name])

    # Expressions

    def number(self, expr: t.Expr, reached: Term = T.TRUE) -> Term:
        match expr:
            case t.Length():
                return self.indexing.length(self.lists[expr.sequence])
            case t.Call("sqrt", (square,)) if squared_parts(square, self.steps):
                return T.root(self.number(square, reached), 2)  # which cannot fail
            case t.Conditional():
                test = self.formula(expr.test, reached)
                then = self.number(expr.then, T.all_of((reached, test)))
                return either(
                    test, then, self.number(expr.otherwise, T.all_of((reached, T.negation(test))))
                )
        return super().number(expr, reached)

    def formula(self, expr: t.Expr, reached: Term = T.TRUE) -> Term:
        formula = self._formula(expr, reached)
        if expr.id in self.plan.revealed and "noise" in formula.roles:
            return T.truth(self.reveal(T.indicator(formula), format_expression(expr), reached))
        return formula

    def _read(self, expr: t.Index, reached: Term) -> Term:
        items = self.lists[list_key(expr.sequence, expr.column)]
        index, slot = self._slot(items, expr.index, reached)
        if slot is None:
            return self.unknown(role_of((*items.terms, index)), "item", items.value.sort)
        return at_index(items.value, PLACE, slot)

    def _slot(self, items: Items, written: t.Expr, reached: Term) -> tuple[Term, Term | None]:
        index = self.number(written, reached)
        slot, outside = self.indexing.slot(items, index)
        self.failures.append(T.all_of((reached, outside)))
        return index, slot

    def _list(self, expr: t.Expr, reached: Term) -> Items:
        match expr:
            case t.Name():
                return self.lists[expr.name]
            case t.Zeros():
                size = self.number(expr.size, reached)
                if is_hidden(size):
                    self.failures.append(T.all_of((reached, T.less(self.data.room, size))))
                return Items(self.claims.never_negative(size))
            case t.Conditional():
                test = self.formula(expr.test, reached)
                then = self._list(expr.then, T.all_of((reached, test)))
                otherwise = self._list(expr.otherwise, T.all_of((reached, T.negation(test))))
                return either_list(test, then, otherwise)
            case t.Append():
                item = Items(T.ONE, T.TRUE, self.number(expr.item, reached), self._flag(expr.item))
                return self._list(expr.sequence, reached).followed_by(item)
            case t.Stored():
                items, value = self.lists[expr.sequence], self.number(expr.value, reached)
                index, slot = self._slot(items, expr.index, reached)
                if slot is None:
                    return self.unknown_list((*items.terms, index, value), "list", "Real")
                return stored(items, slot, value, self._flag(expr.value))
        return Items()

    def _flag(self, item: t.Expr) -> Term:
        return T.ONE if expression_type(item, self.types).scalar == "bool" else T.ZERO


def may_return(statement: t.Statement) -> bool:
    return any(isinstance(inner, t.Return) for inner in walk.statements((statement,)))


def _mixed_with(coins: set[Term], term: Term) -> list[Term]:
    parts = subterms((term,)) if term.roles >= {"noise", "private"} else []
    if coins.isdisjoint(parts):
        return []
    if term.sort == "Int" and term.op != "sum" and PLACE not in parts:
        return [term]
    return [part for arg in term.args for part in _mixed_with(coins, arg)]
