"""The options of a search: one dataclass behind the API, the magic and the shell."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from .privacy.distributions import DISTRIBUTIONS, GAUSSIAN, LAPLACE

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from threading import Event as StopFlag

    from .events import Event

SEARCHES = ("auto", "swarm")
_ONE_SIDED = [noise.option for noise in DISTRIBUTIONS.values() if noise.is_one_sided]
NOISES = (LAPLACE.option, GAUSSIAN.option, *_ONE_SIDED, "best")
MAX_QUERY_LENGTH = 10_000
MAX_SWARM_SIZE = 10_000
_LEAST_SHARE = 1e-6


class OptionError(ValueError):
    """An option has a value that cannot be used."""


def _option(default: Any, help: str) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass(frozen=True)
class Options:
    search: str = _option(
        "auto", "auto (solver-guided) or swarm (particle swarms, as in the paper)."
    )
    seed: int = _option(0, "Seed of the search. One seed gives one result.")
    typical: Mapping[str, Any] | None = _option(
        None, "Public values at which utility is compared. They override the typical clause."
    )
    exact: bool = _option(False, "Give the best budget split instead of whole coefficients.")
    noise: str | None = _option(
        None,
        f"{', '.join(NOISES[:-1])}, or best for whichever has the least error. "
        "By default laplace under a pure bound, and best under the others.",
    )
    utility: Any = _option(
        None, "What to maximise: see dpgen_lab.utility. By default, the least error."
    )
    alignment_bounds: tuple[float, float] | None = _option(
        None,
        "Range of an alignment's constants, in units of the sensitivity. "
        "By default -10 to 10, widened when nothing fits; a range that you give is kept.",
    )
    scale_bounds: tuple[float, float] | None = _option(
        None,
        "Range of a scale's coefficients, in units of the sensitivity. "
        "By default 0 to 10, widened when nothing fits; a range that you give is kept.",
    )
    query_length: int | None = _option(
        None,
        "List length at which counterexamples are sought first (auto: 5, swarm: 100). "
        "The proof covers every length.",
    )
    scale_parameters: str | Sequence[str] | Mapping[str, Sequence[str]] | None = _option(
        None,
        "Parameters that scales may use: a list for all draws, a list for each draw, or 'own' "
        "for those in the draw's own cost, which gives the textbook scales. By default any.",
    )
    without: Sequence[str] = _option((), "Noise sites of the sketch to leave off, such as s1.")
    shares: Sequence[float] | None = _option(
        None,
        "Each draw's part of the budget, in the order of the mechanism's draws, such as 0.8 0.2. "
        "By default the split with the least error.",
    )
    timeout: float = _option(300.0, "Seconds after which the best proved mechanism is returned.")
    swarm_size: int = _option(50, "Particles in a swarm.")
    swarm_iterations: int = _option(500, "Most iterations of one swarm.")
    swarm_patience: int = _option(50, "Iterations without progress after which a swarm stops.")
    swarm_inertia: float = _option(0.7, "How much of its velocity a particle keeps (w).")
    swarm_cognitive: float = _option(1.5, "Pull towards a particle's own best position (c1).")
    swarm_social: float = _option(1.5, "Pull towards the swarm's best position (c2).")
    executor: Executor | None = _option(
        None, "A concurrent.futures executor, or a Dask client, that searches the sketches."
    )
    on_event: Callable[[Event], object] | None = _option(
        None, "Called with each event of the search, on the caller's thread."
    )
    stop: StopFlag | None = _option(
        None, "A threading.Event. Once it is set, the best proved mechanism is returned."
    )

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Options:
        """Options from a caller's keywords, where None stands for the default."""
        known = [option.name for option in fields(cls)]
        for name in keywords:
            if name not in known:
                near = get_close_matches(name, known, n=1)
                hint = f" Did you mean {near[0]}?" if near else ""
                raise TypeError(f"There is no option {name!r}.{hint}")
        return cls(**{name: value for name, value in keywords.items() if value is not None})

    def noise_under(self, *, is_pure: bool) -> str:
        return self.noise or ("laplace" if is_pure else "best")

    def __post_init__(self) -> None:
        if self.search not in SEARCHES:
            raise OptionError(f"search must be 'auto' or 'swarm', not {self.search!r}.")
        if self.noise is not None and self.noise not in NOISES:
            raise OptionError(f"noise must be one of {', '.join(NOISES)}, not {self.noise!r}.")
        self._whole("seed", 0, 2**63)
        self._whole("query_length", 1, MAX_QUERY_LENGTH)
        self._whole("swarm_size", 2, MAX_SWARM_SIZE)
        self._whole("swarm_iterations", 1, 10**6)
        self._whole("swarm_patience", 1, 10**6)
        for name in ("swarm_inertia", "swarm_cognitive", "swarm_social"):
            if not (_is_finite(value := getattr(self, name)) and value >= 0):
                raise OptionError(f"{name} must be a number, 0 or more, not {value!r}.")
        if not (isinstance(self.timeout, Real) and self.timeout > 0):
            raise OptionError(
                f"timeout must be a positive number of seconds, not {self.timeout!r}."
            )
        self._range("alignment_bounds")
        self._range("scale_bounds")
        if self.scale_bounds is not None and self.scale_bounds[0] < 0:
            raise OptionError("scale_bounds cannot start below 0, as scales are positive.")
        if self.typical is not None and not isinstance(self.typical, Mapping):
            raise OptionError("typical must be a dict such as {'N': 5}.")
        if self.on_event is not None and not callable(self.on_event):
            raise OptionError("on_event must be a function of one event.")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise OptionError("executor must be a concurrent.futures executor or a Dask client.")
        self._shares()
        without = (self.without,) if isinstance(self.without, str) else tuple(self.without)
        object.__setattr__(self, "without", without)

    def _whole(self, name: str, least: int, most: int) -> None:
        value = getattr(self, name)
        if value is None:
            return
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise OptionError(f"{name} must be a whole number, not {value!r}.")
        if not least <= int(value) <= most:
            raise OptionError(f"{name} must be from {least} to {most}, not {value!r}.")
        object.__setattr__(self, name, int(value))

    def _shares(self) -> None:
        if self.shares is None:
            return
        is_list = isinstance(self.shares, Iterable) and not isinstance(self.shares, str | Mapping)
        shares = tuple(self.shares) if is_list else ()
        if not shares or not all(_is_finite(share) and share >= _LEAST_SHARE for share in shares):
            raise OptionError(
                f"shares must be positive numbers, one for each draw, not {self.shares!r}."
            )
        if sum(shares) > 1 + _LEAST_SHARE:
            raise OptionError(
                f"shares add up to {sum(shares):g}, which is more than the budget, 1."
            )
        object.__setattr__(self, "shares", tuple(map(float, shares)))

    def _range(self, name: str) -> None:
        value = getattr(self, name)
        if value is None:
            return
        pair = tuple(value) if isinstance(value, Sequence) else ()
        if len(pair) != 2 or not all(map(_is_finite, pair)) or pair[0] > pair[1]:
            raise OptionError(f"{name} must be two numbers, low then high, not {value!r}.")
        object.__setattr__(self, name, pair)


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
