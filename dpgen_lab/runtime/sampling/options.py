"""Checking how a caller asks for a program to be sampled."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...language import tree as t
from ...language import walk
from .. import limits
from ..errors import InputError
from ..numbers.exact import Value, exact


def check_runs(runs: Any, seed: Any) -> None:
    _check_whole("runs", runs, 1, limits.MAX_RUNS)
    if seed is not None:
        _check_whole("seed", seed, 0, math.inf)


def _check_whole(name: str, value: Any, least: int, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}")


def checked_settings(
    program: t.Program, lane_values: Mapping[str, ArrayLike]
) -> dict[str, NDArray[np.float64]]:
    allowed = {p.name for p in program.parameters if p.type == t.Type("real") and not p.private}
    settings = {name: np.asarray(values, dtype=float) for name, values in lane_values.items()}
    for name, values in settings.items():
        if name not in allowed:
            raise InputError(f"{name} is not a public real parameter of {program.name}")
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise InputError(f"the settings of {name} must be a list of finite numbers")
    if len(set(map(len, settings.values()))) > 1:
        raise InputError("every parameter must have the same number of settings")
    return settings


def checked_scales(program: t.Program, scales: Mapping[str, float]) -> dict[str, Value]:
    for site, scale in scales.items():
        if site not in walk.noise_sites(program):
            raise InputError(f"{program.name} has no noise site {site!r}")
        if not 0 <= scale < math.inf:
            raise InputError(f"the scale of {site} must be finite and not negative")
    return {site: exact(float(scale)) for site, scale in scales.items()}
