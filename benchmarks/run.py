"""Prints time, memory and noise beside the paper's. See docs/benchmarks.md for the method."""

from __future__ import annotations

import argparse
import multiprocessing
import os
import platform
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import around
import compare
import everyday
import growth
import releases
import searches

PARTS = {
    "everyday": everyday.table,
    "searches": searches.table,
    "noise": everyday.noise_table,
    "around": around.table,
    "growth": growth.table,
    "releases": releases.table,
    "compare": compare.table,
    "logistic": compare.logistic_table,
}


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that one measurement's memory and caches are not another's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, help="print one table")
    parser.add_argument("--seeds", type=int, default=1, help="runs of each search (default 1)")
    flags = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in [flags.only] if flags.only else PARTS:
        print()
        for number, row in enumerate(PARTS[name](in_fresh_process, flags.seeds)):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|" + " --- |" * len(row))


if __name__ == "__main__":
    main()
