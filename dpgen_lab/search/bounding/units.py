"""The public quantities in which a program's distances are measured."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from ...language import walk
from ...logic import terms as T
from ...logic.rewrite import subterms, symbols
from ...logic.terms import Term
from ...proof.induction.relational import RelationalProgram
from ..common.publics import Publics

# Each unit multiplies the features of a bound.
_MOST_UNITS = 6


def sensitivities(
    program: RelationalProgram, gaps: Iterable[Term], publics: Publics, *, totals: bool = False
) -> list[Term]:
    """The sizes of the pieces that make up these distances, through the state that they read.

    With `totals`, a sum over a loop counts as one piece.
    """
    reaches = {m.delta: m.reach for m in program.inputs.movements.values()}
    found: dict[Term, None] = {}
    pending, seen = [(gap, T.ONE, 0) for gap in gaps], set()
    for term, outer, depth in pending:
        if (term, outer) in seen or len(pending) > 300:
            continue
        seen.add((term, outer))
        for monomial, coefficient in T.monomials(term):
            factors = (publics.magnitude(atom) for atom in monomial if atom.is_public)
            factor = T.scaled(T.product([outer, *factors]), abs(coefficient))
            moving = [atom for atom in monomial if not atom.is_public]
            if not moving:
                found[factor] = None
            for atom in moving:
                source = atom.args[0] if atom.op == "element" else atom
                if source in reaches:
                    found[factor * reaches[source]] = None
                elif is_gap(atom):
                    arrivals = (
                        edge.updates[atom] for edge in program.edges if atom in edge.updates
                    )
                    counts = _additions(program, atom, publics) if totals and not depth else []
                    for arrival in arrivals if depth < 2 else ():
                        pending += [(arrival, factor * n, depth + 1) for n in counts or [T.ONE]]
                elif atom.op in ("ite", "min", "max", "abs", "floor"):
                    arms = atom.args[1:] if atom.op == "ite" else atom.args
                    pending += [(arm, factor, depth) for arm in arms if not arm.is_public]
                    found.update((factor * width, None) for width in _widths(atom, publics))
    return list(found)


def _additions(program: RelationalProgram, gap: Term, publics: Publics) -> list[Term]:
    """How many terms a distance may be the sum of: the limits in the guards of its loops."""
    if not any(m.rule.moves_all for m in program.inputs.movements.values()):
        return []
    counts: dict[Term, None] = {}
    for edge in program.edges:
        update = edge.updates.get(gap, gap)
        adds = update is not gap and (gap,) in dict(T.monomials(update))
        if adds and edge.target is edge.source and not edge.run.draws:
            last = edge.run.here.at(edge.run.here.store)
            for comparison in walk.comparisons(edge.source.loops[-1].test):
                sides = map(last.number, walk.children(comparison))
                counts.update(
                    (publics.magnitude(s), None)
                    for s in sides
                    if s.is_public and s.sort == "Int" and s is not T.ZERO
                )
    return list(counts)


def _widths(atom: Term, publics: Publics) -> list[Term]:
    """How far apart the public values lie between which an atom chooses or clips."""
    arms, ends = [atom], []
    for arm in arms:
        if arm.is_public:
            ends.append(arm)
        elif arm.op in ("ite", "min", "max") and len(arms) < 12:
            arms += arm.args[1:] if arm.op == "ite" else arm.args
    if atom.op == "ite" and not ends:
        ends = [T.ZERO, atom.args[1] - atom.args[2]]
    gaps = [a - b for n, a in enumerate(ends) for b in ends[:n]]
    return [publics.magnitude(gap) for gap in gaps if gap.is_public and gap is not T.ZERO]


def usage_units(program: RelationalProgram, publics: Publics) -> list[Term]:
    """What the bounds on the shifts may be multiples of, 1 first."""
    gaps = [drawn.shift for edge in program.edges for drawn in edge.run.draws]
    gaps += [
        s for s in symbols(o.formula for e in program.edges for o in e.run.obligations) if is_gap(s)
    ]
    sizes = sensitivities(program, gaps, publics)
    units = [T.ONE, *(T.split_factor(size)[1] for size in sizes)]
    # A clipped value moves by the lesser of its reach and the clip's width.
    reaches = [m.reach for m in program.inputs.movements.values() if m.reach.value is None]
    widths = [
        size for size in sizes if size not in reaches and set(subterms((size,))).isdisjoint(reaches)
    ]
    if any(
        part.op in ("min", "max") for e in program.edges for part in subterms(e.updates.values())
    ):
        units += [T.minimum(reach, width) for reach in reaches for width in widths]
    for part in subterms(gaps):
        for monomial, _ in T.monomials(part) if part.op == "sum" else ():
            if any(map(is_gap, monomial)):
                units.append(T.product(publics.magnitude(a) for a in monomial if a.is_public))
    return list(dict.fromkeys(units))[:_MOST_UNITS]


def is_gap(term: Term) -> bool:
    """Whether a term is the symbol for how far a variable is from another run's."""
    return term.op == "symbol" and term.data[1].startswith(("dist.", "shadow."))


def quotient(above: Term, below: Term) -> Term:
    """`above / below`, without the factors that they share."""
    top, bottom = T.common_factor(above), T.common_factor(below)
    mine, theirs = Counter(top[0]), Counter(bottom[0])
    divisor = T.product([*(theirs - mine).elements(), bottom[1]])
    return T.product([*(mine - theirs).elements(), top[1], T.inverse(divisor)])


def cancelled(term: Term) -> Term:
    """Without factors x * (1/x), which are at most 1."""
    if len(parts := T.monomials(term)) != 1:
        return term
    atoms = list(parts[0][0])
    for atom in parts[0][0]:
        if atom.op == "inverse" and atom.args[0] in atoms:
            atoms.remove(atom)
            atoms.remove(atom.args[0])
    return T.polynomial({tuple(atoms): parts[0][1]})
