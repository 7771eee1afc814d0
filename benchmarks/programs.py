"""The paper's programs, with its figures and our targets."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import dpgen_lab

FOLDER = Path(__file__).parent.parent / "tests" / "programs"


class Figures(NamedTuple):
    """Quality is noise, where less is better, or for while-priv a score, where more is."""

    paper_quality: float
    target_quality: float
    paper_seconds: float
    auto_seconds: float
    swarm_seconds: float


FIGURES = {
    "partial_sum": Figures(2, 2, 10, 0.2, 3),
    "smart_sum": Figures(16, 16, 25, 1, 8),
    "noisy_max": Figures(8, 8, 120, 2, 30),
    "svt": Figures(468, 360, 29, 1, 10),
    "svt_inverse": Figures(468, 360, 28, 1, 10),
    "gap_svt": Figures(468, 360, 25, 1, 10),
    "num_svt": Figures(1632, 1290, 35, 2, 12),
    "svt_all": Figures(20000, 20000, 38, 1, 10),
    "svt_n1": Figures(34.64, 36, 16, 1, 10),
    "svt_while_priv": Figures(19.7, 21.4, 617, 8, 60),
    "adaptive_svt": Figures(24.2, 24.3, 3026, 7, 180),
}


def read(name: str, folder: str = "base") -> str:
    return (FOLDER / folder / f"{name}.dp").read_text(encoding="utf-8")


def options_for(source: str) -> dict[str, Any]:
    if "while-priv" not in source:
        return {}
    example = {"T": 0, "N": 20, "size": 100, "q": [-1000] * 75 + [1000] * 10 + [50] * 15}
    if "sigma" in source:
        example["sigma"] = 10
    return {"utility": dpgen_lab.utility.true_positives(example)}


def warm_up() -> None:
    """Load the libraries, on a program that is none of those measured."""
    for search in ("auto", "swarm"):
        dpgen_lab.synthesize(read("private_scalar", "further"), search=search)
    dpgen_lab.check(read("private_scalar", "further"))
