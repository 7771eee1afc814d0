"""How a mechanism's utility varies with epsilon, a public parameter, and the budget's split."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from .. import utility
from ..language import tree as t
from ..language import walk
from ..render.plots.utility import Curve, CurvePoint
from ..runtime import InputError
from ..runtime.limits import input_size
from .study_data import public_values, with_parameter

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism

EPSILONS = (0.1, 0.2, 0.35, 0.5, 1.0, 2.0, 3.5, 5.0, 10.0)
FACTORS = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4)
SHARES = (0.04, 0.08, 0.14, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.86, 0.92)
CELLS = 200_000  # runs times list elements for one point, so that long lists stay quick


class Study:
    """Measures one mechanism on one input. Every point uses the same random numbers."""

    def __init__(
        self,
        mechanism: Mechanism,
        inputs: Mapping[str, Any],
        score: utility.Utility | None,
        check: Callable[[], None],
    ) -> None:
        """Without a `score`, the measure is the error against the noise-free program."""
        self._mechanism, self._inputs, self._check = mechanism, dict(inputs), check
        self._public = public_values(mechanism.program, inputs)
        self.runs = min(max(CELLS // max(input_size(inputs), 1), 20), 2000)
        self._sign = -1 if score is None else 1
        if score is not None:
            self.label, self._utility = f"score: {score.name}", score
        elif _picks_a_label(mechanism.program):
            self.label = "share of wrong outputs"
            self._utility = utility.custom(_minus_mismatch, inputs, vectorised=True)
        else:
            booleans = mechanism.program.output_type.scalar == "bool"
            self.label = "errors per answer" if booleans else "mean absolute error"
            self._utility = utility.mean_absolute_error(inputs)
        self.epsilon = self._utility.epsilon

    def against_epsilon(self) -> Curve:
        points = [self._point(x, self._inputs, x) for x in sorted({*EPSILONS, self.epsilon})]
        return Curve(points, self.epsilon)

    def against_parameter(self, name: str) -> Curve:
        """At values round the present one, leaving out those that break the precondition."""
        program, base = self._mechanism.program, float(self._public[name])
        real = any(p.name == name and p.type.scalar == "real" for p in program.parameters)
        if abs(base) > 1:
            values = {base * factor for factor in FACTORS}
        else:
            values = {base + step for step in (-50, -20, -10, -5, -2, -1, 0, 1, 2, 5, 10, 20, 50)}
        points = []
        for value in sorted(values if real else {round(value) for value in values}):
            try:
                inputs = with_parameter(program, self._inputs, name, value)
                points.append(self._point(value, inputs, self.epsilon))
            except (InputError, utility.UtilityError):
                if value == base:
                    raise
        return Curve(points, base)

    def against_split(self, draw: str) -> Curve | None:
        """With budget moved between one draw and the rest. None if no such trade is known."""
        scales = self._mechanism.scales(self._public, epsilon=self.epsilon)
        usage = self._mechanism.usage(self._public)
        spent = {name: usage[name] / scale for name, scale in scales.items()}
        total = sum(spent.values())
        if not (math.isfinite(total) and 0 < spent[draw] < total):
            return None
        chosen = spent[draw] / total
        points = []
        for share in sorted({*SHARES, chosen}):
            others = (1 - chosen) / (1 - share)
            moved = {k: b * (chosen / share if k == draw else others) for k, b in scales.items()}
            points.append(self._point(share, self._inputs, self.epsilon, moved))
        return Curve(points, chosen)

    def _point(
        self,
        x: float,
        inputs: dict[str, Any],
        epsilon: float,
        scales: Mapping[str, float] | None = None,
    ) -> CurvePoint:
        mechanism = self._mechanism
        scorer = replace(self._utility, examples=(_plain(inputs),), epsilon=epsilon)
        score = scorer.scores(
            mechanism.program,
            mechanism.noise_free,
            scales=scales,
            runs=self.runs,
            check=self._check,
        )[0]
        scales = scales or mechanism.scales(
            public_values(mechanism.program, inputs), epsilon=epsilon
        )
        return CurvePoint(
            x, self._sign * float(score), sum(2 * scale**2 for scale in scales.values())
        )


def _plain(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """A user's utility expects floats where the check of the inputs made fractions."""

    def plain(value: Any) -> Any:
        return float(value) if isinstance(value, Fraction) else value

    return {k: list(map(plain, v)) if isinstance(v, list) else plain(v) for k, v in inputs.items()}


def _picks_a_label(program: t.Program) -> bool:
    """Whether the output is a choice, such as an index, so that being near counts for nothing."""
    rounds_noise = any(
        isinstance(node, t.Call) and node.function in ("round", "floor")
        for node in walk.expressions_in(program.body)
    )
    return program.output_type == t.Type("int") and not rounds_noise


def _minus_mismatch(outputs: Any, truth: Any) -> Any:
    return -1.0 * (outputs != truth)
