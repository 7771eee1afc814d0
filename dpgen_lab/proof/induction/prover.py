"""The only code that says "verified": it checks a certificate against a program's text.

Nothing in a certificate is trusted. A wrong one can only make the proof fail.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from ...language import parse, walk
from ...language import tree as t
from ...logic import terms as T
from ...logic.rewrite import Substitution, symbols
from ...logic.solver import Solver
from ...logic.terms import Term
from ..failures import Cause, Unprovable
from ..inputs import Inputs
from .alignment import Alignment
from .conditions import require_translations, site_scales
from .layout import Layout
from .relational import Edge, RelationalProgram
from .slices import slices


@dataclass(frozen=True)
class Certificate:
    alignment: Alignment
    invariants: Mapping[int, tuple[Term, ...]] = field(default_factory=dict)  # by cut number
    usage: tuple[Term, ...] = ()  # facts on the sites' `used`, true at the end of every path


@dataclass(frozen=True)
class Proof:
    """`text` is private for every length, public value and budget. Only `prove` makes one."""

    text: str
    certificate: Certificate
    relational: RelationalProgram
    queries: tuple[tuple[str, str], ...]


def prove(text: str, certificate: Certificate, solver: Solver) -> Proof:
    """Raises Unprovable unless every condition holds and every query is unsatisfiable."""
    program = parse(text)
    for statement in walk.statements(program.body):
        if isinstance(statement, t.While) and statement.budgeted:
            raise Unprovable(Cause.UNFILLED_LEDGER, statement.span.line)
    relational = RelationalProgram(Layout(program), Inputs(program), certificate.alignment)
    require_translations(relational)
    queries: list[tuple[str, str]] = []
    for claim in list(_claims(relational, certificate)):  # every fact is vetted before any query
        queries += _in_slices(claim, relational.inputs, solver)
    return Proof(text, certificate, relational, tuple(queries))


class _Claim(NamedTuple):
    """Wherever all that is `known` holds, so does `goal`."""

    title: str
    line: int
    known: list[Term]
    goal: Term


def _in_slices(claim: _Claim, inputs: Inputs, solver: Solver) -> list[tuple[str, str]]:
    queries: list[tuple[str, str]] = []
    pieces = slices(claim.known, claim.goal.args if claim.goal.op == "and" else (claim.goal,))
    for count, (known, goals) in enumerate(pieces, 1):
        title = f"{claim.title}, slice {count}" if len(pieces) > 1 else claim.title
        piece = _Claim(title, claim.line, known, T.all_of(goals))
        try:
            queries += list(_settled(piece, inputs, solver))
        except Unprovable:
            if len(known) == len(claim.known):
                raise
            queries += _settled(piece._replace(known=claim.known), inputs, solver)
    return queries


def _settled(claim: _Claim, inputs: Inputs, solver: Solver) -> Iterator[tuple[str, str]]:
    """The unsatisfiable queries that prove a claim: one, or one for each part of its goal."""
    answer = solver.solve(inputs.assuming([*claim.known, T.negation(claim.goal)]), want_model=False)
    if answer.status == "unsat":
        yield claim.title, answer.script
    elif answer.status == "unknown" and claim.goal.op == "and":
        for count, part in enumerate(claim.goal.args, 1):
            title = f"{claim.title}, part {count}"
            yield from _settled(claim._replace(title=title, goal=part), inputs, solver)
    else:
        cause = Cause.STEP_FALSE if answer.status == "sat" else Cause.STEP_UNDECIDED
        raise Unprovable(cause, claim.line, detail=claim.title)


def _claims(relational: RelationalProgram, certificate: Certificate) -> Iterator[_Claim]:
    inputs = relational.inputs.all_symbols
    for cut, edges in relational.edges_from.items():
        # Nothing is assumed at the start but the precondition.
        known = list(certificate.invariants.get(cut.number, ())) if cut.number else []
        _require_mentions(known, inputs.union(relational.states[cut].values()), cut.line)
        place = f"line {cut.line}" if cut.number else "the start"
        for count, edge in enumerate(edges, 1):
            goal = goal_of(edge, certificate)
            title = f"Path {count} from {place} keeps the runs together and the invariants true"
            yield _Claim(title, cut.line, [*known, edge.guard], goal)
    line = min((drawn.line for e in relational.edges for drawn in e.run.draws), default=0)
    _require_mentions(certificate.usage, inputs.union(map(relational.used, relational.sites)), line)
    overspent = overspending(relational, site_scales(relational), certificate.usage)
    yield _Claim("The total cost is within the budget", line, overspent, T.FALSE)


def goal_of(edge: Edge, certificate: Certificate) -> Term:
    wanted = list(certificate.usage)
    if edge.target is not None:
        wanted += certificate.invariants.get(edge.target.number, ())
    return T.all_of([*(o.formula for o in edge.run.obligations), *map(edge.after, wanted)])


def _require_mentions(facts: Iterable[Term], allowed: set[Term], line: int) -> None:
    """A fact may mention only the inputs and the state: a path's noise is new each time."""
    for symbol in symbols(facts):
        if symbol not in allowed:
            flaw = f"a fact mentions {symbol.data[1]}, which has no value there"
            raise Unprovable(Cause.INVALID_CERTIFICATE, line, detail=flaw)


def overspending(
    relational: RelationalProgram,
    scales: Mapping[str, Term],
    usage: Iterable[Term],
    multiple: Fraction = Fraction(1),
) -> list[Term]:
    """Formulas that can all hold only if the usage facts allow a cost above the budget.

    With a `multiple`, above so many times the budget.
    """
    never_drawn = Substitution(
        {relational.used(s): T.ZERO for s in relational.sites if s not in scales}
    )
    formulas, costs = list(map(never_drawn, usage)), []
    for site, scale in scales.items():
        used, is_positive = relational.used(site), T.less(T.ZERO, scale)
        # A draw is reached only with a positive scale, which is among each path's obligations.
        about_it = [fact for fact in formulas if used in symbols((fact,))]
        most = used - about_it[0].args[0] if len(about_it) == 1 and about_it[0].op == "le" else used
        if most.is_public:
            # Its one fact is used <= most, and cost grows with use. Solvers find this far easier.
            formulas.remove(about_it[0])
            used = most
        formulas.append(T.at_most(T.ZERO, used))
        costs.append(T.choice(is_positive, used * T.inverse(scale), T.ZERO))
    return [*formulas, T.less(T.number(multiple) * relational.inputs.allowance, T.total(costs))]
