"""One of a sampler's runs made again without rounding, to tell a true error from a float's."""

from __future__ import annotations

from gmpy2 import mpq

from ...privacy.distributions import Distribution
from ..errors import RunError
from ..interpreter.environment import Mask
from ..interpreter.passes import Pass
from ..interpreter.run import ProgramRun
from ..numbers.balls import Balls, refined
from ..numbers.exact import Value
from .noise import NoiseSource
from .run_group import Setup


def ends_in_error(setup: Setup, noise: NoiseSource, run: int) -> bool:
    try:
        refined(lambda numbers: setup.program.run(_Replay(numbers, setup, noise, run), None))
    except RunError as error:
        return not error.is_endless
    return False


class _Replay(ProgramRun):
    def __init__(self, numbers: Balls, setup: Setup, noise: NoiseSource, run: int) -> None:
        super().__init__(numbers, setup.program.types, setup.inputs, setup.iteration_limit)
        self._noise, self._run, self._check = noise, run, setup.check

    def noise(self, site: str, distribution: Distribution) -> Value:
        return mpq(self._noise.for_run(site, distribution, self.visit, self._run))

    def at_once(self, loop: Pass, mask: Mask) -> bool:
        return False

    def may_watch(self, is_public: bool) -> bool:
        return False

    def pause(self, mask: Mask, line: int, turns: int) -> None:
        if self._check is not None:
            self._check()
