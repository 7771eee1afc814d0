"""A certificate as JSON. Reading one builds plain records, and only the prover can accept those."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from fractions import Fraction
from typing import Any, get_args

from ..language import tree as t
from ..language.clipping import Clip, LengthLimit
from ..logic import terms as T
from ..logic.rewrite import BUILDERS, subterms
from ..logic.terms import Term
from ..proof.induction import alignment
from ..proof.induction.prover import Certificate as InductionCertificate
from ..proof.summary import certificate as summary
from ..proof.summary.rules import Fading, Tail
from ..proof.summary.transcript import Plan
from ..search.session import Certificate

_RECORDS: dict[str, type] = {
    "induction": InductionCertificate,
    "summary": summary.Certificate,
    **{
        record.__name__: record
        for record in (
            *get_args(t.Expr),
            *(alignment.Alignment, alignment.Selector),
            *(summary.Shift, Plan, Tail, Fading, Clip, LengthLimit),
        )
    },
}
_NAMES = {record: name for name, record in _RECORDS.items()}
_HIGHEST_ROOT = 64


def to_data(certificate: Certificate) -> dict[str, Any]:
    """Terms share their parts, so they are listed once, and referred to by number."""
    numbers: dict[Term, int] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, Term):
            for part in subterms((value,), numbers):
                numbers[part] = len(numbers)
            return {"term": numbers[value]}
        if is_dataclass(value):
            own = {f.name: plain(getattr(value, f.name)) for f in fields(value) if f.compare}
            return {"record": _NAMES[type(value)], "fields": own}
        if isinstance(value, Mapping):
            return {"pairs": [[key, plain(item)] for key, item in value.items()]}
        if isinstance(value, frozenset):
            return {"set": sorted(value)}
        if isinstance(value, Fraction):
            return {"ratio": str(value)}
        return list(map(plain, value)) if isinstance(value, tuple | list) else value

    content = plain(certificate)
    return {**content, "terms": [_term_as_data(term, numbers) for term in numbers]}


def from_data(data: Mapping[str, Any]) -> Certificate:
    """May raise any error for data that is not a certificate."""
    terms: list[Term] = []
    for op, *rest in data["terms"]:
        terms.append(_term(op, rest, terms.__getitem__))

    def built(value: Any) -> Any:
        match value:
            case {"term": int(number)}:
                return terms[number]
            case {"record": str(name), "fields": dict(own)}:
                return _RECORDS[name](**{key: built(item) for key, item in own.items()})
            case {"pairs": list(pairs)}:
                return {built(key): built(item) for key, item in pairs}
            case {"set": list(items)}:
                return frozenset(map(built, items))
            case {"ratio": str(text)}:
                return _ratio(text)
            case list(items):
                return tuple(map(built, items))
            case None | int() | str():
                return value
        raise ValueError(f"{value!r} has no place in a certificate")

    certificate = built(data)
    if not isinstance(certificate, InductionCertificate | summary.Certificate):
        raise ValueError("this is not a certificate")
    return certificate


def _term_as_data(term: Term, numbers: Mapping[Term, int]) -> list[Any]:
    args = [numbers[arg] for arg in term.args]
    match term.op:
        case "number":
            return [term.op, str(term.data)]
        case "sum":
            return [term.op, *([str(c), *(numbers[a] for a in atoms)] for atoms, c in term.data)]
        case "symbol" | "apply":
            return [term.op, *term.data, term.sort, *args]
        case "truth" | "root":
            return [term.op, term.data, *args]
        case "element":
            return [term.op, term.sort, *args]
    return [term.op, *args]


def _term(op: str, rest: list[Any], term: Callable[[int], Term]) -> Term:
    """Through the makers of terms, so that a file can hold none that a search could not."""
    match op, rest:
        case "number", [text]:
            return T.number(_ratio(text))
        case "sum", _:
            return T.total(T.scaled(T.product(map(term, atoms)), _ratio(c)) for c, *atoms in rest)
        case "symbol" | "apply", [role, str(name), "Int" | "Real" as sort, *args]:
            if role in get_args(T.Role):
                return (
                    T.apply(role, name, map(term, args), sort)
                    if op == "apply"
                    else T.symbol(role, name, sort)
                )
        case "truth", [value]:
            return T.TRUE if value else T.FALSE
        case "root", [int(degree), arg] if degree <= _HIGHEST_ROOT:
            return T.root(term(arg), degree)
        case "element", ["Int" | "Real" as sort, sequence, index]:
            return T.element(term(sequence), term(index), sort)
    return BUILDERS[op](*map(term, rest))


def _ratio(text: str) -> Fraction:
    """No exponent is read, as a short one could stand for a vast number."""
    top, _, bottom = text.partition("/")
    return Fraction(int(top), int(bottom or 1))
