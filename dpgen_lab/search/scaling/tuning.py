"""Splits the budget as the user's utility prefers, among the splits that are private."""

from __future__ import annotations

import numpy as np

from ...logic.compiled import Floats
from ..bounding.usage import Usage
from ..common.candidates import SketchTask
from ..common.context import SearchContext
from .one_sided import NoisePlan
from .scales import Scaler, Scales
from .scoring import Scorer

_WIDEST_RATIO = 2.5  # the logarithm of how far a scale may stray from that of least variance


def tuned_scales(
    task: SketchTask, context: SearchContext, scaler: Scaler, usage: Usage, plan: NoisePlan
) -> tuple[Scales, float]:
    scorer = Scorer(task, context, len(scaler.sites))
    options = [scaler.choose()]
    split = scaler.split()
    if len(scaler.sites) > 1 and split.usage[:, 0].all():
        bounds, centre = split.usage[:, 0], split.optimum()

        def ratios(swarm: Floats) -> Floats:
            """Scales over their sites' bounds, stretched to spend exactly the budget."""
            scales = centre * np.exp(swarm)
            return np.asarray(scales * split.cost(scales)[:, None] / bounds)

        dialled = {
            site: scaler.scale(site, usage.alone[site].amount, times=dial)
            for site, dial in zip(scaler.sites, scorer.dials, strict=True)
        }
        reach = np.full(len(bounds), _WIDEST_RATIO)
        program = plan.written(dialled)
        best = ratios(scorer.best_position(program, -reach, reach, ratios, 0 * reach[None])[None])[
            0
        ]
        # Under these weights, the least weighted variance lies at the swarm's best scales.
        weights = 1 / (best * (best * bounds) ** 2)
        options.append(scaler.choose(weights / weights.max()))
    scores = [scorer.of_program(plan.written(scales)) for scales in options]
    return options[int(np.argmax(scores))], max(scores)
