"""What a symbolic run leaves behind: its loops, its draws, and what it reveals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...language import tree as t
from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.terms import Term
from ...privacy.distributions import Distribution
from ..late_draws import with_late_draws, with_totals_first
from .rules import Fading, Tail
from .values import is_hidden, within


@dataclass(frozen=True)
class Plan:
    """The choices that steer a run. They are not trusted: a poor one only makes the proof fail."""

    # By site: a value that, plus the draw, is revealed. A draw without one stays raw.
    centres: Mapping[str, t.Expr] = field(default_factory=dict)
    revealed: frozenset[int] = frozenset()  # ids of comparisons on raw noise
    is_eager: bool = True  # what a coin has hidden is revealed at once, and not at the very end
    totals_first: bool = False  # noise that starts a total is added once the total is finished
    is_clipped: bool = False  # an aggregate is taken as a release computes it, where it has a clip
    # By site: a centre that the program works out only later, from the inputs alone.
    early: Mapping[str, Term] = field(default_factory=dict)
    shared: frozenset[str] = frozenset()  # the coins that fall the same way in both runs
    amplifies: bool = False  # the draws after a shared coin that samples rows are a step
    squared: frozenset[str] = frozenset()  # the Laplace draws that are paid for in rho
    has_rounds: bool = False  # each iteration's shifts that look ahead are a step
    tails: tuple[Tail, ...] = ()
    fadings: tuple[Fading, ...] = ()

    def body_of(self, program: t.Program) -> t.Block:
        return with_totals_first(program) if self.totals_first else with_late_draws(program)


@dataclass(eq=False)
class LoopSummary:
    """Passes 0 to `count` - 1 of a loop, of which `index` is any one."""

    index: Term
    count: Term
    line: int
    when: Term = T.TRUE  # it is reached, as far as both runs can tell
    carried: list[Carried] = field(default_factory=list)

    @property
    def bounds(self) -> Term:
        """What is known of the index in both runs."""
        return (
            T.at_most(T.ZERO, self.index)
            if is_hidden(self.count)
            else within(self.index, self.count)
        )

    def at_start(self, term: Term) -> Term:
        return Substitution({self.index: T.ZERO} | {c.before: c.start for c in self.carried})(term)

    def at_next(self, term: Term) -> Term:
        following = {self.index: self.index + T.ONE}
        return Substitution(following | {c.before: c.after for c in self.carried})(term)


@dataclass(frozen=True, eq=False)
class Carried:
    """A value from pass to pass. `before` is a function whose last parameter is the index."""

    name: str
    before: Term
    start: Term
    after: Term


@dataclass(frozen=True, eq=False)
class Happening:
    """Something that happens in each pass of `loops` in which `when` holds, in both runs alike."""

    line: int
    loops: tuple[LoopSummary, ...]
    when: Term


@dataclass(frozen=True, eq=False)
class Noise(Happening):
    site: str
    distribution: Distribution
    scale: Term
    # The raw noise or, if there is a centre, the revealed sum of the two.
    term: Term
    centre: Term | None
    is_shared: bool = False  # a coin that the proof treats as part of both inputs
    is_for_a_row: bool = False  # it is drawn only if the slot of its innermost loop holds a row

    @property
    def is_coin(self) -> bool:
        return self.distribution.cost == "coin"


@dataclass(frozen=True, eq=False)
class Reveal(Happening):
    """From here on `outcome`, a whole number that both runs share, stands for `term`."""

    subject: str
    term: Term
    outcome: Term


@dataclass(frozen=True, eq=False)
class PossibleError(Happening):
    """Where `term` holds, the run stops with an error."""

    subject: t.Expr
    term: Term
    is_moved: bool  # it is a draw's, and so may come before statements that now precede it
