"""A program's inputs as symbols, and all that may be assumed of them and of their neighbours."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ..language import tree as t
from ..language import variable_types
from ..language.guarantees import amount_of, delta_of, implicit_names
from ..logic import terms as T
from ..logic.rewrite import subterms
from ..logic.terms import Term
from ..privacy.adjacencies import ADJACENCIES, Neighbouring
from ..privacy.budgets import BUDGETS, MU, facts_on_mu, gaussian_mu
from .expressions import NO_ITEMS, Evaluator, Store, length_key, sort_of


@dataclass(frozen=True)
class Movement:
    """How one private input differs in the neighbouring run."""

    kind: str
    type: t.Type
    reach: Term  # the d of its adjacency
    value: Term
    delta: Term  # a list of shifts; one shift for a scalar and for one_differ
    position: Term  # for one_differ, the one index that may move
    rising: Term  # for monotone, 1 if the elements move up and 0 if down

    @property
    def rule(self) -> Neighbouring:
        return ADJACENCIES[self.kind]

    @property
    def moves_one(self) -> bool:
        """Whether it is a list in which only the element at `position` moves."""
        return self.type.is_list and not self.rule.moves_all

    def shift_at(self, index: Term) -> Term:
        # Every read of one element sees one shift, however often the element is read.
        if self.moves_one:
            return T.choice(T.equal(index, self.position), self.delta, T.ZERO)
        return T.element(self.delta, index, sort_of(self.type))

    def limits(self, value: Term, shift: Term) -> list[Term]:
        low, high = -self.reach, self.reach
        if self.rule.is_monotone:
            up = T.truth(self.rising)
            low, high = T.choice(up, T.ZERO, low), T.choice(up, high, T.ZERO)
        limits = [T.between(low, shift, high)]
        if self.type.scalar == "bool":
            limits.append(T.between(T.ZERO, value + shift, T.ONE))
        return limits


class Inputs:
    def __init__(self, program: t.Program) -> None:
        self.program = program
        self.types = variable_types(program)
        self.epsilon = T.symbol("public", t.EPSILON)
        self.symbols: Store = {n: T.symbol("public", n) for n in implicit_names(program.guarantee)}
        self.public_facts: list[Term] = []
        self._facts_on_mu: list[Term] = []
        self._declare_budget()
        self._flag_lists: set[Term] = set()
        self._private_facts: list[Term] = []
        for parameter in program.parameters:
            self._declare(parameter)
        public = Evaluator(self.types, self.symbols)
        self.public_facts += [public.formula(fact) for fact in program.facts]
        self.movements = {a.name: self._movement(a, public) for a in program.adjacencies}

    def _declare_budget(self) -> None:
        """Sets the epsilon that shifts may cost in all, and the mu if Gaussian noise can serve."""
        kind, public = BUDGETS[self.program.guarantee.kind], Evaluator(self.types, self.symbols)
        amount = public.number(amount_of(self.program))
        self.public_facts += [T.less(T.ZERO, symbol) for symbol in self.symbols.values()]
        self.delta: Term | None = None
        if (written := delta_of(self.program)) is not None:
            self.delta = delta = public.number(written)
            if amount.value is not None and delta.value is not None:
                mu = gaussian_mu(T.fraction(amount.value), T.fraction(delta.value))
                self.symbols[MU], self.public_facts = T.number(mu), []
            else:
                self.public_facts.append(T.less(delta, T.ONE))
                self._facts_on_mu = facts_on_mu(amount, delta, self.symbols[MU])
                self.public_facts += self._facts_on_mu
        self.allowance = kind.pure(amount)
        mu_term = self.symbols.get(MU, T.ZERO)
        self.gaussian_allowance = kind.gaussian(amount, mu_term) if kind.gaussian else None

    def _declare(self, parameter: t.Parameter) -> None:
        name, kind = parameter.name, parameter.type
        role: T.Role = "private" if parameter.private else "public"
        value = T.symbol(role, name, "Real" if kind.is_list else sort_of(kind))
        self.symbols[name] = value
        if kind.is_list:
            self.symbols[length_key(name)] = T.symbol("public", f"len.{name}", "Int")
            self.public_facts.append(T.at_most(T.ZERO, self.symbols[length_key(name)]))
            if kind.scalar == "bool":
                self._flag_lists.add(value)
        elif kind.scalar == "bool":
            facts = self._private_facts if parameter.private else self.public_facts
            facts.append(T.between(T.ZERO, value, T.ONE))

    def _movement(self, adjacency: t.Adjacency, public: Evaluator) -> Movement:
        name = adjacency.name
        kind = next(p.type for p in self.program.parameters if p.name == name)
        rule = ADJACENCIES[adjacency.kind]
        single = not (rule.moves_all or rule.takes_rows)
        movement = Movement(
            adjacency.kind,
            kind,
            reach=public.number(adjacency.distance),
            value=self.symbols[name],
            delta=T.symbol("private", f"delta.{name}", sort_of(kind) if single else "Real"),
            position=T.symbol("private", f"position.{name}", "Int"),
            rising=T.symbol("private", f"rising.{name}", "Int"),
        )
        self.public_facts.append(T.less(T.ZERO, movement.reach))
        if single:
            moved = movement.value
            if kind.is_list:
                moved = T.element(moved, movement.position, sort_of(kind))
            self._private_facts += movement.limits(moved, movement.delta)
        return movement

    @property
    def all_symbols(self) -> set[Term]:
        moves = (s for m in self.movements.values() for s in (m.delta, m.position, m.rising))
        return {NO_ITEMS, *self.symbols.values(), *moves}

    def assuming_public(self, formulas: Iterable[Term]) -> list[Term]:
        """The formulas with the precondition. Facts on mu are slow, so only if it is read."""
        formulas = list(formulas)
        if self._facts_on_mu:
            rest = [
                *(fact for fact in self.public_facts if fact not in self._facts_on_mu),
                *formulas,
            ]
            if self.symbols[MU] not in subterms(rest):
                return rest
        return [*self.public_facts, *formulas]

    def assuming(self, formulas: Iterable[Term]) -> list[Term]:
        """The formulas, with the precondition and the adjacency of each element that they read."""
        facts = self.assuming_public([*self._private_facts, *formulas])
        shifts = {m.delta: m for m in self.movements.values()}
        for read in subterms(facts):
            if read.op != "element":
                continue
            sequence, index = read.args
            if sequence in self._flag_lists:
                facts.append(T.between(T.ZERO, read, T.ONE))
            elif movement := shifts.get(sequence):
                facts += movement.limits(T.element(movement.value, index, read.sort), read)
        return facts
