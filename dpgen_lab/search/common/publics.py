"""The precondition on public values: what follows from it, and the typical values."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from numbers import Real
from typing import Any

from gmpy2 import mpq

from ...language import SourceError, format_expression
from ...language.guarantees import amount_of, chosen_names, delta_of, implicit_names
from ...logic import terms as T
from ...logic.compiled import value_of
from ...logic.rewrite import subterms
from ...logic.solver import Solver
from ...logic.terms import Rational, Term
from ...options import OptionError
from ...privacy.adjacencies import ADJACENCIES
from ...privacy.budgets import MU, TYPICAL, gaussian_mu
from ...proof.expressions import Evaluator, length_key
from ...proof.inputs import Inputs

Point = dict[Term, Rational]  # public symbols, and any elements that the precondition reads

_MOST_TENTHS = 12  # by which a default budget is cut, to fit a fact such as epsilon < 1
_PREFERRED = {
    "rows": (1000, 100, 10),
    "length": (100, 10, 1000),
    "Int": (5, 10, 1, 100, 2),
    "Real": (1, 2, 10, 0, 100),
}


class Valuation:
    """Evaluates terms under a solver's model, with 0 for all that the model leaves out."""

    def __init__(self, values: Mapping[Term, Any]) -> None:
        self._known = {k: v.data if isinstance(v, Term) else mpq(v) for k, v in values.items()}

    def __call__(self, term: Term) -> Term:
        if term.sort == "Bool":
            return T.TRUE if self.of(term) else T.FALSE
        return T.number(self.of(term))

    def of(self, term: Term) -> Any:
        known = self._known
        if term not in known:
            for part in subterms((term,), known):
                is_unknown = part.op in ("symbol", "apply", "element", "appended")
                known[part] = T.ZERO.data if is_unknown else value_of(part, known)
        return known[term]


class Publics:
    def __init__(self, inputs: Inputs, solver: Solver) -> None:
        self.inputs, self.solver = inputs, solver
        lists = {p.name for p in inputs.program.parameters if p.type.is_list}
        self.symbols = {
            name: term
            for name, term in inputs.symbols.items()
            if term.is_public and term.op == "symbol" and name not in lists
        }
        self.lengths = [inputs.symbols[length_key(name)] for name in sorted(lists)]
        self._implicit = set(implicit_names(inputs.program.guarantee))
        self._stated = {name for name, _ in inputs.program.typical}
        self._holds: dict[Term, bool] = {}

    @property
    def guessed_reals(self) -> set[str]:
        """The real parameters to which the user has given no typical value."""
        reals = {name for name, symbol in self.symbols.items() if symbol.sort == "Real"}
        return reals - self._stated - self._implicit

    def holds(self, formula: Term) -> bool:
        """Whether the precondition is known to imply a formula."""
        if formula.op == "truth":
            return formula is T.TRUE
        if formula not in self._holds:
            query = self.inputs.assuming_public([T.negation(formula)])
            self._holds[formula] = self.solver.solve(query, want_model=False).status == "unsat"
        return self._holds[formula]

    def magnitude(self, term: Term) -> Term:
        """|term|, without the bars where the sign is known."""
        for signed in (term, -term):
            if self.holds(T.at_most(T.ZERO, signed)):
                return signed
        return T.absolute(term)

    def _allows(self, formulas: Iterable[Term]) -> bool:
        query = self.inputs.assuming_public(formulas)
        return self.solver.solve(query, want_model=False).status != "unsat"

    def require_satisfiable(self, source: str) -> None:
        """A precondition that nothing meets would make any program private."""
        if self._allows(()):
            return
        evaluator = Evaluator(self.inputs.types, self.inputs.symbols)
        written = set(map(evaluator.formula, self.inputs.program.facts))
        facts = [fact for fact in self.inputs.public_facts if fact not in written]
        fact = self.inputs.program.facts[-1]
        for fact in self.inputs.program.facts:
            facts.append(evaluator.formula(fact))
            if self.solver.solve(facts, want_model=False).status == "unsat":
                break
        message = (
            f"No input satisfies the precondition: {format_expression(fact)} cannot hold along "
            "with the facts before it, the types, and positive distances."
        )
        raise SourceError.at(fact.span, message, source)

    def typical(self, given: Mapping[str, Any], source: str) -> Point:
        """The option's values, then the clause's where they still fit, then round numbers."""
        self._stated.update(given)
        pins = [self._pin(name, value) for name, value in given.items()]
        if not self._allows(pins):
            shown = ", ".join(f"{name} = {value}" for name, value in given.items())
            raise OptionError(f"The typical values {shown} break the precondition.")
        clause = {name: self._pin(name, value) for name, value in self.inputs.program.typical}
        if clause and not self._allows(clause.values()):
            lines = source.splitlines()
            line = next((n for n, text in enumerate(lines, 1) if "typical" in text.lower()), 1)
            raise SourceError("The typical values break the precondition.", line, 1, None, source)
        settled = {*given, *self._implicit}
        for name, pin in clause.items():
            if name not in given and (not given or self._allows([*pins, pin])):
                pins.append(pin)
                settled.add(name)
        for name in chosen_names(self.inputs.program.guarantee):
            usual = (self._pin(name, TYPICAL[name] / 10**n) for n in range(_MOST_TENTHS))
            pins.append(next((pin for pin in usual if self._allows([*pins, pin])), T.TRUE))
        adjacencies = self.inputs.program.adjacencies
        tables = {length_key(a.name) for a in adjacencies if ADJACENCIES[a.kind].takes_rows}
        left = [name for name in self.symbols if name not in settled]
        for name in sorted(left, key=lambda name: not name.startswith("len(")):
            kind = "length" if name.startswith("len(") else str(self.symbols[name].sort)
            kind = "rows" if name in tables else kind
            tries = (T.equal(self.symbols[name], T.number(value)) for value in _PREFERRED[kind])
            pins.append(next((pin for pin in tries if self._allows([*pins, pin])), T.TRUE))
        return self.solved(self.inputs.assuming_public(pins)) or dict.fromkeys(
            self.symbols.values(), mpq(1)
        )

    def _pin(self, name: str, value: Any) -> Term:
        settable = [key for key in self.symbols if key != MU or MU not in self._implicit]
        if name not in settable:
            known = ", ".join(settable) or "none"
            raise OptionError(f"typical names {name!r}, but the public values are: {known}.")
        value = value.item() if hasattr(value, "item") else value
        if not isinstance(value, Real) or not math.isfinite(value):
            raise OptionError(f"The typical value of {name} must be a number, not {value!r}.")
        exact = Fraction(repr(value)) if isinstance(value, float) else Fraction(value)  # type: ignore[call-overload]
        if self.symbols[name].sort == "Int" and exact.denominator != 1:
            raise OptionError(f"The typical value of {name} must be whole, not {value!r}.")
        return T.equal(self.symbols[name], T.number(exact))

    def solved(self, formulas: Sequence[Term]) -> Point | None:
        answer = self.solver.solve(formulas)
        return self.point_of(answer.model) if answer.status == "sat" else None

    def completed(self, point: Point) -> Point:
        """A point with values for any symbols that it lacks."""
        if all(symbol in point for symbol in self.symbols.values()):
            return point
        pins = [T.equal(term, T.number(value)) for term, value in point.items()]
        return self.solved(self.inputs.assuming_public(pins)) or {**self.point_of({}), **point}

    def point_of(self, model: Mapping[Term, Term]) -> Point:
        point = dict.fromkeys(self.symbols.values(), mpq(1))
        for term, value in model.items():
            if term in point or (term.op == "element" and term.is_public):
                point[term] = value.data
        return self.with_true_mu(point)

    def with_true_mu(self, point: Point) -> Point:
        """The solver knows too little of mu to compute it."""
        program = self.inputs.program
        if (delta := delta_of(program)) is None or MU not in self.symbols:
            return point
        terms = map(
            Evaluator(self.inputs.types, self.inputs.symbols).number, (amount_of(program), delta)
        )
        epsilon, chance = (T.fraction(value) for value in map(Valuation(point).of, terms))
        if epsilon <= 0 or not 0 < chance < 1:
            return point
        return {**point, self.symbols[MU]: mpq(gaussian_mu(epsilon, chance))}

    def named(self, point: Point) -> dict[str, Any]:
        """A point as plain Python values, keyed as users write them.

        It has the budget only if the user gave that a typical value.
        """
        values: dict[str, Any] = {}
        for name, symbol in self.symbols.items():
            if name not in self._implicit or name in self._stated:
                value = point[symbol]
                values[name] = int(value) if value.denominator == 1 else float(value)
                if name in self.inputs.types and self.inputs.types[name].scalar == "bool":
                    values[name] = bool(value)
        return values
