"""Makes one mechanism's publications. What does not depend on the data is worked out once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

from ..language import tree as t
from ..runtime.inputs.columns import Rows
from .bounding import Items
from .confidence import bounds_found, confidence_intervals
from .intervals import interval
from .labels import labelled
from .published import Published
from .ranges import possible_outputs, public_part
from .statement import guarantee_of, statement_of
from .transcript import Transcript

Run = Callable[[Mapping[str, Any], Mapping[str, Any]], Any]  # a release, from inputs and a budget


class Publisher:
    """`prove` gives a way to release a program, if it is private at the mechanism's own bound."""

    def __init__(
        self,
        noise_free: t.Program,
        transcript: Transcript,
        release: Run,
        prove: Callable[[t.Program], Run | None],
    ) -> None:
        self._noise_free, self._transcript = noise_free, transcript
        self._release, self._prove = release, prove
        self._known: tuple[object, Items] | None = None

    def publish(self, values: Mapping[str, Any], budget: Mapping[str, Any]) -> Published:
        """`values` are the inputs and the budget, as `read_inputs` gives them."""
        mechanism, public = self._transcript.mechanism, public_part(self._noise_free, values)
        inputs = {each.name: values[each.name] for each in mechanism.parameters}
        possible, confidence, found = self._possible(public), None, {}
        is_mixed = any(interval(each).is_truth is None for each in possible.values)
        if possible.values and not is_mixed and (revealing := self._revealing) is not None:
            *released, size = revealing(inputs, budget)
            split = len(released) - int(size)
            totals, output = released[:split], released[split:]
            confidence = partial(confidence_intervals, self._transcript, public, totals, output)
            found = bounds_found(self._transcript, public, totals)
        else:
            output = self._release(inputs, budget)
            output = output if isinstance(output, list) else [output]
        return Published(
            mechanism.name,
            output,
            possible,
            labelled(self._noise_free, possible, len(output)),
            confidence,
            guarantee_of(mechanism, budget),
            statement_of(self._noise_free, mechanism, public, found),
        )

    @cached_property
    def _revealing(self) -> Run | None:
        transcript = self._transcript
        is_of_use = transcript.centres and transcript.mechanism.output_type.scalar != "bool"
        return self._prove(transcript.revealing()) if is_of_use else None

    def _possible(self, public: Mapping[str, Any]) -> Items:
        key = {k: v.plain() if isinstance(v, Rows) else v for k, v in public.items()}
        if (known := self._known) is None or known[0] != key:
            known = self._known = key, possible_outputs(self._noise_free, public)
        return known[1]
