"""Writes a choice of noise sites into the program."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from ..language import tree as t
from ..language import variable_types, walk
from ..privacy.distributions import DISTRIBUTIONS
from .names import Names
from .places import Place, Use
from .taint import Places

_ONE = walk.constant(1)


@dataclass(frozen=True)
class Choice:
    sites: frozenset[Place] = frozenset()
    reused: frozenset[Use] = frozenset()

    def __or__(self, other: Choice) -> Choice:
        return Choice(self.sites | other.sites, self.reused | other.reused)

    def nearest(self, others: Iterable[Choice]) -> list[Choice]:
        """Those that no other lies on the way to."""
        gaps = {
            other: (self.sites ^ other.sites) | (self.reused ^ other.reused)
            for other in others
            if other != self
        }
        return [other for other, own in gaps.items() if not any(g < own for g in gaps.values())]


@dataclass(frozen=True)
class Sketch:
    """A program with draws whose scales are yet to be chosen; each stands at 1."""

    program: t.Program
    site_keys: Mapping[str, str]  # for each draw, the key of its site


def with_scales(program: t.Program, scales: Mapping[str, t.Expr]) -> t.Program:
    """The program with new scales, by site name."""
    new = iter([scales.get(name, draw.scale) for name, draw in walk.noise_sites(program).items()])

    def rescale(block: t.Block) -> t.Block:
        return tuple(
            replace(s, scale=next(new)) if isinstance(s, t.Draw) else walk.map_blocks(s, rescale)
            for s in block
        )

    return replace(program, body=rescale(program.body))


def centring(draw: t.Draw, sign: int) -> t.Assign:
    """Takes the mean from a draw, which a `sign` of -1 also turns round."""
    mean, own = draw.scale, t.Name(draw.target)
    if (factor := Fraction(f"{DISTRIBUTIONS[draw.distribution].mean:.4f}")) != 1:
        mean = t.Binary("*", t.Number(factor), mean)
    return t.Assign(draw.target, t.Binary("-", own, mean) if sign > 0 else t.Binary("-", mean, own))


def with_noise(expr: t.Expr, noise: str, kind: t.Scalar) -> t.Expr:
    """`expr` plus noise, turned back into a value of the given type."""
    if kind == "bool":
        count = with_noise(t.Conditional(expr, _ONE, walk.constant(0)), noise, "real")
        return t.Binary(">=", count, t.Number(Fraction(1, 2)))
    noisy = t.Binary("+", expr, t.Name(noise))
    return noisy if kind == "real" else t.Call("round", (noisy,))


class Instrumenter:
    """`stand_ins` names, for reads that are to count as public, the parameter read instead."""

    def __init__(
        self,
        places: Places,
        choice: Choice,
        names: Names,
        stand_ins: Mapping[Place, str] | None = None,
    ) -> None:
        self._places, self._choice, self._stand_ins = places, choice, stand_ins or {}
        self._names = names
        self._noise: dict[Place, str] = {}
        self._copies: dict[Place, t.Expr] = {}  # what stands for each threshold
        self._inputs: dict[str, t.Expr] = {}
        self._at: dict[int, list[Place]] = {}
        for site in sorted(choice.sites, key=lambda site: int(site.key[1:])):
            if site.statement is not None:
                self._at.setdefault(site.statement.id, []).append(site)

    def sketch(self, header: t.Program | None = None) -> Sketch:
        """With a `header`, only the statements of its body are written."""
        program = self._places.program
        body: list[t.Statement] = []
        for name, site in self._places.inputs.items():
            if site in self._choice.sites:
                body += self._noisy_input(name, site)
        body += self._block((header or program).body)
        if self._places.result in self._choice.sites:
            self._add_to_result(body)
        noisy = self._places.guards.kept_in(replace(header or program, body=tuple(body)))
        noisy = replace(noisy, output_type=variable_types(noisy)[program.output])
        return Sketch(noisy, {name: site.key for site, name in self._noise.items()})

    def _draw(self, site: Place) -> t.Draw:
        self._noise[site] = self._names.numbered("eta")
        return t.Draw(self._noise[site], _ONE)

    def _plus_noise(self, expr: t.Expr, site: Place) -> t.Expr:
        return with_noise(expr, self._noise[site], "real")

    def _noisy_input(self, name: str, site: Place) -> list[t.Statement]:
        draw = self._draw(site)
        if (
            name in walk.assigned_in(self._places.program.body)
            or name == self._places.program.output
        ):
            return [draw, t.Assign(name, self._plus_noise(site.expr, site))]
        copy = self._names.numbered(name)
        self._inputs[name] = t.Name(copy)
        return [draw, t.Assign(copy, self._plus_noise(site.expr, site))]

    def _add_to_result(self, body: list[t.Statement]) -> None:
        site, last = self._places.result, body[-1]
        output = self._places.program.output
        if isinstance(last, t.Assign) and last.target == output:
            body[-1:] = [self._draw(site), replace(last, value=self._plus_noise(last.value, site))]
        else:
            body += [self._draw(site), t.Assign(output, self._plus_noise(site.expr, site))]

    def _block(self, block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for statement in block:
            *before, noisy = self._statement(statement)
            # A `for` is printed as one only if its counter starts just before it.
            position = len(result) - (isinstance(noisy, t.While) and noisy.is_for and bool(result))
            result[position:position] = before
            result.append(noisy)
        return tuple(result)

    def _statement(self, statement: t.Statement) -> list[t.Statement]:
        sites = self._at.get(statement.id, [])
        before = [new for s in sites if s.kind == "threshold" for new in self._threshold(s)]
        draws = [self._draw(site) for site in sites if site.kind != "threshold"]
        noisy = walk.map_expression(statement, lambda expr: self._noisy(expr, statement))
        noisy = walk.map_blocks(noisy, self._block)
        if isinstance(noisy, t.While) and isinstance(statement, t.While) and statement.over:
            noisy = replace(noisy, body=_with_item_first(noisy.body, statement.body[0]))
        if isinstance(noisy, t.While) and draws:
            return before + self._with_guard_inside(noisy, draws)
        return [*before, *draws, noisy]

    def _threshold(self, site: Place) -> list[t.Statement]:
        draw, expr = self._draw(site), site.expr
        assert isinstance(site.statement, t.While)
        if not isinstance(expr, t.Name):
            return [draw]
        noisy = self._plus_noise(self._inputs.get(expr.name, expr), site)
        if expr.name not in walk.assigned_in(site.statement.body):
            self._copies[site] = t.Name(copy := self._names.numbered(expr.name))
            return [draw, t.Assign(copy, noisy)]
        if self._choice.reused & {
            use for use, p in self._places.providers.items() if p in site.comparisons
        }:
            self._copies[site] = expr  # a record that the loop renews with noisy values
            return [draw, t.Assign(expr.name, noisy)]
        return [draw]

    def _with_guard_inside(self, loop: t.While, draws: list[t.Draw]) -> list[t.Statement]:
        """A guard that needs fresh noise each time becomes the first test of the body."""
        noise = {draw.target for draw in draws}
        outside: list[t.Expr] = []
        inside: list[t.Expr] = []
        for part in walk.conjuncts(loop.test):
            must_wait = inside and walk.may_fail(part)
            (inside if must_wait or noise & walk.names_in(part) else outside).append(part)
        going = self._names.fresh("going")
        stop = t.Assign(going, t.Boolean(False))
        body: t.Block = (*draws, t.If(walk.conjunction(inside), loop.body, (stop,), span=loop.span))
        guard = walk.conjunction([t.Name(going), *outside])
        return [t.Assign(going, t.Boolean(True)), replace(loop, test=guard, body=body)]

    def _noise_for(self, use: Use) -> list[Place]:
        """The sites whose noise a use gets: its provider's, if it reuses that, and its own."""
        sites = []
        if use in self._choice.reused:
            provider = self._places.providers[use]
            sites = self._noise_for(provider.use)
        own = self._places.by_use.get(use)
        return [*sites, own] if own in self._choice.sites else sites

    def _noisy(self, root: t.Expr, statement: t.Statement) -> t.Expr:
        thresholds = [site for site in self._noise if site.kind == "threshold"]
        # What is released from a test's noisy copy is measured from its noisy threshold too.
        inherited = [
            site
            for part in walk.subexpressions(root)
            if (statement.id, part) in self._choice.reused
            for site in thresholds
            if site in self._copies
            and self._places.providers[statement.id, part] in site.comparisons
        ]

        def rewrite(expr: t.Expr, active: list[Place]) -> t.Expr:
            if isinstance(expr, t.Binary) and expr.op in t.COMPARISONS:
                operands = [
                    self._places.by_use.get((statement.id, e)) for e in walk.subexpressions(expr)
                ]
                active = [s for s in thresholds if any(op in s.comparisons for op in operands)]
                sides = [self._side(rewrite(e, active), e, active) for e in (expr.left, expr.right)]
                return replace(expr, left=sides[0], right=sides[1])
            inner = [] if isinstance(expr, t.Index) else active
            new = self._read(walk.map_children(expr, lambda child: rewrite(child, inner)), expr)
            new = next(
                (self._copies[s] for s in active if s.expr == expr and s in self._copies), new
            )
            for site in self._noise_for((statement.id, expr)):
                new = self._in_form(new, site)
            return new

        return rewrite(root, inherited)

    def _side(self, new: t.Expr, old: t.Expr, thresholds: list[Place]) -> t.Expr:
        """Add the noise of a threshold that has no variable to hold it."""
        for site in thresholds:
            is_term = isinstance(site.expr, t.Name) and site.expr in walk.subexpressions(old)
            if site not in self._copies and (site.expr == old or is_term):
                new = self._plus_noise(new, site)
        return new

    def _read(self, new: t.Expr, old: t.Expr) -> t.Expr:
        if isinstance(new, t.Name):
            return self._inputs.get(new.name, new)
        read = self._places.reads.get(old.id)
        if isinstance(new, t.Index) and read is not None and read in self._stand_ins:
            return replace(new, sequence=self._stand_ins[read])
        return new

    def _in_form(self, expr: t.Expr, site: Place) -> t.Expr:
        kind: t.Scalar = "bool" if site.kind == "flag" else "real" if site.form == "real" else "int"
        noisy = with_noise(expr, self._noise[site], kind)
        if site.form == "index":
            last = t.Binary("-", t.Length(site.sequence), _ONE)
            noisy = t.Call("max", (walk.constant(0), t.Call("min", (noisy, last))))
        return noisy


def _with_item_first(body: t.Block, read: t.Statement) -> t.Block:
    """`for x in q` must open with its read, so noise on the item is added after that."""
    match body, read:
        case (t.Draw() as draw, t.Assign(item, t.Binary("+", left, noise)), *rest), t.Assign():
            if left == read.value:
                return read, draw, t.Assign(item, t.Binary("+", t.Name(item), noise)), *rest
    return body
