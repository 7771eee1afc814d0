"""A proved mechanism: its text, its scales and alignments, and ways to run and export it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

from .. import runtime
from ..accounting.budget import Budget, paying
from ..accounting.costs import claimed_cost
from ..accounting.measurements import measurement
from ..events.display import Displayed
from ..events.reports import DrawReport, Example, ProofReport, Trace
from ..language import format_expression, format_statement, shapes, walk
from ..language import tree as t
from ..language.flow import lines_using
from ..language.guarantees import chosen_names
from ..language.keys import key_count
from ..privacy.budgets import DELTA, EPSILON, RHO
from ..publishing.inspection import Inspection, inspection
from ..publishing.keyed import KeyedPublisher
from ..publishing.published import Published
from ..publishing.publisher import Publisher
from ..publishing.warning import warn_of_unreadable
from ..runtime.inputs import length_aliases
from ..runtime.inputs.checking import read_inputs
from ..search.common.unparse import Unparser
from ..search.explaining.roles import what_is_hidden
from ..search.session import Proved
from ..sketch.denoise import without_noise
from ..utility.error import ErrorMeter, ErrorReport
from .publishing import publisher_of


class Mechanism(Displayed):
    """Only a search makes one, from a proof of its `source`."""

    def __init__(self, proved: Proved, origin: t.Program, typical: Mapping[str, Any]) -> None:
        self._proved, self._origin, self._site_keys = proved, origin, proved.site_keys
        self.source: str = proved.text
        self.program: t.Program = proved.inputs.program
        self.typical = dict(typical)
        self.alignments = dict(proved.alignments)
        self.certificate = proved.certificate  # plain data, from which the prover checked it
        self.noise: float = proved.noise
        self.noise_choice: str = proved.noise_choice
        self.pools = proved.pools  # groups of draws that spend one part of the budget between them
        self.composition: str = proved.composition
        unparser = Unparser(proved.inputs)
        # A scale may be written with local variables; these are over the parameters alone.
        self._scales = {site: unparser.expr(scale) for site, scale in proved.scales.items()}
        self._usage = {site: unparser.expr(amount) for site, amount in proved.usage.items()}
        self.added_lines, self.changed_lines = _edits(origin, proved.written, self.program)

    @property
    def row_by_row_lines(self) -> list[int]:
        """The lines of `source` at which a release goes over its data slowly, one row at a time."""
        return runtime.row_by_row_lines(self.program, self._proved.clips)

    def scales(
        self,
        values: Mapping[str, Any] | None = None,
        epsilon: float | None = None,
        *,
        delta: float | None = None,
        rho: float | None = None,
    ) -> dict[str, float]:
        """Each draw's scale. `values` needs only the parameters that the scales mention."""
        values, epsilon, delta, rho = self._with_defaults(values or {}, epsilon, delta, rho)
        known = self._known(values, runtime.checked_budget(self.program, epsilon, delta, rho))
        return {site: float(runtime.evaluate(scale, known)) for site, scale in self._scales.items()}

    def usage(self, values: Mapping[str, Any] | None = None) -> dict[str, float]:
        """The most that each draw's shifts add up to in a run; infinite under a ledger."""
        known = self._known(values, runtime.checked_budget(self.program))
        return {
            site: float(runtime.evaluate(self._usage[site], known))
            if site in self._usage
            else math.inf
            for site in self._scales
        }

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """A statement that the reader of a Python function wrote to stop a run says why."""
        try:
            yield
        except runtime.RunError as error:
            reasons = self._origin.python.failures if self._origin.python else {}
            for statement in walk.statements(self.program.body):
                if (
                    statement.span.line == error.line
                    and getattr(statement, "target", "") in reasons
                ):
                    raise runtime.RunError(reasons[getattr(statement, "target", "")]) from None
            raise

    def _values_of(self, outputs: list[Any]) -> list[Any]:
        """A flat list has no labels, not even those that `nlargest` chose."""
        shape = self._origin.python.shape if self._origin.python else None
        if not (shape and shapes.has_chosen_labels(shape)):
            return outputs
        leaves = shapes.leaves(shape, len(outputs[0]))
        return [
            [x for x, leaf in zip(each, leaves, strict=True) if not leaf.is_label]
            for each in outputs
        ]

    def _with_defaults(self, inputs: Any, epsilon: Any, delta: Any, rho: Any) -> tuple[Any, ...]:
        """What a caller leaves out is the default that a Python function gave it."""
        defaults = dict(self._origin.python.defaults) if self._origin.python else {}
        given = {EPSILON: epsilon, DELTA: delta, RHO: rho}
        chosen = {name: defaults.pop(name, None) for name in chosen_names(self.program.guarantee)}
        amounts = [chosen.get(name) if value is None else value for name, value in given.items()]
        if defaults and isinstance(inputs, Mapping):
            inputs = {**defaults, **inputs}
        return inputs, *amounts

    def _known(self, values: Mapping[str, Any] | None, budget: Mapping[str, Any]) -> dict[str, Any]:
        known = {**(values or {}), **budget}
        for name, sequence in length_aliases(self.program).items():
            length = f"len({sequence})"
            if name in known and sequence not in known:
                known.setdefault(length, known[name])
            elif sequence in known or length in known:
                known.setdefault(name, runtime.evaluate(t.Length(sequence), known))
        return known

    def sample(
        self,
        inputs: Any,
        epsilon: float | None = None,
        runs: int = 1,
        seed: int | None = None,
        *,
        delta: float | None = None,
        rho: float | None = None,
    ) -> list[Any]:
        """Many outputs, fast. Floating-point noise leaks, so this is for study; see `release`."""
        inputs, epsilon, delta, rho = self._with_defaults(
            self._by_name(inputs), epsilon, delta, rho
        )
        runtime.checked_budget(self.program, epsilon, delta, rho)
        with self._explaining():
            found = runtime.sample(self.program, inputs, epsilon, runs, seed, delta=delta, rho=rho)
        return self._values_of(found)

    def release(
        self,
        inputs: Any,
        epsilon: float | None = None,
        *,
        delta: float | None = None,
        rho: float | None = None,
        budget: Budget | None = None,
    ) -> Any:
        """One output, with exact noise that is fit for real data.

        Each call spends the bound again. With a `budget`, that is charged before the data is read.
        """
        if key_count(self.program):
            raise runtime.InputError("a flat list cannot hold undeclared keys; use `publish`")
        inputs, epsilon, delta, rho = self._with_defaults(
            self._by_name(inputs), epsilon, delta, rho
        )
        amounts = runtime.checked_budget(self.program, epsilon, delta, rho)
        with paying(budget, self.program, inputs, amounts) as paid, self._explaining():
            output = runtime.release(self.program, inputs, paid, self._proved.clips)
        return self._values_of([output])[0]

    def publish(
        self,
        inputs: Any,
        epsilon: float | None = None,
        *,
        delta: float | None = None,
        rho: float | None = None,
        budget: Budget | None = None,
        check_data: bool = True,
    ) -> Published:
        """One release, with labels, intervals and a statement. `inputs` may be the table itself."""
        inputs, epsilon, delta, rho = self._with_defaults(
            self._by_name(inputs), epsilon, delta, rho
        )
        amounts = runtime.checked_budget(self.program, epsilon, delta, rho)
        given = {EPSILON: epsilon, DELTA: delta, RHO: rho}
        if absent := [name for name in chosen_names(self.program.guarantee) if given[name] is None]:
            wanted = " and ".join(f"{name}=..." for name in absent)
            raise runtime.InputError(f"publish has no default budget, so it needs {wanted}")
        with paying(budget, self.program, inputs, amounts) as paid, self._explaining():
            values = read_inputs(self.program, inputs, paid, for_release=True)
            published = self._publisher.publish(values, paid)
        if check_data:
            warn_of_unreadable(self.program, values)
        return published

    @cached_property
    def _publisher(self) -> Publisher | KeyedPublisher:
        return publisher_of(self._proved, self.noise_free, self.typical)

    def inspect(self, inputs: Any) -> Inspection:
        """How the data would be read and clipped. It spends nothing, and is not private."""
        inputs, *_ = self._with_defaults(self._by_name(inputs), None, None, None)
        return inspection(self.noise_free, inputs)

    def _by_name(self, inputs: Any) -> Any:
        """The one private input may be given by itself."""
        private = {each.name: each.type for each in self.program.given if each.private}
        if len(private) != 1:
            return inputs
        ((name, kind),) = private.items()
        if isinstance(inputs, Mapping) and (
            not kind.columns or inputs.keys() & {each.name for each in self.program.parameters}
        ):
            return inputs
        return {name: inputs}

    def to_opendp(
        self,
        epsilon: float | None = None,
        *,
        delta: float | None = None,
        rho: float | None = None,
        inputs: Mapping[str, Any] | None = None,
        domain: Any = None,
    ) -> Any:
        """An OpenDP measurement on the one private list or table. `inputs` are the public ones."""
        inputs, epsilon, delta, rho = self._with_defaults(inputs or {}, epsilon, delta, rho)
        cost = claimed_cost(self.program, runtime.checked_budget(self.program, epsilon, delta, rho))
        release = partial(self.release, epsilon=epsilon, delta=delta, rho=rho)
        return measurement(self.program, release, cost, inputs, domain)

    def to_python(self) -> str:
        """The source of a standalone Python function."""
        return runtime.to_python(self.program)

    def to_latex(self) -> str:
        return runtime.to_latex(self.program, self.alignments)

    def to_smtlib(self) -> str:
        """The proof's queries as one SMT-LIB script. Any solver should answer `unsat` to each."""
        return "(reset)\n".join(f"; {title}\n{script}" for title, script in self.proof.queries)

    @cached_property
    def proof(self) -> ProofReport:
        return self._proved.explain()

    def trace(self, seed: int = 0, example: Example | None = None) -> Trace:
        """A costly run, or the example's, beside its neighbour's, with the cost at each step."""
        return self._proved.trace(seed, example)

    @cached_property
    def noise_free(self) -> t.Program:
        return without_noise(self._origin)

    @property
    def error(self) -> float | None:
        """The mean absolute error, or for a choice the share of wrong answers, on made-up data.

        It is None if the program gives no answer at the typical values.
        """
        return self.error_report.error if self.error_report else None

    @cached_property
    def error_report(self) -> ErrorReport | None:
        return ErrorMeter(self.noise_free, self.typical).report(self.program)

    @cached_property
    def draws(self) -> tuple[DrawReport, ...]:
        sites = walk.noise_sites(self.program)
        shares = {site: self._proved.shares.get(site, 0.0) for site in sites}
        usage = {site: format_expression(amount) for site, amount in self._usage.items()}
        # Coins have no shifts to add up, and the proof charges the first for all that it decides.
        coins = [site for site, draw in sites.items() if draw.is_coin]
        usage |= dict.fromkeys([*coins, *(sites.keys() & self._proved.unshifted)], "")
        if coins and not all(shares[coin] for coin in coins):
            shares |= dict.fromkeys(coins, sum(shares[coin] for coin in coins) / len(coins))
        return tuple(
            DrawReport(
                site,
                draw.target,
                draw.span.line,
                format_expression(draw.scale),
                self.alignments[site],
                usage.get(site, "what the ledger allows"),
                min(shares[site], 1.0),
                lines_using(draw, self.program),
                self._site_keys.get(site),
                draw.distribution,
                what_is_hidden(self.program, draw, self.alignments[site], self._usage.get(site)),
            )
            for site, draw in sites.items()
        )

    def _restore(
        self,
        origin: t.Program,
        added: Iterable[int],
        changed: Iterable[int],
        sites: Mapping[str, str],
    ) -> None:
        """Take back, from a saved result, how this text relates to its source."""
        self._origin, self._site_keys = origin, dict(sites)
        self.added_lines, self.changed_lines = tuple(map(int, added)), tuple(map(int, changed))

    def __repr__(self) -> str:
        scales = ", ".join(
            f"{draw.name} = {draw.distribution}({draw.scale})" for draw in self.draws
        )
        return f"<Mechanism {self.program.name}: {scales or 'no noise'}>"


def _edits(
    origin: t.Program, written: t.Program, printed: t.Program
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The added and the changed lines of `printed`. `written` is it with the spans of `origin`."""
    texts = {(s.span, format_statement(s)) for s in walk.statements(origin.body)}
    spans = {span for span, _ in texts} - {t.Span()}
    pairs = zip(walk.statements(written.body), walk.statements(printed.body), strict=True)
    edits = {
        new.span.line: old.span in spans
        for old, new in pairs
        if (old.span, format_statement(old)) not in texts
    }
    return tuple(n for n, known in edits.items() if not known), tuple(
        n for n, known in edits.items() if known
    )
