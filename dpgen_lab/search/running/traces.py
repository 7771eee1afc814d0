"""A concrete run and its neighbour, line by line, for a person to read."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from gmpy2 import mpq

from ...events.reports import Example, Trace, TraceStep
from ...language import expression_type, format_expression, format_statement, walk
from ...language import tree as t
from ...language.guarantees import chosen_names
from ...logic import terms as T
from ...logic.compiled import Values, compile_terms
from ...logic.terms import Rational, Term
from ...proof.expressions import Evaluator, length_key
from ...proof.induction.layout import Step
from ...proof.induction.path_run import Obligation
from ...proof.induction.relational import RelationalProgram
from ...proof.inputs import Inputs
from ..common.describe import added_to
from ..common.publics import Point
from .runner import PairRunner, Scenario, Visit
from .scenarios import blank_inputs

_MOST_ELEMENTS = 2000
_MOST_STEPS = 1500


class Tracer:
    """With `scaled`, the program's scales are real ones and each step shows the cost so far."""

    def __init__(self, runner: PairRunner, *, scaled: bool) -> None:
        self._program, self._scaled = runner.program, scaled
        self._layout = runner.program.layout
        # Costs are in multiples of epsilon if the bound is, and otherwise plain numbers.
        is_multiple = t.EPSILON in chosen_names(self._layout.program.guarantee)
        self._unit = self._program.inputs.symbols[t.EPSILON] if is_multiple else T.ONE
        self._watchers: dict[Any, Any] = {}

    def trace(self, visits: Sequence[Visit]) -> Trace:
        inputs = self._program.inputs
        allowance, unit = self._values([inputs.allowance, self._unit], visits[0].values)
        bound = allowance / unit
        steps: list[TraceStep] = []
        failure: str | None = None
        summary = ""
        for step, broken in self._steps(visits):
            steps.append(step)
            if broken:
                failure, summary = broken.kind, _explained(broken, step)
            elif step.cost is not None and step.cost > float(bound) * (1 + 1e-12):
                failure = "budget"
                digits = 4 if step.cost > 1.001 * bound else 12
                cost = f"{step.cost:.{digits}g}"
                cost += f", against {float(bound):.4g}" if self._unit is T.ONE else " * epsilon"
                summary = f"The budget runs out on line {step.line}: the cost is {cost}."
            if failure:
                break
        if not failure:
            steps = list(_with_undone_shifts(steps, visits))
        steps = steps[-_MOST_STEPS:] if failure else steps[:_MOST_STEPS]
        own, neighbour = input_pair(inputs, visits[0].values)
        return Trace(own, neighbour, tuple(steps), float(bound), failure, summary)  # type: ignore[arg-type]

    def _steps(self, visits: Sequence[Visit]) -> Iterator[tuple[TraceStep, Obligation | None]]:
        (unit,) = self._values([self._unit], visits[0].values)
        prices: dict[str, Rational] = {}
        for visit in visits:
            run, values = visit.edge.run, visit.values
            state = self._program.states[visit.edge.source]
            origin = [state[visit.edge.origin.usage, site] for site in prices]  # type: ignore[index]
            cost = sum(map(lambda u, p: u * p, self._values(origin, values), prices.values()))
            shifts = iter(zip(run.draws, visit.shifts, strict=True))
            broken = {o.step: o for o in reversed(visit.broken) if o.kind != "scale"}
            for position, step in enumerate(run.path.steps):
                shown = self._step(visit, position, step)
                if isinstance(step.statement, t.Draw):
                    drawn, shift = next(shifts)
                    (scale,) = self._values([drawn.scale], values)
                    prices[drawn.site] = 1 / (scale * unit) if scale > 0 else 0
                    cost += abs(shift) * prices[drawn.site]
                    shown = replace(shown, draw=drawn.site, shift=float(shift))
                shown = replace(shown, cost=float(cost) if self._scaled else None)
                if position in broken:
                    note = " (in the shadow run)" if broken[position].of_shadow else ""
                    yield (
                        replace(shown, agrees=False, text=shown.text + note),
                        broken[position],
                    )
                else:
                    yield shown, None
            if (last := broken.get(len(run.path.steps))) is not None:
                name = self._layout.program.output
                pair = self._values([run.here.store[name], run.there.store[name]], values)
                here, there = (_plain(value, self._layout.types[name]) for value in pair)
                shown = TraceStep(last.line, f"release {name}", "output", here, there, False)
                yield replace(shown, cost=float(cost) if self._scaled else None), last

    def _values(self, terms: list[Term], values: Values) -> tuple[Any, ...]:
        key = tuple(terms)
        if key not in self._watchers:
            self._watchers[key] = compile_terms(terms)
        return self._watchers[key](values)  # type: ignore[no-any-return]

    def _step(self, visit: Visit, position: int, step: Step) -> TraceStep:
        if (visit.edge, position) not in self._watchers:
            self._watchers[visit.edge, position] = self._describe(visit, position, step)
        blank, kind, watch = self._watchers[visit.edge, position]
        here, there, *sides = watch(visit.values)
        shown = replace(blank, value=_plain(here, kind), neighbour_value=_plain(there, kind))
        if sides and blank.kind == "draw":
            shown = replace(shown, centres=tuple(map(float, sides)))
        elif sides:
            pairs = tuple(map(float, sides[:2])), tuple(map(float, sides[2:]))
            shown = replace(shown, sides=pairs[0], neighbour_sides=pairs[1])
        return shown  # type: ignore[no-any-return]

    def _describe(self, visit: Visit, position: int, step: Step) -> tuple[TraceStep, t.Type, Any]:
        run, statement, layout = visit.edge.run, step.statement, self._layout
        before, after = run.moments[position], run.moments[position + 1]
        runs: list[Evaluator] = [run.here.at(before.here), run.there.at(before.there)]
        shown: t.Expr | None = step.test.condition if step.test else walk.expression_of(statement)
        kind, subject = "assign", ""
        sides: list[Term] = []
        if isinstance(statement, t.Draw):
            kind, shown = "draw", t.Name(statement.target)
            runs = [run.here.at(after.here), run.there.at(after.there)]
            centre, _ = added_to(statement, layout.body)
            if centre is not None and walk.names_in(centre) <= after.here.keys():
                subject, sides = format_expression(centre), [r.number(centre) for r in runs]
            statement = statement if self._scaled else replace(statement, scale=t.Name("?"))
        elif step.test or isinstance(statement, t.If):
            kind = "test"
            assert shown is not None
            for comparison in walk.comparisons(shown):
                if layout.labels(comparison, step.statement) and not sides:
                    sides = [r.number(side) for r in runs for side in walk.children(comparison)]
        elif isinstance(statement, t.Return) or isinstance(shown, t.Append):
            kind, shown = "output", shown.item if isinstance(shown, t.Append) else shown
        value_type = expression_type(shown, layout.types) if shown else t.Type("int", True)
        pair = [T.ZERO if shown is None or value_type.is_list else r.number(shown) for r in runs]
        text = format_statement(statement).rstrip(";")
        blank = TraceStep(statement.span.line, text, kind, None, None, subject=subject)  # type: ignore[arg-type]
        return blank, value_type, compile_terms([*pair, *sides])


def example_trace(program: RelationalProgram, typical: Point, example: Example) -> Trace:
    noise = {site: list(map(_exact, values)) for site, values in example.noise.items()}
    scenario = Scenario(_values_of(program.inputs, typical, example), noise, _MOST_STEPS)
    runner = PairRunner(program, lambda: None)
    return Tracer(runner, scaled=True).trace(list(runner.run(scenario)))


def _values_of(inputs: Inputs, typical: Point, example: Example) -> Values:
    """The inverse of `input_pair`."""
    point = dict(typical)
    for name, value in example.inputs.items():
        if isinstance(value, list):
            point[inputs.symbols[length_key(name)]] = mpq(len(value))
        else:
            point[inputs.symbols[name]] = _exact(value)
    values = blank_inputs(inputs, point)
    for name, value in example.inputs.items():
        if isinstance(value, list):
            values[inputs.symbols[name]].items = dict(enumerate(map(_exact, value)))
    for name, movement in inputs.movements.items():
        ours, theirs = example.inputs[name], example.neighbour[name]
        pairs = zip(ours, theirs, strict=True) if movement.type.is_list else [(ours, theirs)]
        moves = [_exact(other) - _exact(own) for own, other in pairs]
        values[movement.rising] = mpq(sum(moves) > 0)
        if movement.rule.moves_all:
            values[movement.delta].items = dict(enumerate(moves))
        else:
            place = next((place for place, move in enumerate(moves) if move), 0)
            values[movement.position], values[movement.delta] = mpq(place), sum(moves, mpq(0))
    return values


def _exact(value: float) -> Rational:
    return mpq(Fraction(str(float(value))))


def _with_undone_shifts(steps: list[TraceStep], visits: Sequence[Visit]) -> Iterator[TraceStep]:
    """Marks the shifts that the neighbour drops when it carries on from the shadow run."""
    paid: list[int] = []
    kept, turn = paid, 0
    for visit in visits:
        made = range(turn, turn := turn + len(visit.shifts))
        paid = [*(kept if visit.edge.origin.usage == "kept" else paid), *made]
        kept = kept if visit.edge.shadow_origin else paid
    undone, turn = set(range(turn)).difference(paid), 0
    for step in steps:
        yield replace(step, is_undone=True) if step.shift and turn in undone else step
        turn += step.draw is not None


def _explained(broken: Obligation, step: TraceStep) -> str:
    if broken.of_shadow:
        return f"The shadow run parts from the others on line {step.line}, where it may not."
    here, there = _short(step.value), _short(step.neighbour_value)
    if broken.kind == "test":
        return f"The runs part on line {step.line}: {here} here, but {there} for the neighbour."
    if broken.kind == "sign":
        return f"The noise on line {step.line} is one-sided, so it may not be shifted down."
    if broken.kind == "error":
        return f"On line {step.line}, one run stops with an error and the other does not."
    if here == there:
        return f"The outputs differ on line {step.line}."
    return f"The outputs differ on line {step.line}: {here} against {there}."


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()


def _plain(value: Rational, kind: t.Type) -> Any:
    if kind.is_list:
        return None
    if kind.scalar == "bool":
        return bool(value)
    if abs(value) > 1e300:
        return float("inf") if value > 0 else float("-inf")
    return int(value) if kind.scalar == "int" else float(value)


def input_pair(inputs: Inputs, values: Mapping[Term, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A run's inputs, and the private inputs of its neighbour, as plain Python values."""
    here: dict[str, Any] = {}
    there: dict[str, Any] = {}
    for parameter in inputs.program.parameters:
        name, item = parameter.name, t.Type(parameter.type.scalar)
        value, movement = values[inputs.symbols[name]], inputs.movements.get(name)
        if not parameter.type.is_list:
            here[name] = _plain(value, item)
            if movement:
                there[name] = _plain(value + values[movement.delta], item)
            continue
        elements = [value.items.get(n, 0) for n in range(min(value.length, _MOST_ELEMENTS))]
        here[name] = [_plain(element, item) for element in elements]
        if movement:
            delta = values[movement.delta]
            shifts = delta.items if hasattr(delta, "items") else {values[movement.position]: delta}
            there[name] = [_plain(e + shifts.get(n, 0), item) for n, e in enumerate(elements)]
    return here, there
