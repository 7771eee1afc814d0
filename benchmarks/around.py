"""What surrounds a search: loading, checking, refuting, sampling, and longer lists."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from searches import peak_megabytes

import dpgen_lab
from programs import FIGURES, FOLDER, read, warm_up

Row = list[str]
_SIZE = 100


def seconds(action: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def loading() -> list[Row]:
    from IPython.core.interactiveshell import InteractiveShell

    shell = InteractiveShell.instance()
    taken = seconds(partial(shell.run_line_magic, "load_ext", "dpgen_lab"))
    return [["`%load_ext dpgen_lab`", f"{taken:.2f} s", "0.5 s"]]


def checking(folder: str, status: str, target: str) -> list[Row]:
    warm_up()
    results = [
        dpgen_lab.check(path.read_bytes()) for path in sorted((FOLDER / folder).glob("*.dp"))
    ]
    right = sum(result.status == status for result in results)
    slowest = max(result.elapsed for result in results)
    what = f"Slowest `check` in `{folder}/` ({right} of {len(results)} {status})"
    return [[what, f"{slowest:.2f} s, {peak_megabytes():.0f} MB", target]]


def svt_by_hand(answers: Any, runs: int) -> list[list[bool]]:
    rng = np.random.default_rng(0)
    above = answers + rng.laplace(0, 12, (runs, len(answers))) >= rng.laplace(0, 6, (runs, 1))
    lengths = np.minimum((above.cumsum(axis=1) < 5).sum(axis=1) + 1, len(answers))
    return [row[:length] for row, length in zip(above.tolist(), lengths.tolist(), strict=True)]


def sum_by_hand(answers: Any, runs: int) -> Any:
    return (answers.sum() + np.random.default_rng(0).laplace(0, 1, runs)).tolist()


def sampling() -> list[Row]:
    rows = []
    cases = {"svt": (svt_by_hand, {"T": 0, "N": 5}), "partial_sum": (sum_by_hand, {})}
    for name, (by_hand, public) in cases.items():
        mechanism = dpgen_lab.synthesize(read(name)).mechanism
        assert mechanism is not None
        for size, runs in ((_SIZE, 10_000), (10 * _SIZE, 10_000), (_SIZE, 100_000)):
            answers = np.full(size, -100.0)
            inputs = {**public, "size": size, "q": answers}
            ours = seconds(partial(mechanism.sample, inputs, runs=runs, seed=0), 3)
            theirs = seconds(partial(by_hand, answers, runs), 3)
            what = f"`sample` of {name}, {size:,} answers, {runs:,} runs"
            rows.append([what, f"{1000 * ours:.1f} ms, {ours / theirs:.1f} times NumPy", "3 times"])
    return rows


def sliders() -> list[Row]:
    """From a new epsilon to the picture in Try it, in the kernel."""
    from dpgen_lab.notebook.study import Study
    from dpgen_lab.render.plots.outputs import outputs_view
    from dpgen_lab.utility.made_up import made_up_inputs

    def picture(study: Study) -> None:
        outputs = study.at("epsilon", 0.5).outputs()
        outputs_view(outputs, outputs.limits(), "")

    rows = []
    for name in ("partial_sum", "svt"):
        mechanism = dpgen_lab.synthesize(read(name)).mechanism
        assert mechanism is not None
        inputs = made_up_inputs(mechanism.program, mechanism.typical)
        study = Study(mechanism.program, mechanism.noise_free, inputs, {"epsilon": 1.0}).paced()
        taken = seconds(partial(picture, study), 3)
        rows.append([f"A slider in Try it, for {name}", f"{taken:.2f} s", "0.2 s"])
    return rows


def longer_lists() -> list[Row]:
    warm_up()
    ratios = {}
    for name in (name for name in FIGURES if "while-priv" not in read(name)):
        search = partial(dpgen_lab.synthesize, read(name))
        longer = {"size": 10 * _SIZE, **({"N": 9 * _SIZE} if name == "svt_all" else {})}
        ratios[name] = seconds(partial(search, typical=longer), 2) / seconds(search, 2)
    worst = max(ratios, key=ratios.__getitem__)
    return [
        ["Ten times the typical length", f"at most {ratios[worst]:.1f} times ({worst})", "2 times"]
    ]


def table(isolated: Callable[..., Any], _: int) -> Iterator[Row]:
    yield ["What", "Measured", "Target"]
    yield from isolated(loading)
    yield from isolated(checking, "private", "verified", "0.5 s")
    yield from isolated(checking, "broken", "refuted", "5 s")
    for measurement in (sampling, sliders, longer_lists):
        yield from isolated(measurement)
