"""How time and memory grow with the length of a program."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from searches import peak_megabytes

import dpgen_lab
from programs import read, warm_up

_SIZES = (1, 2, 10, 20)


def in_a_row(name: str, times: int) -> str:
    header, body = read(name).split("\n\n", 1)
    return f"{header}\n{body * times}"


def winners(times: int) -> str:
    header, body = read("noisy_max").split("\n\n", 1)
    header = header.replace("returns max: int", "returns all: list int")
    return f"{header}\n" + f"{body}all := max :: all\n" * times


def totals(times: int) -> str:
    header = read("partial_sum").split("\n\n")[0].replace("out: real", "out: list real")
    clips = range(1, times + 1)
    lines = [
        *(f"s{top} := 0" for top in clips),
        "i := 0\nwhile (i < size)",
        *(f"  s{top} := s{top} + min(max(q[i], 0), {top})" for top in clips),
        "  i := i + 1",
        *(f"out := s{top} :: out" for top in clips),
    ]
    return "\n".join([header, *lines])


def bands(times: int) -> str:
    header = read("svt").split("\n\n")[0].replace("list bool", "list int")
    tests = "  else ".join(
        f"if (q[i] >= T + {10 * band})\n    out := {band} :: out; count := count + 1\n"
        for band in range(times, 0, -1)
    )
    loop = f"while (i < size and count < N)\n  {tests}  else\n    out := 0 :: out\n  i := i + 1\n"
    return f"{header}\ni := 0; count := 0\n{loop}"


# What is repeated, how to write it, and at which sizes.
FAMILIES: dict[str, tuple[Callable[[int], str], tuple[int, ...]]] = {
    "svt's body": (partial(in_a_row, "svt"), _SIZES),
    "gap_svt's body": (partial(in_a_row, "gap_svt"), _SIZES),
    "smart_sum's body": (partial(in_a_row, "smart_sum"), _SIZES),
    "noisy_max's body": (winners, _SIZES),
    "A clipped total, all in one loop": (totals, _SIZES),
    "An `else if` band of one sparse vector": (bands, _SIZES[:3]),
}


def measure(family: str) -> list[str]:
    warm_up()
    write, sizes = FAMILIES[family]
    seconds, noise = {}, {}
    for size in sizes:
        result = dpgen_lab.synthesize(write(size))
        assert result.mechanism is not None, result.reason
        checked = dpgen_lab.check(result.mechanism.source)
        assert checked.status == "verified", checked.reason
        seconds[size] = f"{result.elapsed:.2f}, {checked.elapsed:.2f}"
        noise[size] = result.mechanism.noise
    times = [seconds.get(size, "") for size in _SIZES]
    return [family, *times, f"{noise[1]:g}, {noise[10]:g}", f"{peak_megabytes():.0f}"]


def table(isolated: Callable[..., Any], _: int) -> Iterator[list[str]]:
    sizes = (f"{size}: synthesize, check" for size in _SIZES)
    yield ["Repeated", *sizes, "Noise at 1, at 10", "MB"]
    for family in FAMILIES:
        yield isolated(measure, family)
