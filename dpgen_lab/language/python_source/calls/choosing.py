"""Random choices: a coin between two values, and the exponential mechanism among more."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from ....privacy.distributions import GUMBEL
from ... import tree as t
from ... import walk
from .. import alignment, streams
from ..kinds import as_column, as_number, as_scalar
from ..lessons import Lesson
from ..names import number_of
from ..scalars import ONE, Refusal, Scalar, choice, scalar
from ..streams import listed
from ..values import Library, Stream, Value
from ..writer import Writer
from .lists import progression, shape_from
from .noise import coin, drawn
from .table import call, invoke

_HALF = scalar(Fraction(1, 2))
_REFUSAL = (
    "A random choice must be between two values, or have weights `np.exp(...)` that are made by "
    "an array or a comprehension. To choose by score, write `np.argmax(scores + np.random.gumbel"
    "(0, 2 / epsilon, len(scores)))`: this is the exponential mechanism."
)
_Exprs = Sequence[t.Expr]
# Scores, a factor and a divisor: each weight is in proportion to exp(factor * score / divisor).
_Scored = tuple[_Exprs, Scalar, Scalar]


@dataclass(frozen=True)
class _Weights:
    """Takes apart the weights of the options, all in step."""

    w: Writer
    is_common: Callable[[_Exprs], bool]  # whether this part is the same for every option

    def logarithms(self, weights: _Exprs) -> _Scored | None:
        """Up to a term that all share, which makes no difference to the choice."""
        weights, op, sides = self._parts(weights)
        if op == "exp":
            return self._without_common_terms(sides[0])
        if op in ("*", "/") and self.is_common(sides[1]):
            return self.logarithms(sides[0])
        return self.logarithms(sides[1]) if op == "*" and self.is_common(sides[0]) else None

    def _without_common_terms(self, scores: _Exprs) -> _Scored:
        _, op, sides = self._parts(scores)
        if op in ("+", "-") and self.is_common(sides[1]):
            return self._without_common_terms(sides[0])
        for own, other in {"*": ((0, 1), (1, 0)), "/": ((0, 1),)}.get(op, ()):
            if self.is_common(sides[other]) and not self.is_common(sides[own]):
                inner, top, bottom = self._without_common_terms(sides[own])
                factor = Scalar(sides[other][0])
                if not self.w.is_positive(factor.expr):
                    return [t.Binary(op, part, factor.expr) for part in inner], top, bottom
                # It goes into the scale of the noise, as a textbook has it.
                return (inner, top * factor, bottom) if op == "*" else (inner, top, bottom * factor)
        return scores, ONE, ONE

    def _parts(self, exprs: _Exprs) -> tuple[_Exprs, str, list[_Exprs]]:
        """The expressions behind any names, the operation that they share, and its operands."""
        named = self.w.named_values
        while any(isinstance(expr, t.Name) and expr.name in named for expr in exprs):
            exprs = [named.get(e.name, e) if isinstance(e, t.Name) else e for e in exprs]
        ops = {e.op if isinstance(e, t.Binary) else getattr(e, "function", "") for e in exprs}
        if len(ops) != 1:
            return exprs, "", []
        return exprs, ops.pop(), list(zip(*map(walk.children, exprs), strict=False))


def _scores(w: Writer, weights: Stream) -> tuple[Stream, Scalar] | None:
    if weights.items:
        written = [as_scalar(item).expr for item in weights.items]
        found = _Weights(w, lambda parts: len(set(parts)) == 1).logarithms(written)
        return found and (listed(w, list(map(Scalar, found[0])), "array"), found[2] / found[1])

    def scored(position: Scalar) -> _Scored | None:
        since = number_of(getattr(position.expr, "name", "")) or w.fresh_count + 1

        def is_common(parts: _Exprs) -> bool:
            return all(number_of(name) < since for name in walk.names_in(parts[0]))

        return _Weights(w, is_common).logarithms([as_scalar(weights.at(position)).expr])

    def score(position: Scalar) -> Scalar:
        found = scored(position)
        assert found is not None
        return Scalar(found[0][0])

    found = w.probe(scored)
    return found and (streams.like(weights, score, "array"), found[2] / found[1])


def _chosen(w: Writer, options: Stream, weights: Value, size: Value) -> Value:
    w.learn(Lesson.DRAWS)
    scored = None if weights is None else _scores(w, as_column(w, weights))
    if scored is None:
        if options.stop.constant != 2 or options.masks:
            raise Refusal(_REFUSAL)
        first, second = (streams.as_item(w, option) for option in streams.unpacked(w, options, 2))
        chance = _HALF
        if weights is not None:
            own, other = (as_number(w, weight) for weight in streams.unpacked(w, weights, 2))
            is_rest = (ONE - own).is_same(other) or (ONE - other).is_same(own)
            chance = own if is_rest else own / (own + other)
        return drawn(w, [], size, lambda: choice(coin(w, chance), first, second))
    (options, scores), scale = alignment.aligned(w, [options, scored[0]]), scored[1]
    w.drops_unused = True  # the weights themselves, of which a proof could make nothing

    def one() -> Value:
        # The largest of the scores, each with Gumbel noise, is chosen with just these chances.
        noisy = streams.like(scores, lambda p: as_scalar(scores.at(p)) + w.draw(GUMBEL.name, scale))
        return options.at(as_scalar(invoke(w, Library("numpy.argmax"), [noisy])))

    is_single = size is not None and [each.constant for each in shape_from(w, size)] == [1]
    return listed(w, [one()], "array") if is_single else drawn(w, [], size, one)


@call("numpy.random.choice random.choice")
def _choice(w: Writer, a: Value, size: Value = None, *, p: Value = None) -> Value:
    is_count = isinstance(a, Scalar) and not (
        isinstance(a.expr, t.Name) and a.expr.name in w.shapeless
    )
    options = (
        progression(w, (a,), "array") if is_count else streams.converted(as_column(w, a), "array")
    )
    return _chosen(w, options, p, size)


@call("random.choices")
def _choices(w: Writer, population: Value, weights: Value = None, *, k: Value = ONE) -> Value:
    return _chosen(w, streams.converted(as_column(w, population), "array"), weights, k)


@call("numpy.random.randint numpy.random.integers")
def _integers(w: Writer, low: Value, high: Value = None, size: Value = None) -> Value:
    return _chosen(w, progression(w, (low,) if high is None else (low, high), "array"), None, size)


call("random.randint")(lambda w, a, b: _integers(w, a, as_number(w, b) + 1))
