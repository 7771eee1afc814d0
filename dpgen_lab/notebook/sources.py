"""The data that Try it offers: made up, from the result, or in the user's variables."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..options import OptionError
from .arguments import look_up, named_inputs
from .run import CellRun

if TYPE_CHECKING:
    from ..language.tree import Program
    from ..results.mechanism import Mechanism
    from ..results.result import Result
    from .study import Study

MADE_UP, WITNESS, EXAMPLE = "made-up data", "the witness", "the utility's example"


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    value: Any = field(default=None, repr=False)  # of a variable, when it was listed
    misfit: str = ""  # why the program cannot run on it

    @property
    def variable(self) -> str:
        """Its name, if it is the user's own data."""
        return "" if self.name in (MADE_UP, WITNESS, EXAMPLE) else self.name

    @property
    def label(self) -> str:
        return f"{self.name} ({self.misfit})" if self.misfit else self.name

    def is_same(self, other: Source | None) -> bool:
        return other is not None and other.name == self.name and other.value is self.value

    def study(self, run: CellRun) -> Study:
        from ..publishing.inspection import inspection
        from ..runtime import InputError
        from ..sketch.denoise import without_noise
        from ..utility.made_up import made_up_inputs, typical_budget
        from .study import Study
        from .study_data import completed

        result, utility = run.result, run.request.options.get("utility")
        assert result is not None
        if self.misfit:
            raise InputError(f"{self.name} does not fit this program: {self.misfit}.")
        mechanism, witness = result.mechanism, result.witness
        program = mechanism.program if mechanism else result.program
        inputs = made_up_inputs(result.program, result.typical)
        budget, neighbour, remark = typical_budget(program, result.typical), None, ""
        if self.name == WITNESS and witness is not None:
            neighbour, _ = completed(program, inputs, witness.inputs | witness.neighbour)
            inputs, remark = completed(program, inputs, witness.inputs)
            budget = {name: witness.budget.get(name, value) for name, value in budget.items()}
        elif self.name == EXAMPLE and utility is not None:
            inputs, remark = completed(program, inputs, utility.examples[0])
            budget |= {"epsilon": utility.epsilon} if "epsilon" in budget else {}
        elif self.variable:
            inputs, remark = completed(program, inputs, named_inputs(self.value, program))
            found = inspection(without_noise(result.program), inputs)
            has_gaps = any([*found.missing.values(), *found.unreadable.values()])
            remark = str(found).partition("\n\n")[2] if has_gaps else ""
        study = Study(program, without_noise(result.program), inputs, budget, neighbour, mechanism)
        again = partial(_synthesized, result) if result.mode == "synthesize" else None
        return replace(study, remark=remark, synthesize=again)


def sources_for(run: CellRun) -> list[Source]:
    """The first is the one to start with."""
    from .study_data import offered_variables

    request, sources = run.request, []
    if name := request.variables.get("data"):
        with suppress(OptionError):  # it has been deleted
            sources.append(Source(name, look_up("data", name, request.namespace)))
    sources += [Source(EXAMPLE)] * (request.options.get("utility") is not None)
    sources += [Source(WITNESS)] * bool(run.result and run.result.witness)
    offered = offered_variables(request.gutter.program, request.namespace)
    others = sorted(offered.keys() - {name}, key=lambda each: (bool(offered[each]), each))
    return [
        *sources,
        Source(MADE_UP),
        *(Source(x, request.namespace[x], offered[x]) for x in others),
    ]


def _synthesized(
    result: Result, program: Program, check: Callable[[], None] | None
) -> Mechanism | None:
    """A mechanism for a variant of the result's program, found with the same options."""
    from ..engine.job import Job
    from ..engine.tasks import synthesize_and_score

    options = replace(result.options, on_event=lambda _: check and check())
    is_lowered = program.python is not None
    job = Job(program, result.source, "synthesize", options, synthesize_and_score, is_lowered)
    return job.run().mechanism
