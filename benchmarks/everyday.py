"""Everyday statistics under the default options, beside the noise that an expert would add."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from around import Row, seconds
from searches import peak_megabytes

import dpgen_lab
from programs import FOLDER, read, warm_up

_ONE_SIDED = ("noisy_max", "svt", "svt_inverse", "gap_svt", "num_svt", "svt_all", "svt_n1")


def timed() -> list[Row]:
    warm_up()
    times, as_good = {}, 0
    for path in sorted((FOLDER / "statistics").glob("*.dp")):
        source = path.read_text(encoding="utf-8")
        times[path.stem] = seconds(partial(dpgen_lab.synthesize, source))
        mechanism = dpgen_lab.synthesize(source).mechanism
        expert = float(source.splitlines()[0].removeprefix("# expert "))
        as_good += mechanism is not None and mechanism.noise <= expert * (1 + 1e-9)
    slowest = max(times, key=times.__getitem__)
    return [
        ["No more noise than the textbook's", f"{as_good} of {len(times)}", "All"],
        ["Median time", f"{statistics.median(times.values()):.2f} s", "1 s"],
        ["Slowest", f"{times[slowest]:.1f} s ({slowest})", "8 s"],
        ["Peak memory", f"{peak_megabytes():.0f} MB", "500 MB"],
    ]


def table(isolated: Callable[..., Any], _: int) -> Iterator[Row]:
    yield ["What", "Measured", "Target"]
    yield from isolated(timed)


def noise_table(*_: object) -> Iterator[Row]:
    yield ["Program", "Laplace", "Laplace, `exact`", "`best`", "`best`, `exact`"]
    for name in _ONE_SIDED:
        found = (
            dpgen_lab.synthesize(read(name), noise=noise, exact=exact).mechanism
            for noise in ("laplace", "best")
            for exact in (False, True)
        )
        yield [name, *(f"{each.noise:.6g}" if each else "none" for each in found)]
