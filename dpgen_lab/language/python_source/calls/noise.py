"""The user's own noise, and the markers of dpgen_lab.language."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from ....privacy.distributions import COIN, EXPONENTIAL, GAUSSIAN, GUMBEL, LAPLACE, Distribution
from .. import streams
from ..scalars import ONE, ZERO, Refusal, Scalar, choice, scalar
from ..streams import as_number
from ..values import Stream, Uniform, Value
from ..writer import Lesson, Writer
from .lists import size_of
from .table import GENERATOR, call

_HALF = scalar(Fraction(1, 2))
_ONLY_COINS = (
    "Only a choice between two values can be read, as a coin. To choose by score, write "
    "`np.argmax(scores + np.random.gumbel(0, 2 / epsilon, len(scores)))`: this is the "
    "exponential mechanism."
)


def _drawn(w: Writer, parameters: list[Value], size: Value, one: Callable[..., Value]) -> Value:
    """One draw, or one for each element if there is a size or a parameter is an array."""
    w.learn(Lesson.DRAWS)
    if size is None:
        return streams.elementwise(w, parameters, one)
    places = Stream("array", size_of(w, size), lambda _: ZERO)
    if not any(isinstance(parameter, Stream) for parameter in parameters):
        return streams.like(places, lambda _: one(*parameters))
    return streams.elementwise(w, [places, *parameters], lambda _, *own: one(*own))


def _shifted(distribution: Distribution) -> Callable[..., Value]:
    def lower(w: Writer, loc: Value = ZERO, scale: Value = ONE, size: Value = None) -> Value:
        def one(centre: Value, spread: Value) -> Scalar:
            return as_number(w, centre) + w.draw(distribution.name, as_number(w, spread))

        return _drawn(w, [loc, scale], size, one)

    return lower


_laplace, _normal, _exponential = map(_shifted, (LAPLACE, GAUSSIAN, EXPONENTIAL))
call("numpy.random.laplace scipy.stats.laplace.rvs")(_laplace)
call("numpy.random.normal scipy.stats.norm.rvs")(_normal)
call("numpy.random.gumbel")(_shifted(GUMBEL))
call("numpy.random.exponential")(lambda w, scale=ONE, size=None: _exponential(w, ZERO, scale, size))
call("numpy.random.standard_normal numpy.random.randn")(lambda w, size=None: _normal(w, size=size))
call("random.gauss random.normalvariate")(lambda w, mu=ZERO, sigma=ONE: _normal(w, mu, sigma))
call("random.expovariate")(lambda w, lambd=ONE: _exponential(w, ZERO, ONE / as_number(w, lambd)))
call("dpgen_lab.language.Lap")(lambda w, scale: _laplace(w, ZERO, scale))


def _coin(w: Writer, chance: Scalar) -> Scalar:
    return replace(w.draw(COIN.name, chance, "coin"), is_bool=True)


@call("numpy.random.uniform random.uniform")
def _uniform(w: Writer, low: Value = ZERO, high: Value = ONE, size: Value = None) -> Value:
    def one(first: Value, last: Value) -> Uniform:
        start, stop, loops, uses = as_number(w, first), as_number(w, last), list(w.loops), []
        w.draws += 1

        def below(limit: Scalar) -> Scalar:
            uses.append(w.is_probing)
            if uses.count(False) > 1 or w.loops != loops:
                raise Refusal("A uniform draw can be compared only once. Keep the outcome instead.")
            return _coin(w, (limit - start) / (stop - start))

        return Uniform(below)

    return _drawn(w, [low, high], size, one)


call("numpy.random.random numpy.random.rand random.random")(
    lambda w, size=None: _uniform(w, size=size)
)


@call("numpy.random.binomial")
def _binomial(w: Writer, n: Value, p: Value, size: Value = None) -> Value:
    if streams.label_of(n) != 1:
        raise Refusal("Only `binomial(1, p)`, which is a coin, can be read.")
    return _drawn(w, [p], size, lambda chance: _coin(w, as_number(w, chance)).number)


@call("numpy.random.choice random.choice")
def _choice(w: Writer, a: Value, size: Value = None, *, p: Value = None) -> Value:
    options = (ZERO, ONE) if streams.label_of(a) == 2 else getattr(a, "items", None)
    if not options or len(options) != 2:
        raise Refusal(_ONLY_COINS)
    chance = _HALF if p is None else as_number(w, streams.unpacked(w, p, 2)[0])
    first, second = (streams.as_item(w, option) for option in options)
    return _drawn(w, [], size, lambda: choice(_coin(w, chance), first, second))


@call("numpy.random.randint numpy.random.integers")
def _integers(w: Writer, low: Value, high: Value = None, size: Value = None) -> Value:
    first, stop = (
        (ZERO, as_number(w, low)) if high is None else (as_number(w, low), as_number(w, high))
    )
    if (stop - first).constant != 2:
        raise Refusal(_ONLY_COINS)
    return _choice(w, streams.listed(w, [first, first + 1]), size)


call("random.randint")(lambda w, a, b: _integers(w, a, as_number(w, b) + 1))


@call("numpy.random.default_rng numpy.random.RandomState numpy.random.seed random.seed")
def _generator(w: Writer, seed: Value = None) -> Value:
    if seed is not None and seed != GENERATOR:
        raise Refusal(
            "With a seed, each call adds the same noise, and anyone who knows the seed can take "
            "it off again. Leave the seed out."
        )
    return GENERATOR
