"""Why a mechanism is private, in the few sentences that a student could retell."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..language.guarantees import chosen_names, delta_of
from ..privacy.adjacencies import ADJACENCIES
from ..privacy.budgets import CONCENTRATED
from ..privacy.distributions import DISTRIBUTIONS
from ..search.explaining.examples import Pair, pure_allowance
from ..search.explaining.roles import Role, list_of, role_of
from ..utility.made_up import typical_budget
from .wording import count, figure, listed, percent, values_text

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism

_MOST_NAMED = 3  # draws in one sentence
_ALL_SPENT, _OVERLAP = 0.97, 1.005  # parts of the budget: a rounded scale leaves a little


class _Draw(NamedTuple):
    name: str
    role: Role
    scale: float
    scale_text: str
    usage: float  # the most that its shifts add up to
    is_repeated: bool
    is_gaussian: bool

    @property
    def cost(self) -> float:
        return self.usage / self.scale


def idea(mechanism: Mechanism, pair: Pair | None, words: Callable[[str], str] = str) -> list[str]:
    """Its numbers are at the pair's public values. `words` puts code in the user's own language.

    In the sentences, backquotes mark code, and `e^(x)` is a power.
    """
    return list(mechanism.proof.idea or _Idea(mechanism, pair, words).sentences())


def finds_bounds(program: t.Program) -> bool:
    notes = program.python.warnings if program.python else ()
    return any(kind == "bounds-found" for kind, _, _ in notes)


class _Idea:
    def __init__(
        self, mechanism: Mechanism, pair: Pair | None, words: Callable[[str], str]
    ) -> None:
        self._program = program = mechanism.program
        self._pair, self._words = pair, words
        self._finds_bounds = finds_bounds(mechanism.noise_free)
        self._budget = typical_budget(program, mechanism.typical)
        self._values = dict(pair.values if pair else mechanism.typical)
        scales, usage = (
            mechanism.scales(self._values, **self._budget),
            mechanism.usage(self._values),
        )
        loops = [each for each in walk.statements(program.body) if isinstance(each, t.While)]
        sites = walk.noise_sites(program)
        draws = (
            _Draw(
                each.name,
                role_of(program, sites[each.name], each.alignment),
                scales[each.name],
                each.scale,
                usage[each.name],
                any(sites[each.name] in walk.statements(loop.body) for loop in loops),
                DISTRIBUTIONS[each.distribution].cost == "squared",
            )
            for each in mechanism.draws
            if each.name in scales
        )
        self._draws = [each for each in draws if each.role.kind != "unshifted"]
        mentioned = {x for draw in sites.values() for x in _public_words(draw.scale)}
        self._setting = {x: value for x, value in self._values.items() if x in mentioned}

    def sentences(self) -> Iterator[str]:
        if not self._draws:
            yield "The output is the same for any two neighbouring inputs, so it needs no noise."
            return
        if self._finds_bounds:
            yield (
                "As no bounds were given, the mechanism first counts the values in bands of size "
                "that double in width, with noise. It clips to the outermost bands that are well "
                "filled, and adds up each value as a part of that range."
            )
        measures, winners, thresholds, tests, coins, others = (
            [each for each in self._draws if each.role.kind == kind]
            for kind in ("measure", "winner", "threshold", "test", "coin", "other")
        )
        is_sparse = len(thresholds) == 1 and bool(tests)
        if is_sparse:
            yield from self._sparse_vector(thresholds[0], tests)
        if winners:
            yield from self._winners(winners, is_alone=len(winners) == len(self._draws))
        if measures:
            yield from self._measures(measures, is_alone=len(measures) == len(self._draws))
        if rest := others + ([] if is_sparse else thresholds + tests):
            yield (
                "A neighbour's values are a little different, so a comparison could come out the "
                f"other way. Shifting {self._names(rest)} by enough to make up for the difference "
                "keeps every comparison as it was."
            )
        if coins:
            yield from self._coins(is_alone=len(coins) == len(self._draws))
        if len(coins) < len(self._draws):
            yield self._gaussian_cost() if any(x.is_gaussian for x in self._draws) else self._cost()

    def _code(self, text: str) -> str:
        return f"`{self._words(text)}`"

    def _names(self, draws: Sequence[_Draw]) -> str:
        if len(draws) > _MOST_NAMED:
            return f"{len(draws)} of the draws"
        return listed([f"`{each.name}`" for each in draws])

    def _measures(self, draws: Sequence[_Draw], is_alone: bool) -> Iterator[str]:
        rules = [ADJACENCIES[each.kind] for each in self._program.adjacencies]
        who = "One person" if all(rule.takes_rows for rule in rules) else "A neighbouring input"
        if len(draws) > _MOST_NAMED or any(math.isinf(each.usage) for each in draws):
            yield f"{who} can change each total that gets noise by a known amount at most."
        else:
            yield f"{who} can change {listed(list(map(self._change, draws)))}."
        several = len(draws) > 1 or draws[0].is_repeated
        same = (
            "the noisy values stay as they were" if several else "the noisy value stays as it was"
        )
        yield (
            f"If the neighbour's noise moves the other way by just as much, {same}"
            f"{', and so does the output' * is_alone}."
        )

    def _change(self, draw: _Draw) -> str:
        subject, most = draw.role.subject, figure(draw.usage)
        if not draw.is_repeated:
            return f"{self._code(subject)} by at most {most}"
        if name := list_of(self._program, subject):
            return f"the items of {self._code(name)} by at most {most} in all"
        return f"the values that {self._code(subject)} takes by at most {most} in all"

    def _reach(self, draw: _Draw) -> float | None:
        """How far each score moves, if the scores are the input's own items and all may move."""
        for each in self._program.adjacencies:
            if (
                each.name == list_of(self._program, draw.role.subject)
                and ADJACENCIES[each.kind].moves_all
            ):
                return float(runtime.evaluate(each.distance, self._values))
        return None

    def _size(self, draw: _Draw) -> float | None:
        """The largest that one shift is, if that is a public number."""
        from ..language import SourceError, parse_expression

        if "dist(" in draw.role.size:
            return None
        try:
            sizes = map(parse_expression, draw.role.size.split(" or "))
            return max(abs(float(runtime.evaluate(size, self._values))) for size in sizes)
        except (SourceError, runtime.InputError, runtime.RunError):
            return None

    def _winners(self, draws: Sequence[_Draw], is_alone: bool) -> Iterator[str]:
        sizes = {self._size(each) for each in draws}
        size, reach = sizes.pop() if len(sizes) == 1 else None, self._reach(draws[0])
        is_low = draws[0].role.is_downward
        way = "lower" if is_low else "higher"
        if size is None or len({each.role.is_downward for each in draws}) > 1:
            yield (
                "Where the best score is chosen, a rival can gain only so much on the winner. "
                "Shifting the winner's noise by that much keeps it ahead."
            )
        elif reach is not None and size == 2 * reach:
            own, rival = ("rise", "fall") if is_low else ("fall", "rise")
            yield (
                f"Any score can move by {figure(reach)}. If the winner's noise were {figure(size)} "
                f"{way}, it would still win on any neighbouring input: {figure(reach)} makes up "
                f"for its own {own}, and {figure(reach)} for a rival's {rival}."
            )
        else:
            together = "The scores all move the same way, so" if reach == size else ""
            yield (
                f"{together or 'From one input to its neighbour,'} a rival can gain at most "
                f"{figure(size)} on the winner. If the winner's noise were {figure(size)} {way}, "
                "it would still win."
            )
        if is_alone:
            yield "No other noise has to change, however many rivals there are."

    def _sparse_vector(self, threshold: _Draw, tests: Sequence[_Draw]) -> Iterator[str]:
        size, reach = self._size(threshold), self._reach(tests[0])
        is_low = threshold.role.is_downward
        free, paid = ("above", "below") if is_low else ("below", "above")
        way = "lower" if is_low else "higher"
        amount = (
            "a little"
            if size is None
            else "up to " * (" or " in threshold.role.size) + figure(size)
        )
        yield (
            (f"Any value can move by {figure(reach)}. " if reach else "")
            + f"If the threshold's noise were {amount} {way}, every value that was {free} the "
            f"threshold would stay {free} it. Those cost nothing, however many there are."
        )
        own = self._size(tests[0]) if len(tests) == 1 else None
        if own is None:
            yield f"Only a value that was {paid} it needs its own noise shifted."
            return
        is_sum = reach is not None and size is not None and own == reach + size
        fall, rise = ("rise", "fall") if is_low else ("fall", "rise")
        parts = (
            f": {figure(reach or 0)} for its own {fall}, and {figure(size or 0)} for the "
            f"threshold's {rise}"
        )
        needs = f"needs its own noise {figure(own)} {way}{parts * is_sum}"
        yield f"A value that was {paid} it {needs}."
        if own and math.isfinite(most := tests[0].usage / own) and most == int(most):
            yield f"A run has at most {count(int(most), 'such value')}{self._where()}."

    def _coins(self, is_alone: bool) -> Iterator[str]:
        yield "The coins can give either answer, whatever the truth is, so no answer proves it."
        if is_alone and self._pair and (chances := self._pair.chances) and min(chances) > 0:
            yield (
                f"The output below has a chance of {percent(chances[0])} on this input, and of "
                f"{percent(chances[1])} on its neighbour: a ratio of "
                f"{figure(max(chances) / min(chances), 3)}."
            )
        if is_alone:
            limit = self._factor(self._allowance)
            if self._is_in_epsilons:
                limit += f", which is {figure(math.exp(self._allowance), 3)}{self._at_budget()}"
            yield f"For no output is the ratio more than {limit}."

    @property
    def _allowance(self) -> float:
        return pure_allowance(self._program, self._budget)

    @property
    def _is_concentrated(self) -> bool:
        return self._program.guarantee.kind == CONCENTRATED.name

    @property
    def _is_in_epsilons(self) -> bool:
        return t.EPSILON in chosen_names(self._program.guarantee)

    def _factor(self, cost: float) -> str:
        if not self._is_in_epsilons:
            return figure(math.exp(cost), 3)
        multiple = figure(cost / self._budget[t.EPSILON], 2)
        return f"e^({multiple.removeprefix('1') if multiple == '1' else multiple}ε)"

    def _scale(self, draw: _Draw) -> str:
        if self._is_in_epsilons and t.EPSILON in draw.scale_text:
            return f"{figure(draw.scale * self._budget[t.EPSILON])}/ε"
        return figure(draw.scale)

    def _where(self) -> str:
        setting, self._setting = self._setting, {}  # it is said once
        return f" (at {values_text(setting)})" if setting else ""

    def _at_budget(self) -> str:
        return f" at {_in_greek(self._budget)}" if self._budget else ""

    def _is_once(self, draw: _Draw) -> bool:
        return not draw.is_repeated or draw.usage == self._size(draw)

    def _shifts(self, draw: _Draw) -> str:
        total, size = figure(draw.usage), self._size(draw)
        if self._is_once(draw):
            return f"A shift of {total}"
        return (
            f"Shifts of {figure(draw.usage / size)} × {figure(size)} = {total}"
            if size
            else f"Shifts of {total} in all"
        )

    def _cost(self) -> str:
        draws, allowance = self._draws, self._allowance
        total = sum(each.cost for each in draws)
        whole = "the whole budget" if total >= _ALL_SPENT * allowance else "within the budget"
        whole += self._at_budget() * self._is_concentrated
        is_exact = math.isfinite(total) and total <= _OVERLAP * allowance
        if not is_exact or len(draws) > _MOST_NAMED or any(x.role.kind == "coin" for x in draws):
            return (
                "Noise of scale b that is shifted by s is at most e^(s/b) times less likely. In "
                f"any one run these factors multiply to at most {self._factor(allowance)}, "
                "which is the budget."
            )
        first, *rest = draws
        shifted = f"is shifted by {figure(first.usage)}"
        if not self._is_once(first):
            shifted += " in all"
        sentence = (
            f"Noise of scale {self._scale(first)}{self._where()} that {shifted} is at most "
            f"{self._factor(first.cost)} times less likely"
        )
        if not rest:
            return f"{sentence}, which is {whole}."
        more = (
            f" {self._shifts(each)} at scale {self._scale(each)} "
            f"give{'s' * self._is_once(each)} a factor of {self._factor(each.cost)}."
            for each in rest
        )
        product = f"Multiplied, they make {self._factor(total)}, which is {whole}."
        return f"{sentence}.{''.join(more)} {product}"

    def _gaussian_cost(self) -> str:
        squares = "Its cost grows with the square of each shift, so many small shifts cost little. "
        squares *= len(self._draws) > 1 or self._draws[0].is_repeated
        if (slack := delta_of(self._program)) is None:
            return (
                "Gaussian noise of standard deviation b that is shifted by s uses s²/(2b²) of the "
                f"budget ρ. {squares}In any one run, the costs add up to at most the budget."
            )
        deviations = {figure(each.scale, 3) for each in self._draws}
        size = f" of standard deviation {min(deviations)}{self._where()}" * (len(deviations) == 1)
        delta = figure(float(runtime.evaluate(slack, self._budget)))
        return (
            f"Gaussian noise{size} is nearly as likely after such a shift, unless it fell far out "
            f"in a tail. {squares}The output is at most {self._factor(self._allowance)} times less "
            f"likely, apart from a chance of δ = {delta} that covers the tails."
        )


def _public_words(scale: t.Expr) -> set[str]:
    parts = list(walk.subexpressions(scale))
    names = {each.name for each in parts if isinstance(each, t.Name)}
    return names | {f"len({each.sequence})" for each in parts if isinstance(each, t.Length)}


def _in_greek(budget: Mapping[str, Any]) -> str:
    letters = {"epsilon": "ε", "delta": "δ", "rho": "ρ"}
    return values_text({letters[name]: value for name, value in budget.items()})
