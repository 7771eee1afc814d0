"""Walking terms, and substituting in them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from . import terms as T
from .terms import Term

BUILDERS: dict[str, Callable[..., Term]] = {
    "times": Term.__mul__,
    "inverse": T.inverse,
    "ite": T.choice,
    "max": T.maximum,
    "min": T.minimum,
    "abs": T.absolute,
    "floor": T.floor,
    "exp": T.exp,
    "ln": T.ln,
    "mod": T.remainder,
    "appended": T.appended,
    "le": lambda gap: T.at_most(gap, T.ZERO),
    "eq": lambda gap: T.equal(gap, T.ZERO),
    "not": T.negation,
    "and": lambda *parts: T.all_of(parts),
}


def subterms(roots: Iterable[Term], known: Mapping[Term, object] | None = None) -> list[Term]:
    """Each term under `roots` once, children first, without entering those in `known`."""
    known = known or {}
    order: list[Term] = []
    seen: set[Term] = set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        term, expanded = pending.pop()
        if expanded:
            order.append(term)
        elif term not in seen and term not in known:
            seen.add(term)
            pending.append((term, True))
            pending.extend([(arg, False) for arg in term.args])
    return order


def symbols(roots: Iterable[Term]) -> list[Term]:
    return [term for term in subterms(roots) if term.op == "symbol"]


def rebuild(term: Term, done: Mapping[Term, Term]) -> Term:
    """`term` over the replacements of its children."""
    args = tuple([done[arg] for arg in term.args])
    if args == term.args:
        return term
    if term.op == "sum":
        parts: T.Polynomial = {}
        for monomial, coefficient in term.data:
            factor = done[monomial[0]] if len(monomial) == 1 else T.product(map(done.get, monomial))  # type: ignore[arg-type]
            for inner, c in T.monomials(factor):
                parts[inner] = parts.get(inner, 0) + c * coefficient
        return T.polynomial(parts)
    if term.op == "root":
        return T.root(args[0], term.data)
    if term.op == "apply":
        return T.apply(term.data[0], term.data[1], args, term.sort)
    if term.op == "element":
        return T.element(args[0], args[1], term.sort)
    return BUILDERS[term.op](*args)


class Substitution:
    """Replaces terms all at once, and remembers its work between calls."""

    def __init__(self, replacements: Mapping[Term, Term]) -> None:
        self._done = dict(replacements)

    def __call__(self, term: Term) -> Term:
        done = self._done
        if term not in done:
            for part in subterms((term,), done):
                done[part] = self._rebuild(part)
        return done[term]

    def _rebuild(self, term: Term) -> Term:
        return rebuild(term, self._done)
