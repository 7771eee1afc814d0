"""All the sketches of a program, in the order in which they are worth trying."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeVar

from ..language import tree as t
from ..language import walk
from .cuts import LABEL_DELAY, Cuts
from .instrument import Choice, Instrumenter, Sketch
from .names import Names
from .places import Mode, Place, Use
from .prepare import prepare
from .sharing import find_providers, find_thresholds
from .slicing import sliced, without_returns
from .taint import LEAK, Places, Taint

# Up to so many choices are tried in every combination.
_MOST_SWITCHES = 3
_FEW, _MOST_IN_A_TIER = 4, 40
Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class ProgramPart:
    """Places that private data links. Where one part puts its noise is nothing to another.

    Each tier is tried only if no choice of the one before it has a proof.
    """

    places: tuple[Place, ...]
    tiers: tuple[tuple[Choice, ...], ...]
    label_tier: int  # from here on, tiers put noise on an index or another label


class SketchSpace:
    def __init__(
        self,
        program: t.Program,
        without: Collection[str] = (),
        check: Callable[[], None] = lambda: None,
        *,
        has_utility: bool = False,
    ) -> None:
        """`check` is called often, and may raise to end the work."""
        self._check, self._has_utility = check, has_utility
        self._places = places = Places(prepare(program))
        Taint(places, None)
        places.providers = find_providers(places)
        self._whole = Taint(places, None)
        self._thresholds = find_thresholds(self._whole)
        self._without = without
        self._divisors = {
            (statement.id, part.right)
            for statement in walk.statements(places.program.body)
            for part in walk.subexpressions(walk.expression_of(statement) or t.EmptyList())
            if isinstance(part, t.Binary) and part.op == "/"
        }
        self._taints: dict[Mode, Taint] = {}
        self._names = Names(places.program)
        self._bodies: dict[ProgramPart, t.Block] = {}
        every = [*places.inputs.values(), *self._thresholds, *places.by_use.values(), places.result]
        position = {s.id: n for n, s in enumerate(walk.statements(places.program.body))}
        every.sort(key=lambda p: position.get(p.use[0], -1 if p.kind == "input" else 1e9))
        groups = self._linked([*places.reads.values(), *every])
        useful = {
            site
            for group in groups
            for _, choice in self._choices(group, ())
            for site in choice.sites
        }
        self.sites = [site for site in every if site in useful]
        for number, site in enumerate(self.sites, 1):
            site.key = f"s{number}"
        parts = list(map(self._part, groups))
        self.parts = [part for part in parts if part.tiers != ((Choice(),),)]

    @property
    def source(self) -> t.Program:
        return self._places.program

    def sketch(self, choice: Choice) -> Sketch:
        return Instrumenter(self._places, choice, self._names.copy()).sketch()

    def without(self, choice: Choice, keys: Collection[str]) -> Choice:
        sites = frozenset(site for site in choice.sites if site.key not in keys)
        return Choice(
            sites, frozenset(u for u in choice.reused if self._has_noise(u, sites, choice.reused))
        )

    def with_every_site(self) -> Sketch:
        return self.sketch(Choice(frozenset(s for s in self.sites if s.key not in self._without)))

    def sketch_of_part(self, part: ProgramPart, choice: Choice) -> Sketch:
        """One part on its own, with any data of other parts that it needs held still."""
        places, program, own = self._places, self._places.program, set(part.places)
        names = self._names.copy()
        fixed = {name: names.fresh(f"{name}_fixed") for name in sorted(places.private_lists)}
        others = [read for read in places.reads.values() if read not in own]
        stand_ins = {r: fixed[r.expr.sequence] for r in others if isinstance(r.expr, t.Index)}
        spans = {place.statement.span for place in own if place.statement}
        reaches_output = places.result in own or program.output_type == t.Type("bool")
        needed = {program.output} if reaches_output else set()

        def is_wanted(statement: t.Statement) -> bool:
            return isinstance(statement, t.Draw) or statement.span in spans

        if part not in self._bodies:
            self._bodies[part] = sliced(program.body, is_wanted, needed)[0] or program.body
        header = replace(_with_copies(program, fixed), body=self._bodies[part])
        sketch = Instrumenter(places, choice, names, stand_ins).sketch(header)
        # With its data held still, another part might end every test run before this one starts.
        theirs = {p.statement.span for p in places.by_use.values() if p.statement} - spans
        body = without_returns(sketch.program.body, lambda test: test.span in theirs)
        body, _ = sliced(body, is_wanted, needed)
        if program.output not in walk.assigned_in(body):
            body = (t.Assign(program.output, _blank(program.output_type)), *body)
        body, mentioned = _unbudgeted(body), walk.mentioned_in(body)
        header = _with_copies(program, {old: new for old, new in fixed.items() if new in mentioned})
        still = {read.expr.name for read in others if isinstance(read.expr, t.Name)} & mentioned
        # Nothing public refers to a private scalar, so one that the part never reads can go.
        unread = {p.name for p in program.parameters if p.private and not p.type.is_list}
        unread -= {*mentioned, program.output}
        parameters = [
            replace(p, private=p.private and p.name not in still)
            for p in header.parameters
            if p.name not in unread
        ]
        alone = replace(
            header,
            parameters=tuple(parameters),
            adjacencies=tuple(a for a in program.adjacencies if a.name not in still | unread),
            output_type=sketch.program.output_type,
            body=body,
        )
        return replace(sketch, program=alone)

    def _linked(self, places: list[Place]) -> list[list[Place]]:
        neighbours: dict[Place, list[Place]] = {place: [] for place in places}
        links = [(a, b) for a, after in self._whole.successors.items() for b in after]
        links += [(site, operand) for site in self._thresholds for operand in site.comparisons]
        links += [(a, b) for group in self._whole.choices.values() for a in group for b in group]
        for first, second in links:
            if second is not LEAK:
                neighbours[first].append(second)
                neighbours[second].append(first)
        groups, seen = [], set()
        for start in places:
            if start not in seen:
                group = [start]
                seen.add(start)
                for place in group:
                    group += (new := [p for p in dict.fromkeys(neighbours[place]) if p not in seen])
                    seen.update(new)
                members = set(group)
                groups.append([place for place in places if place in members])
        return groups

    def _part(self, group: list[Place]) -> ProgramPart:
        off = [site for site in group if site.is_site and site.key in self._without]
        tiers: dict[int, list[Choice]] = {}
        seen = set()
        for delay, choice in sorted(self._choices(group, off), key=lambda found: found[0]):
            if choice not in seen and all(site.key for site in choice.sites):
                seen.add(choice)
                tiers.setdefault(delay, []).append(choice)
        # Among many, the plainest goes first: it is quick, and gives the rest a mark to beat.
        for tier in (tier for tier in tiers.values() if len(tier) > _FEW):
            tier.insert(0, tier.pop(tier.index(min(tier, key=lambda choice: len(choice.sites)))))
        kept = tuple(tuple(tier[:_MOST_IN_A_TIER]) for tier in tiers.values())
        return ProgramPart(tuple(group), kept, sum(delay < LABEL_DELAY for delay in tiers))

    def _choices(self, group: list[Place], off: Collection[Place]) -> list[tuple[int, Choice]]:
        places, members = self._places, set(group)
        order = {place: n for n, place in enumerate(group)}
        conditions = [key for key, found in self._whole.choices.items() if found & members]
        uses = [use for use, provider in places.providers.items() if provider in members]
        # A divisor keeps the noise of the test that guards it, or the guard would be undone.
        divisors = frozenset(use for use in uses if use in self._divisors)
        uses = [use for use in uses if use not in divisors]
        allowed = {place for place in group if place.is_site and place not in off}
        found, total_suffices = [], False
        for aligned, reused in product(
            _subsets(conditions), [s | divisors for s in _subsets(uses)]
        ):
            taint = self._taint(Mode(aligned, reused))
            cuts = Cuts(taint, order, self._check)
            compared = {operand for _, operand in taint.comparisons.values()}
            thresholds = [
                s for s in self._thresholds if s in allowed and compared.intersection(s.comparisons)
            ]
            free = {place for key in conditions for place in taint.choices.get(key, ())}
            for cut in cuts.minimal(allowed):
                if cuts.reaches(cut, free):
                    continue  # a test on noisy data is aligned, and that mode has this cut too
                taken = frozenset(use for use in reused if self._has_noise(use, cut, reused))
                delay = max(map(cuts.delay, cut), default=0)
                total_suffices |= not (aligned or delay) and cuts.only_totals(cut, free)
                delay += not self._has_utility and self._retests(cut, reused)
                extras = _subsets(thresholds if cut else [])
                found += [(delay, len(aligned), Choice(cut | extra, taken)) for extra in extras]
        # Noise on a test that only clips or counts can wait, as noise on the total usually does.
        return [(delay + aligned * total_suffices, choice) for delay, aligned, choice in found]

    def _retests(self, cut: frozenset[Place], reused: frozenset[Use]) -> bool:
        """Whether a value that one test has with noise gets fresh noise for another test.

        That adds a variance and saves no shift, though a utility may like a finer second look.
        """
        places = self._places
        uses = [site.use for site in cut if site.kind == "operand"]
        earlier = (use for use in uses if use in places.providers)
        return any(
            places.providers[use].kind == "operand" and self._has_noise(use, cut, reused)
            for use in earlier
        )

    def _taint(self, mode: Mode) -> Taint:
        if mode not in self._taints:
            self._taints[mode] = Taint(self._places, mode)
        return self._taints[mode]

    def _has_noise(self, use: Use, cut: frozenset[Place], reused: frozenset[Use]) -> bool:
        provider = self._places.providers[use]
        earlier = provider.use
        return provider in cut or (earlier in reused and self._has_noise(earlier, cut, reused))


def _with_copies(program: t.Program, copies: Mapping[str, str]) -> t.Program:
    """The program with a public twin, of the same length, for each of some private lists."""
    twins = (t.Parameter(copies[p.name], p.type) for p in program.parameters if p.name in copies)
    lengths = (t.Binary("=", t.Length(new), t.Length(old)) for old, new in copies.items())
    return replace(
        program, parameters=(*program.parameters, *twins), facts=(*program.facts, *lengths)
    )


def _unbudgeted(block: t.Block) -> t.Block:
    plain = (replace(s, budgeted=False) if isinstance(s, t.While) else s for s in block)
    return tuple(walk.map_blocks(statement, _unbudgeted) for statement in plain)


def _blank(kind: t.Type) -> t.Expr:
    if kind.is_list:
        return t.EmptyList()
    return t.Boolean(False) if kind.scalar == "bool" else walk.constant(0)


def _subsets(items: Sequence[Item]) -> list[frozenset[Item]]:
    """Largest first: all of them or, of many, the ones nearest to all and to none."""
    if len(items) <= _MOST_SWITCHES:
        masks = product((True, False), repeat=len(items))
        return [frozenset(i for i, on in zip(items, mask, strict=True) if on) for mask in masks]
    everything = frozenset(items)
    few = items[: 2 * _MOST_SWITCHES]
    nearly_all = [everything - {item} for item in few]
    return [everything, *nearly_all, *(frozenset({item}) for item in few), frozenset()]
