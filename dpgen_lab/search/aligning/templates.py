"""Alignment templates, derived from what each draw's noise goes on to touch.

On each way through the tests that follow a draw, its shift is a whole number of units, less at
most one of the distances that the noise is added to.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice, product

from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.rewrite import subterms
from ...logic.terms import Rational, Term
from ...proof.induction import alignment as A
from ...proof.induction.alignment import Alignment, Selector
from ...proof.induction.layout import NOISE, Layout, Path, Step, Test
from ...proof.induction.path_run import PathRun
from ...proof.induction.relational import RelationalProgram
from ...proof.inputs import Inputs
from ..bounding.units import sensitivities
from ..common.publics import Publics
from ..common.unparse import Unparser
from .linear import offsets

_MOST_LEAVES = 16  # for one site; that is four tests in a row, or a long chain of `else if`
# The distance to cancel is nearly always among the first, and each one slows the solver.
_MOST_OFFSETS, _MOST_USES = 4, 12
# In nodes. Substituting assignments into one another can double an expression at each.
_LARGEST_EXPRESSION = 200
_UNKNOWN = t.Name("?")
Holes = Mapping[Term, Rational]
Outcomes = tuple[tuple[int, bool], ...]  # of tests, by number, in the order of a path


@dataclass(eq=False)
class Leaf:
    """One way through the tests after a draw."""

    site: str
    outcomes: Outcomes
    offsets: list[t.Expr] = field(default_factory=list)
    pick: Term = T.ZERO  # the hole that says which offset is cancelled, from 1; 0 for none
    # Holes for the constant, by unit and by which monotone lists rise.
    constants: dict[tuple[Term, tuple[bool, ...]], Term] = field(default_factory=dict)

    @property
    def holes(self) -> list[Term]:
        return [*self.constants.values(), *([self.pick] if self.offsets else [])]

    def is_zero(self, holes: Holes) -> bool:
        return not any(holes[hole] for hole in self.holes)


class Template:
    def __init__(
        self, layout: Layout, inputs: Inputs, publics: Publics, selectors: tuple[Selector, ...]
    ) -> None:
        self.layout, self.inputs, self.selectors = layout, inputs, selectors
        self._monotone = [name for name, m in inputs.movements.items() if m.rule.is_monotone][:2]
        self.leaves: list[Leaf] = []
        self.leaf_on: dict[tuple[Path, str], Leaf] = {}
        self._find_leaves()
        self.units, self.sensitivity = self._find_units(publics)
        for number, leaf in enumerate(self.leaves):
            leaf.pick = T.symbol("hole", f"pick{number}", "Int")
            ways = product((True, False), repeat=len(self._monotone))
            for count, key in enumerate(product(self.units, ways)):
                leaf.constants[key] = T.symbol("hole", f"constant{number}_{count}", "Int")
        self.holes = [hole for leaf in self.leaves for hole in leaf.holes]
        self.relational = RelationalProgram(layout, inputs, self.alignment(None))

    def _find_leaves(self) -> None:
        futures: dict[str, list[tuple[Path, _Future]]] = {}
        for path in (path for cut in self.layout.cuts for path in cut.paths):
            for position, step in enumerate(path.steps):
                if isinstance(step.statement, t.Draw):
                    site = self.layout.site_names[step.statement.id]
                    future = _Future(self.layout, step.statement, path.steps[position + 1 :])
                    futures.setdefault(site, []).append((path, future))
        for site, found in futures.items():
            # A test matters to a shift only if the noise is used at it or after it.
            matters = {f.outcomes[:n] for _, f in found for n in range(f.tests_before_last_use)}
            ways = [future.deciding(matters) for _, future in found]
            depth = max(map(len, ways))
            while len({way[:depth] for way in ways}) > _MOST_LEAVES:
                depth -= 1
            leaves: dict[Outcomes, Leaf] = {}
            for (path, future), way in zip(found, ways, strict=True):
                key = way[:depth]
                leaf = self.leaf_on[path, site] = leaves.setdefault(key, Leaf(site, key))
                leaf.offsets = list(dict.fromkeys(leaf.offsets + future.offsets))[:_MOST_OFFSETS]
            self.leaves += leaves.values()

    def _find_units(self, publics: Publics) -> tuple[list[Term], dict[Term, Rational]]:
        """The units of the constants, and how many of each make the largest sensitivity."""
        noisy = [
            t for t in self.layout.tests if NOISE in self.layout.labels(t.condition, t.statement)
        ]
        if not noisy:
            return [], {}
        unaligned = RelationalProgram(self.layout, self.inputs, Alignment())
        gaps = [gap for edge in unaligned.edges for gap in _test_distances(edge.run, noisy)]
        factors: dict[Term, list[Rational]] = {}
        for size in sensitivities(unaligned, dict.fromkeys(gaps), publics, totals=True) or [T.ONE]:
            factor, shape = T.split_factor(size)
            factors.setdefault(shape, []).append(factor)
        # A share of a total, such as 1 / size, fits short test runs and no others.
        plain = {s: f for s, f in factors.items() if all(p.op != "inverse" for p in subterms((s,)))}
        factors = plain or factors
        # The last term of a total is no unit beside the total itself.
        counts = [s for s in publics.symbols.values() if s.sort == "Int"]
        factors = {s: f for s, f in factors.items() if not any(s * n in factors for n in counts)}
        steps = {shape: T.rational_gcd(found) for shape, found in islice(factors.items(), 3)}
        largest = {T.scaled(s, step): max(factors[s]) / step for s, step in steps.items()}
        return list(largest), largest

    def alignment(self, holes: Holes | None) -> Alignment:
        """The alignment with these values in its holes or, given None, with the holes open."""
        shifts = {}
        for site in self.layout.site_names.values():
            leaves = [leaf for leaf in self.leaves if leaf.site == site]
            shifts[site] = self._tree(leaves, 0, holes) if leaves else walk.constant(0)
        return Alignment(shifts, self.selectors)

    def _tree(self, leaves: list[Leaf], depth: int, holes: Holes | None) -> t.Expr:
        if len(leaves[0].outcomes) == depth:
            return self._by_direction(lambda ways: self._shift(leaves[0], ways, holes), ())
        arms = [
            [leaf for leaf in leaves if leaf.outcomes[depth][1] == way] for way in (True, False)
        ]
        then, otherwise = (self._tree(arm or leaves, depth + 1, holes) for arm in arms)
        return _either(A.outcome(leaves[0].outcomes[depth][0]), then, otherwise)

    def _by_direction(
        self, shift: Callable[[tuple[bool, ...]], t.Expr], ways: tuple[bool, ...]
    ) -> t.Expr:
        if len(ways) == len(self._monotone):
            return shift(ways)
        up, down = (self._by_direction(shift, (*ways, way)) for way in (True, False))
        return _either(A.rising(self._monotone[len(ways)]), up, down)

    def _shift(self, leaf: Leaf, ways: tuple[bool, ...], holes: Holes | None) -> t.Expr:
        unparser = Unparser(self.inputs)
        constants = [(unit, leaf.constants[unit, ways]) for unit in self.units]
        if holes is not None:
            constant = T.total(T.scaled(unit, holes[hole]) for unit, hole in constants)
            if not (leaf.offsets and holes[leaf.pick]):
                return unparser.expr(constant)
            offset = leaf.offsets[int(holes[leaf.pick]) - 1]
            if constant is T.ZERO:
                return t.Unary("-", offset)
            return t.Binary("-", unparser.expr(constant), offset)
        shift = walk.constant(0)
        for unit, hole in constants:
            shift = t.Binary("+", shift, t.Binary("*", unparser.expr(unit), A.hole(hole.data[1])))
        for number, offset in enumerate(leaf.offsets, 1):
            picked = t.Binary("=", A.hole(leaf.pick.data[1]), walk.constant(number))
            shift = t.Binary("-", shift, t.Conditional(picked, offset, walk.constant(0)))
        return shift


def _either(test: t.Expr, then: t.Expr, otherwise: t.Expr) -> t.Expr:
    return then if then == otherwise else t.Conditional(test, then, otherwise)


def _test_distances(run: PathRun, tests: list[Test]) -> Iterator[Term]:
    """How far each noisy comparison moves when nothing is shifted, per unit of each noise in it."""
    for step, moment in zip(run.path.steps, run.moments, strict=False):
        for comparison in walk.comparisons(step.test.condition) if step.test in tests else ():
            gap = t.Binary("-", comparison.left, comparison.right)
            here = run.here.at(moment.here).number(gap)
            distance = run.there.at(moment.there).number(gap) - here
            yield distance
            for monomial, slope in T.monomials(here):
                if (
                    len(monomial) == 1
                    and monomial[0].op == "symbol"
                    and "noise" in monomial[0].roles
                ):
                    yield T.scaled(distance, 1 / slope)


class _Future:
    """What one path does with a draw's noise, in terms of the variables at the draw."""

    def __init__(self, layout: Layout, draw: t.Draw, steps: tuple[Step, ...]) -> None:
        self.offsets: list[t.Expr] = []
        self.tests_before_last_use = 0
        outcomes: list[tuple[int, bool]] = []
        values: dict[str, t.Expr] = {}
        uses, is_tested = 0, False

        def can_move(part: t.Expr) -> bool:
            return _UNKNOWN.name not in walk.names_in(part) and bool(layout.labels(part, draw))

        for step in steps:
            statement = step.statement
            if step.test:
                outcomes.append((step.test.number, step.outcome))
            for inner in walk.statements((statement,)) if step.test is None else (statement,):
                written = step.test.condition if step.test else walk.expression_of(inner)
                expr = walk.substituted(written, values) if written else _UNKNOWN
                if draw.target in walk.names_in(expr):
                    self.tests_before_last_use = len(outcomes)
                    is_tested |= step.test is not None and not isinstance(statement, t.While)
                    if uses < _MOST_USES:
                        self.offsets += offsets(expr, draw.target, can_move)
                    uses += 1
            if step.test is None:
                is_short = len(list(walk.subexpressions(expr))) < _LARGEST_EXPRESSION
                is_plain = (
                    isinstance(statement, t.Assign) and is_short and not walk.is_formula(expr)
                )
                for name in walk.assigned_in((statement,)):
                    keeps = is_plain and not layout.types[name].is_list
                    values[name] = expr if keeps else _UNKNOWN
        self.outcomes = tuple(outcomes)
        # Noise that is drawn for the next iteration needs no shift if there is none.
        tested, loops = [s.statement for s in steps if s.test], layout.loops_around[draw.id]
        if loops and not is_tested and self._is_read_again(draw, values, loops[-1]):
            guards = (n for n, each in enumerate(tested, 1) if each is loops[-1])
            self.tests_before_last_use = max(self.tests_before_last_use, next(guards, 0))

    def deciding(self, matters: set[Outcomes]) -> Outcomes:
        """The outcomes up to the last test that matters."""
        starts = (self.outcomes[:n] for n in range(len(self.outcomes)))
        return next((start for start in starts if start not in matters), self.outcomes)

    @staticmethod
    def _is_read_again(draw: t.Draw, values: Mapping[str, t.Expr], loop: t.While) -> bool:
        holders = {name for name, value in values.items() if draw.target in walk.names_in(value)}
        tests = (s.test for s in walk.statements((loop,)) if isinstance(s, t.If | t.While))
        return any(walk.names_in(test) & {draw.target, *holders} for test in tests)
