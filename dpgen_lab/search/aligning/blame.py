"""Which expression of the program to blame for an obligation that is not met."""

from __future__ import annotations

from ...language import format_expression, walk
from ...language import tree as t
from ...proof.failures import Cause, Failure
from ...proof.induction.layout import NOISE
from ...proof.induction.path_run import Obligation, PathRun


def blamed(run: PathRun, obligation: Obligation) -> Failure:
    layout, steps = run.layout, run.path.steps
    output = layout.program.output
    if obligation.step == len(steps):
        writes = (s for s in walk.statements(layout.body) if isinstance(s, t.Assign | t.Return))
        has_noise = any(
            NOISE in layout.labels(s.value, s) for s in writes if s.span.line == obligation.line
        )
        cause = Cause.OUTPUT_DIFFERS if has_noise else Cause.OUTPUT_WITHOUT_NOISE
        return Failure(cause, obligation.line, output)
    step = steps[obligation.step]
    if isinstance(step.statement, t.Draw):
        return Failure(Cause.NEGATIVE_SHIFT, obligation.line, step.statement.target)
    expr = step.test.condition if step.test else walk.expression_of(step.statement)
    expr = expr.item if isinstance(expr, t.Append) else expr or t.Name(output)
    has_noise = NOISE in layout.labels(expr, step.statement)
    if obligation.of_shadow:
        cause = Cause.SHADOW_PARTS
    elif obligation.kind == "error":
        cause = Cause.ERROR_DIFFERS
    elif obligation.kind == "test":
        cause = Cause.TEST_DIFFERS if has_noise else Cause.TEST_WITHOUT_NOISE
    elif isinstance(step.statement, t.Assign) and step.statement.target != output:
        cause = Cause.LIST_ITEM_DIFFERS
    else:
        cause = Cause.OUTPUT_DIFFERS if has_noise else Cause.OUTPUT_WITHOUT_NOISE
    return Failure(cause, obligation.line, format_expression(expr))
