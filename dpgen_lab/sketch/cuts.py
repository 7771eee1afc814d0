"""Sets of sites that put noise on every way from an input to a leak, and which to try first."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from functools import cache

from ..language import tree as t
from ..language import walk
from .places import Place
from .taint import LEAK, Taint

# Cuts multiply with the sites, and no search could try more than these yield.
_MOST_BRANCHES = 1500
LABEL_DELAY = 100


class Cuts:
    """The flow graph of one part of a program, under one mode."""

    def __init__(self, taint: Taint, order: dict[Place, int], check: Callable[[], None]) -> None:
        self._taint, self._check = taint, check
        self._next = {
            place: sorted(following, key=lambda p: order.get(p, -1))
            for place in order
            if (following := taint.successors.get(place))
        }
        self._reads = [place for place in self._next if place.kind == "read"]
        self._later = cache(self._find_later)
        self.delay = cache(self._find_delay)

    def minimal(self, allowed: Collection[Place]) -> list[frozenset[Place]]:
        """The cuts in which no site is spare, the most promising first."""
        found: list[frozenset[Place]] = []
        useful = {place for place in self._next if place in allowed and not self._is_copy(place)}
        pending: list[tuple[frozenset[Place], frozenset[Place]]] = [(frozenset(), frozenset())]
        for _ in range(_MOST_BRANCHES):
            if not pending:
                break
            cut, barred = pending.pop()
            way = self._way_to_leak(self._reads, cut)
            if way is None:
                if all(self._way_to_leak(self._reads, cut - {site}) for site in cut):
                    found.append(cut)
                continue
            sites = [place for place in way if place in useful and place not in barred]
            pending += [
                (cut | {site}, barred.union(sites[n + 1 :])) for n, site in enumerate(sites)
            ]
        return sorted(found, key=self._repetitions)

    def _repetitions(self, cut: frozenset[Place]) -> int:
        """How often a running value reaches a site of the cut again and again, which is costly."""
        return sum(
            self._carries_over(place, site)
            for place in self._next
            if place not in cut and place.loops
            for site in cut
            if site in self._next[place]
            or any(site in self._next.get(p, ()) for p in self._next[place] if p not in cut)
        )

    def _way_to_leak(self, starts: Iterable[Place], cut: Collection[Place]) -> list[Place] | None:
        self._check()
        ways = {start: [start] for start in starts}
        queue = list(ways)
        for place in queue:
            for following in self._next.get(place, ()):
                if following is LEAK:
                    return ways[place]
                if following not in ways and following not in cut:
                    ways[following] = [*ways[place], following]
                    queue.append(following)
        return None

    def _reached(self, start: Place, stop: Place | None = None) -> list[Place]:
        reached: dict[Place, None] = {}
        queue = [start]
        for place in queue:
            new = [p for p in self._next.get(place, ()) if p not in reached and p is not stop]
            reached.update(dict.fromkeys(new))
            queue += new
        return list(reached)

    def reaches(self, sites: Iterable[Place], places: Collection[Place]) -> bool:
        return any(place in places for site in sites for place in (site, *self._reached(site)))

    def only_totals(self, cut: Collection[Place], tested: Collection[Place]) -> bool:
        """Whether a cut has no test in it, and none of the tests before it steers itself."""
        steers = any(place in self._reached(place) for place in tested)
        return not steers and all(site.kind != "operand" for site in cut)

    def _find_later(self, site: Place) -> Place | None:
        """The next site that all of this one's data passes, and passes only once.

        Noise there is at least as accurate, though the sum of variances cannot see it: one draw
        on a sum beats a draw of the same scale on each of its terms.
        """
        for later in self._way_to_leak([site], ()) or ():
            if later is site or self._way_to_leak([site], {later}) is not None:
                continue
            if len(later.loops) > len(site.loops) or not _starts_with(site.loops, later.loops):
                continue
            between = dict.fromkeys([site, *self._reached(site, stop=later)])
            if not any(self._carries_over(place, later) for place in between):
                return later
        return None

    def _carries_over(self, place: Place, later: Place) -> bool:
        """Whether `place` keeps a running value that `later` sees again and again."""
        if not later.loops or place not in self._reached(place, stop=later):
            return False
        if len(place.loops) <= len(later.loops) or not isinstance(place.statement, t.Assign):
            return True
        outside = [s for s in later.loops[-1].body if s is not place.loops[len(later.loops)]]
        return place.statement.target not in walk.assigned_in(tuple(outside))

    def _is_chain(self, site: Place, later: Place) -> bool:
        """Whether noise at either of two sites has the same effect."""
        feeding = [place for place, following in self._next.items() if later in following]
        same_loops = len(site.loops) == len(later.loops)
        return feeding == [site] and self._next[site] == [later] and same_loops

    def _is_copy(self, site: Place) -> bool:
        later = self._later(site)
        if later is None or site.form != "real" or later.form != "real" or later.kind == "operand":
            return False
        stored = site.kind == "input" or site.expr is getattr(site.statement, "value", None)
        return stored and isinstance(later.expr, t.Name) and self._is_chain(site, later)

    def _find_delay(self, site: Place) -> int:
        """How many better places for this noise must fail before it is tried here."""
        if site not in self._taint.amounts and site.kind != "operand":
            return LABEL_DELAY  # noise on an index or a label hides what it names
        first, seen, delay = site, {site}, 0
        while (later := self._later(site)) is not None and later not in seen:
            if later in self._taint.amounts or later.kind == "operand":
                delay += not self._is_chain(site, later)
            seen.add(site := later)
        # Noise seldom leaves a test for equality with any meaning.
        return max(
            delay, self._after_totals(first), first.kind == "operand" and first.form == "whole"
        )

    def _after_totals(self, site: Place) -> int:
        """The delay of a site whose data all leaves its loop as totals, which come first."""
        reached = self._reached(site) if site.loops else []
        totals = {
            place
            for place in reached
            if place in self._taint.amounts
            and place.is_site
            and len(place.loops) < len(site.loops)
            and not any(
                self._carries_over(p, place)
                for p in (site, *reached)
                if len(p.loops) > len(place.loops)
            )
        }
        if not totals or self._way_to_leak([site], totals) is not None:
            return 0
        return 1 + max(self.delay(total) for total in totals)


def _starts_with(loops: tuple[t.While, ...], prefix: tuple[t.While, ...]) -> bool:
    return all(mine is theirs for mine, theirs in zip(loops, prefix, strict=False))
