"""The functions that a proof has named, the facts on them, and the claims proved from those."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms, symbols
from ...logic.solver import Answer, Solver
from ...logic.terms import Role, Sort, Term
from ..inputs import Inputs

# A summary's queries are small. One that needs more steps than this is nonlinear and hopeless.
_EFFORT = 400_000
_DEEPEST_FACTS = 6  # facts apply further functions, and two records can refer to each other


@dataclass(eq=False)
class Uninterpreted:
    """`term` is the function applied to its own parameters, over which its facts are stated."""

    term: Term
    facts: list[Term] = field(default_factory=list)
    is_neighbours: bool = False  # it stands for another function's value in the neighbour's run

    def at(self, args: Sequence[Term]) -> Substitution:
        """Facts hold only at whole passes, and advice may apply a function between two."""
        pairs = zip(self.term.args, args, strict=True)
        return Substitution({own: T.floor(arg) if own.sort == "Int" else arg for own, arg in pairs})


class Claims:
    """A search shares `answers` among its drafts, whose queries are alike. A proof has its own."""

    def __init__(
        self, inputs: Inputs, solver: Solver, answers: dict[tuple[Term, ...], Answer] | None = None
    ) -> None:
        self.inputs, self.solver = inputs, solver
        self.functions: dict[str, Uninterpreted] = {}
        self.queries: dict[str, str] = {}  # the title of each unsatisfiable script
        self._answers = {} if answers is None else answers
        self._counts: Counter[str] = Counter()
        self.directions: list[Term] = []  # formulas on which way the neighbour differs
        self.sizes: set[Term] = set()  # the symbols for how many slots each input has
        self.parts: dict[Any, tuple[str, str]] = {}  # of vectors: the names of size and square

    def fresh(self, stem: str) -> str:
        """Stems count apart, so that a change elsewhere in a program leaves most names alone."""
        self._counts[stem] += 1
        return f"{stem}.{self._counts[stem]}"

    def index(self, stem: str) -> Term:
        return T.symbol("state", self.fresh(f"at.{stem}"), "Int")

    def indices_in(self, terms: Iterable[Term]) -> list[Term]:
        """The symbols that stand for any pass or place, and not for one value in the whole run."""
        return [s for s in symbols(terms) if "state" in s.roles and s not in self.sizes]

    def declare(self, role: Role, stem: str, params: Iterable[Term], sort: Sort) -> Uninterpreted:
        name = self.fresh(stem)
        self.functions[name] = Uninterpreted(T.apply(role, name, params, sort))
        return self.functions[name]

    def function_of(self, term: Term) -> Uninterpreted:
        return self.functions[term.data[1]]

    def assuming(self, formulas: Iterable[Term]) -> list[Term]:
        """The formulas, with the precondition and the facts on each function that they apply."""
        known = fresh = list(formulas)
        seen: dict[Term, None] = {}
        for _ in range(_DEEPEST_FACTS):
            parts = subterms(fresh, seen)
            seen.update(dict.fromkeys(parts))
            # An early centre applies functions that the run has yet to declare.
            named = (p for p in parts if p.op == "apply" and p.data[1] in self.functions)
            applied = ((p, self.function_of(p)) for p in named)
            fresh = [new for p, f in applied for new in map(f.at(p.args), f.facts)]
            known = [*known, *fresh]
        return self.inputs.assuming(known)

    def solve(self, formulas: Iterable[Term]) -> Answer:
        """Whether formulas can hold together. They must already include what is assumed."""
        key = tuple(formulas)
        if key not in self._answers:
            self._answers[key] = self.solver.solve(key, effort=_EFFORT)
        return self._answers[key]

    def holds(self, title: str, claim: Term, given: Iterable[Term] = ()) -> bool:
        """True only if the solver proves it, in which case its query joins the certificate."""
        doubt = T.all_of([*given, T.negation(claim)])
        if doubt is T.FALSE:
            return True
        answer = self.solve(self.assuming([doubt]))
        if answer.status == "unsat":
            self.queries.setdefault(answer.script, title)
        return answer.status == "unsat"

    def never_negative(self, term: Term) -> Term:
        """max(term, 0), as the term itself where that is known to be the same."""
        is_simple = term.is_public and term.value is None
        title = "A count is not negative"
        if term in self.sizes or (is_simple and self.holds(title, T.at_most(T.ZERO, term))):
            return term
        return T.maximum(term, T.ZERO)
