"""A run of a mechanism beside its neighbour's, with the noise shifted as its proof has it.

The mechanism is rewritten to put out what it sees as it goes, and the sampler runs that. A loop
that draws nothing is one step, as it is in the proof.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any, Literal

from ... import runtime
from ...events.reports import Example, Trace, TraceStep
from ...language import expression_type, format_expression, format_statement, variable_types, walk
from ...language import tree as t
from ...language.liveness import live_after
from ...language.raising import raised
from ...utility.made_up import made_up_inputs, neighbour_of, typical_budget
from ..common.describe import added_to
from .plans import plans_for
from .proof_record import ProofRecord

_LOG = "what is seen"
_MOST_STEPS = 1500
_ROUNDING = 1e-6  # two runs in floating point agree if they are this close

Noise = dict[str, list[float]]  # by site, in the order of the draws


@dataclass(frozen=True)
class _Probe:
    line: int
    text: str
    kind: Literal["draw", "assign", "test", "output", "centre", "subject"]
    type: t.Type
    site: str = ""


Seen = list[tuple[int, float]]  # a probe's number, and its value


class _Observed:
    """With `is_told`, each draw is read from an input instead: less its centre, unless `is_raw`."""

    def __init__(self, record: ProofRecord, *, is_told: bool, is_raw: bool = False) -> None:
        self._is_raw = is_raw
        self._record, self._is_told, program = record, is_told, record.program
        self._types, body = variable_types(replace(program, body=record.body)), record.body
        self._sites = {draw.id: site for site, draw in walk.noise_sites(program).items()}
        self._centres = {**plans_for(program)[0].centres, **record.centres}
        self._live = live_after(body, {program.output})
        tables = {p.name for p in program.parameters if p.type.columns}
        self._shown = {s.id: s for s in walk.statements(raised(program.body, tables))}
        self.probes: list[_Probe] = []
        told = (t.Parameter(_told(site), t.Type("real", True)) for site in self._sites.values())
        starts = [t.Assign(f"count of {site}", walk.constant(0)) for site in self._sites.values()]
        if self._types[program.output].is_list:
            starts.append(t.Assign(program.output, t.EmptyList()))
        elif program.output not in {p.name for p in program.parameters}:
            is_flag = program.output_type.scalar == "bool"
            starts.append(
                t.Assign(program.output, t.Boolean(False) if is_flag else walk.constant(0))
            )
        self._program = replace(
            program,
            parameters=(*program.parameters, *(told if is_told else ())),
            output=_LOG,
            output_type=t.Type("real", True),
            body=walk.numbered((*starts, *self._block(body), *self._release())),
        )

    def run(self, inputs: Mapping[str, Any], seed: int, noise: Noise | None = None) -> Seen:
        budget: dict[str, Any] = typical_budget(self._record.program, self._record.typical)
        told = {_told(site): [*values, 0.0] for site, values in (noise or {}).items()}
        (log,) = runtime.sample(self._program, {**inputs, **told}, seed=seed, **budget)
        return [
            (int(probe), float(value)) for probe, value in zip(log[::2], log[1::2], strict=True)
        ]

    def _see(self, expr: t.Expr, line: int, text: str, kind: Any, site: str = "") -> t.Assign:
        self.probes.append(_Probe(line, text, kind, expression_type(expr, self._types), site))
        entry = t.Append(walk.constant(len(self.probes) - 1), t.Name(_LOG))
        return t.Assign(_LOG, t.Append(expr, entry))

    def _release(self) -> t.Block:
        output, lines = self._record.program.output, [s.span.line for s in self._shown.values()]
        if self._types[output].is_list:
            return ()
        return (self._see(t.Name(output), max(lines), f"release {output}", "output"),)

    def _block(self, block: t.Block) -> t.Block:
        return tuple(new for statement in block for new in self._statement(statement))

    def _statement(self, statement: t.Statement) -> Iterator[t.Statement]:
        line, shown = statement.span.line, self._shown.get(statement.id)
        text = format_statement(shown).rstrip(";") if shown else ""
        output = self._record.program.output
        match statement:
            case t.Draw(target):
                site = self._sites[statement.id]
                centre, (added, _) = self._centres[site], added_to(statement, self._record.body)
                # The centre of a draw that is compared takes in the other side of the test.
                if added is not None and walk.names_in(added) < walk.names_in(centre):
                    yield self._see(added, line, format_expression(added), "subject", site)
                yield self._see(centre, line, format_expression(centre), "centre", site)
                yield from self._told_draw(statement, site) if self._is_told else (statement,)
                yield self._see(t.Name(target), line, text, "draw", site)
            case t.If(test):
                yield self._see(test, line, text, "test")
                yield walk.map_blocks(statement, self._block)
            case t.While(_, body) if _is_one_step(
                statement, output if self._types[output].is_list else ""
            ):
                yield statement
                for name in sorted(walk.assigned_in(body) & self._live[statement.id]):
                    if not self._types[name].is_list:
                        yield self._see(t.Name(name), line, f"{name}, after {text}", "assign")
            case t.While():
                yield walk.map_blocks(statement, self._block)
            case t.Return(value):
                yield from self._statement(
                    t.Assign(output, value, span=statement.span, id=statement.id)
                )
                yield from (*self._release(), t.Return(t.Name(_LOG)))
            case t.Assign(target, value) if shown:
                kind = "output" if target == output and self._types[target].is_list else "assign"
                yield from (self._see(item, line, text, kind) for item in self._values(value))
                yield statement
            case _:
                yield statement

    def _values(self, expr: t.Expr) -> list[t.Expr]:
        match expr:
            case t.Append(item, sequence):
                return [*self._values(sequence), item]
            case t.Stored(value=value):
                return [value]
        return [] if expression_type(expr, self._types).is_list else [expr]

    def _told_draw(self, draw: t.Draw, site: str) -> t.Block:
        count = t.Name(f"count of {site}")
        last = t.Binary("-", t.Length(_told(site)), walk.constant(1))
        value: t.Expr = t.Index(_told(site), t.Call("min", (count, last)))
        if draw.is_coin:
            value = t.Binary(">", value, walk.constant(0))
        elif site in self._record.centres and not self._is_raw:
            value = t.Binary("-", value, self._centres[site])
        return t.Assign(draw.target, value), t.Assign(
            count.name, t.Binary("+", count, walk.constant(1))
        )


def _told(site: str) -> str:
    return f"noise of {site}"


def _is_one_step(loop: t.While, output: str) -> bool:
    inner = list(walk.statements(loop.body))
    appends = any(
        isinstance(s, t.Assign) and s.target == output and isinstance(s.value, t.Append)
        for s in inner
    )
    return not appends and not any(isinstance(s, t.Draw | t.Return) for s in inner)


def trace(record: ProofRecord, seed: int, example: Example | None = None) -> Trace:
    program = record.program
    inputs = example.inputs if example else made_up_inputs(program, record.typical, seed)
    neighbour = example.neighbour if example else neighbour_of(program, inputs)
    if record.further.idea:  # its argument is about chances, which one pair of runs cannot show
        return Trace(inputs, {}, (), float(program.bound), summary=" ".join(record.further.idea))
    first = _Observed(record, is_told=example is not None, is_raw=True)
    second = _Observed(record, is_told=True)
    given = {site: list(values) for site, values in example.noise.items()} if example else None
    here = first.run(inputs, seed, given)
    for noise in _alignments(record, first.probes, here):
        there = second.run(neighbour, seed, noise)
        steps = _side_by_side(record, first.probes, here, there)
        if all(step.agrees for step in steps):
            break
    return side_by_side(program, inputs, neighbour, steps)


def side_by_side(
    program: t.Program,
    inputs: Mapping[str, Any],
    neighbour: Mapping[str, Any],
    steps: list[TraceStep],
) -> Trace:
    private = {p.name: _as_rows(neighbour[p.name]) for p in program.parameters if p.private}
    shown = {name: _as_rows(value) for name, value in inputs.items()}
    return Trace(shown, private, tuple(steps[:_MOST_STEPS]), float(program.bound))


def _as_rows(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]


def _alignments(record: ProofRecord, probes: list[_Probe], here: Seen) -> Iterator[Noise]:
    """What the neighbour's run is told. Where the proof's choice is not recorded, each in turn."""
    draws = walk.noise_sites(record.program)
    base: Noise = {site: [] for site in draws}
    places: list[
        tuple[str, int, float, bool]
    ] = []  # a draw's site, turn, noisy value, and next test
    for position, (number, value) in enumerate(here):
        if (probe := probes[number]).kind == "draw":
            noisy = here[position - 1][1] + value
            later = (
                v for n, v in here[position + 1 : position + 20] if probes[n].type.scalar == "bool"
            )
            places.append((probe.site, len(base[probe.site]), noisy, bool(next(later, 0))))
            base[probe.site].append(noisy if probe.site in record.centres else value)
    wins = {shift.site: shift.sizes[0] for shift in record.shifts if shift.when == "wins"}
    rivals = sorted(
        (p for p in places if p[0] in wins),
        key=lambda p: -abs(wins[p[0]]) / (wins[p[0]] or 1) * p[2],
    )
    last_record = [place for place in places if place[0] in wins and place[3]][-1:]
    coins = [place for place in places if draws[place[0]].is_coin]
    for way, winner in product((0, 1), [*last_record, *rivals[:3], None]):
        noise = {site: list(values) for site, values in base.items()}
        for shift in (shift for shift in record.shifts if shift.when != "wins"):
            for site, turn, _, outcome in places:
                if site == shift.site and shift.when in ("always", str(outcome).lower()):
                    noise[site][turn] += shift.sizes[way]
        if winner is not None:
            noise[winner[0]][winner[1]] += wins[winner[0]]
        yield noise
    for turn in dict.fromkeys(place[1] for place in coins):
        tossed = [place[0] for place in coins if place[1] == turn]
        for count in range(1, len(tossed) + 1):
            for flipped in combinations(tossed, count):
                yield base | {
                    s: [abs((n == turn) - v) for n, v in enumerate(base[s])] for s in flipped
                }


def _side_by_side(
    record: ProofRecord, probes: list[_Probe], here: Seen, there: Seen
) -> list[TraceStep]:
    others: dict[int, list[float]] = {}
    for number, value in there:
        others.setdefault(number, []).append(value)
    steps, turns, spent = [], Counter[int](), 0.0
    added: list[tuple[str, tuple[float, float] | None]] = []  # to the draw that comes next
    for number, value in here:
        probe, turn = probes[number], turns[number]
        turns[number] += 1
        other = next(iter(others.get(number, [])[turn : turn + 1]), None)
        if probe.kind in ("subject", "centre"):
            added.append((probe.text, None if other is None else (value, other)))
            continue
        is_same = other is not None and abs(other - value) <= _ROUNDING * (1 + abs(value))
        kind = {"bool": bool, "int": int, "real": float}[probe.type.scalar]
        step = TraceStep(
            probe.line,
            probe.text,
            probe.kind,
            kind(value),
            None if other is None else kind(value if is_same else other),
        )
        if probe.kind == "draw":
            shift = 0.0 if other is None or is_same else other - value
            spent += record.prices.get(probe.site, 0.0) * abs(shift) ** (1 + record.is_squared)
            (subject, centres), added = added[0], []
            step = replace(step, draw=probe.site, shift=shift, subject=subject, centres=centres)
        agrees = is_same or probe.kind != "output"
        steps.append(replace(step, agrees=agrees, cost=spent * float(record.program.bound)))
    return steps
