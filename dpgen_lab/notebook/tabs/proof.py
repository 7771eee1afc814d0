"""The argument for privacy, and a test of it by sampling."""

from __future__ import annotations

from ...cli.mistakes import explain
from ...render.failure import no_proof
from ...render.listing import mechanism_listing
from ...render.markup import columns, note, warning
from ...render.proof import argument, obligations
from ...render.refutation import audit_view
from ..background import Worker
from ..controls import Widget, html, row, set_visible
from .base import Tab


class ProofTab(Tab):
    title = "Proof"

    def build(self) -> list[Widget]:
        self._body, self._audit = html("argument"), html("audit")
        self._test = self.button(
            "Test it by sampling", "run-audit", self._run_audit, "Measure the privacy loss"
        )
        return [self._body, row(self._test), self._audit]

    def reset(self) -> None:
        self._audit.value = ""
        self._test.disabled = False
        set_visible(self._test, self.run.mechanism is not None)

    def write(self) -> None:
        result, mechanism = self.run.result, self.run.mechanism
        if mechanism is not None:
            self._body.value = columns(
                [argument(mechanism), obligations(mechanism.proof)],
                mechanism_listing(mechanism),
                even=True,
            )
        elif result is not None:
            self._body.value = no_proof(result)
        else:
            self._body.value = self.needs_mechanism("The proof")

    def _run_audit(self) -> None:
        run, result = self.run, self.run.result
        if result is None or self._test.disabled:
            return
        self._test.disabled = True
        self._audit.value = note("Sampling the mechanism on neighbouring inputs…")

        def finish(job: Worker) -> None:
            from ...render.plots.canvas import svg
            from ...render.plots.refutation import distributions

            if run is not self.run:
                return
            if job.error is not None:
                self._audit.value = warning(explain(job.error))
            else:
                self._audit.value = audit_view(job.value, distributions(job.value, svg))

        self.scheduler.watch(Worker(lambda _: result.audit()), finish)
