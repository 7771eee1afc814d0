"""The user's own noise, and the markers of dpgen_lab.language."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ....privacy.distributions import COIN, EXPONENTIAL, GAUSSIAN, GUMBEL, LAPLACE, Distribution
from .. import alignment, kinds, nonfinite, streams
from ..kinds import as_number
from ..lessons import Lesson
from ..scalars import ONE, ZERO, Refusal, Scalar
from ..values import Stream, Uniform, Value
from ..writer import Writer
from .lists import filled, shape_from
from .table import GENERATOR, call


def drawn(w: Writer, parameters: list[Value], size: Value, one: Callable[..., Value]) -> Value:
    """One draw, or one for each element if there is a size or a parameter is an array."""
    w.learn(Lesson.DRAWS)
    parameters = [streams.as_array(w, p) if isinstance(p, Stream) else p for p in parameters]
    if size is None:
        return alignment.elementwise(w, parameters, one)
    if not any(isinstance(parameter, Stream) for parameter in parameters):
        return filled(w, shape_from(w, size), lambda: one(*parameters))
    places = filled(w, shape_from(w, size), lambda: ZERO)
    return alignment.elementwise(w, [places, *parameters], lambda _, *own: one(*own))


def _shifted(distribution: Distribution) -> Callable[..., Value]:
    def lower(w: Writer, loc: Value = ZERO, scale: Value = ONE, size: Value = None) -> Value:
        def one(centre: Value, spread: Value) -> Scalar:
            middle = kinds.as_real(w, centre)
            return nonfinite.added(middle, w.draw(distribution.name, as_number(w, spread)))

        if isinstance(scale, Scalar):
            w.assume_positive(scale)
        return drawn(w, [loc, scale], size, one)

    return lower


_laplace, _normal, _exponential = map(_shifted, (LAPLACE, GAUSSIAN, EXPONENTIAL))
call("numpy.random.laplace scipy.stats.laplace.rvs")(_laplace)
call("numpy.random.normal scipy.stats.norm.rvs")(_normal)
call("numpy.random.gumbel")(_shifted(GUMBEL))
call("numpy.random.exponential")(lambda w, scale=ONE, size=None: _exponential(w, ZERO, scale, size))
call("numpy.random.standard_normal")(lambda w, size=None: _normal(w, size=size))
call("numpy.random.randn")(
    lambda w, *size: _normal(w, size=streams.listed(w, size) if size else None)
)
call("random.gauss random.normalvariate")(lambda w, mu=ZERO, sigma=ONE: _normal(w, mu, sigma))
call("random.expovariate")(lambda w, lambd=ONE: _exponential(w, ZERO, ONE / as_number(w, lambd)))
call("dpgen_lab.language.Lap")(
    lambda w, scale: drawn(w, [], None, lambda: w.draw(LAPLACE.name, as_number(w, scale)))
)


def coin(w: Writer, chance: Scalar) -> Scalar:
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
            return coin(w, (limit - start) / (stop - start))

        return Uniform(below)

    return drawn(w, [low, high], size, one)


call("numpy.random.random numpy.random.rand random.random")(
    lambda w, size=None: _uniform(w, size=size)
)


@call("numpy.random.binomial")
def _binomial(w: Writer, n: Value, p: Value, size: Value = None) -> Value:
    if kinds.label_of(n) != 1:
        raise Refusal("Only `binomial(1, p)`, which is a coin, can be read.")
    return drawn(w, [p], size, lambda chance: coin(w, as_number(w, chance)).number)


@call("numpy.random.default_rng numpy.random.RandomState numpy.random.seed random.seed")
def _generator(w: Writer, seed: Value = None) -> Value:
    if seed is not None and seed != GENERATOR:
        raise Refusal(
            "With a seed, each call adds the same noise, and anyone who knows the seed can take "
            "it off again. Leave the seed out."
        )
    return GENERATOR
