"""Plans for a proof: what each draw is added to, and which draws are only ever compared."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from dataclasses import replace

from ...language import tree as t
from ...language import walk
from ...language.liveness import live_before
from ...proof.summary.transcript import Plan
from ..aligning.linear import in_units_of, parts_of, sum_of

_UNKNOWN = t.Name("?")
_LARGEST_EXPRESSION = 200  # past this many nodes, a value is not followed further


def plans_for(program: t.Program, *, looks_on: bool = False) -> list[Plan]:
    """The plans that are worth trying, the plainest first.

    A draw hides what it is first added to. With `looks_on`, it may also hide what is added later.
    """
    plans = _plans(program, Plan().body_of(program), looks_on)
    moved = Plan(totals_first=True).body_of(program) if looks_on else program.body
    if _steps(moved) != _steps(program.body):
        plans += [replace(plan, totals_first=True) for plan in _plans(program, moved, looks_on)]
    if coins := _sampling_coins(program):
        plans[:0] = [
            replace(plan, shared=coins, amplifies=a) for plan in plans for a in (True, False)
        ]
    return plans


def _sampling_coins(program: t.Program) -> frozenset[str]:
    """The coins that are tossed in a loop, where other noise is there to hide the data."""
    sites = walk.noise_sites(program)
    loops = (each for each in walk.statements(program.body) if isinstance(each, t.While))
    repeated = {each.id for loop in loops for each in walk.statements(loop.body)}
    coins = frozenset(site for site, draw in sites.items() if draw.is_coin and draw.id in repeated)
    return frozenset() if all(draw.is_coin for draw in sites.values()) else coins


def _steps(body: t.Block) -> list[int]:
    return [each.id for each in walk.statements(body) if isinstance(each, t.Assign)]


def _plans(program: t.Program, body: t.Block, looks_on: bool) -> list[Plan]:
    sites = walk.noise_sites(program)
    names = {draw.id: name for name, draw in sites.items()}
    plans = [
        Plan({names[draw.id]: centre for draw, centre in _centres(body, follows=follows)})
        for follows in ((False, True) if looks_on else (False,))
    ]
    first = plans[0].centres
    uses = _Uses(program, body)
    if raw := {names[draw] for draw in uses.only_compared}:
        centres = {site: centre for site, centre in first.items() if site not in raw}
        plans.insert(1, Plan(centres, uses.tests))
    if sum(draw.is_coin for draw in sites.values()) > 1:
        plans.append(Plan(first, is_eager=False))
    return [plan for n, plan in enumerate(plans) if plan not in plans[:n]]


def _centres(block: t.Block, *, follows: bool) -> Iterator[tuple[t.Draw, t.Expr]]:
    for position, statement in enumerate(block):
        if isinstance(statement, t.Draw):
            centre = _centre_in(block[position + 1 :], statement.target, {}, follows)
            yield statement, centre or walk.constant(0)
        for inner in (
            (statement.then, statement.otherwise)
            if isinstance(statement, t.If)
            else (walk.inside(statement),)
        ):
            yield from _centres(inner, follows=follows)


def _centre_in(
    block: t.Block, noise: str, values: Mapping[str, t.Expr], follows: bool
) -> t.Expr | None:
    """What the noise is first added to or, if it `follows`, all that it is added to in the end.

    `values` gives the variables that have changed since the draw, in terms of those at the draw.
    """
    values, found = dict(values), None
    for statement in block:
        if isinstance(statement, t.While):
            values |= dict.fromkeys(walk.assigned_in(statement.body), _UNKNOWN)
        written = walk.expression_of(statement)
        expr = _resolved(written, values) if written else _UNKNOWN
        centre = _centre_of(expr, noise)
        if centre is None and isinstance(statement, t.If):
            arms = (
                _centre_in(b, noise, values, follows) for b in (statement.then, statement.otherwise)
            )
            centre = _by_cases(expr, *arms)
        elif centre is None and isinstance(statement, t.While):
            centre = _centre_in(statement.body, noise, values, follows)
        is_kept = isinstance(statement, t.Assign) and t.Name(noise) in parts_of(expr)
        is_kept &= not walk.is_formula(expr)
        found = centre or found
        if centre is not None and not (follows and is_kept):
            break
        is_short = sum(1 for _ in walk.subexpressions(expr)) < _LARGEST_EXPRESSION
        is_scalar = isinstance(statement, t.Assign) and not isinstance(expr, t.Append | t.Stored)
        values |= dict.fromkeys(
            walk.assigned_in((statement,)), expr if is_scalar and is_short else _UNKNOWN
        )
    return found


def _resolved(expr: t.Expr, values: Mapping[str, t.Expr]) -> t.Expr:
    if isinstance(expr, t.Index | t.Length) and expr.sequence in values:
        return _UNKNOWN
    if isinstance(expr, t.Name):
        return values.get(expr.name, expr)
    return walk.map_children(expr, lambda child: _resolved(child, values))


def _centre_of(expr: t.Expr, noise: str) -> t.Expr | None:
    if noise not in walk.names_in(expr):
        return None
    parts = {
        p: c for p, c in parts_of(expr).items() if not _is_unknown(p) or noise in walk.names_in(p)
    }
    holder = next((part for part in parts if noise in walk.names_in(part)), None)
    if holder is None:
        return None
    factor = parts.pop(holder)
    rest = {
        p: c / factor
        for p, c in parts.items()
        if walk.names_in(p) and noise not in walk.names_in(p)
    }
    if centre := in_units_of(noise, holder, sum_of(rest)):
        return centre if rest and not _is_unknown(centre) else None
    if isinstance(holder, t.Conditional) and noise not in walk.names_in(holder.test):
        arms = (_centre_of(arm, noise) for arm in (holder.then, holder.otherwise))
        return _by_cases(holder.test, *arms)
    return next(filter(None, (_centre_of(child, noise) for child in walk.children(holder))), None)


def _by_cases(test: t.Expr, then: t.Expr | None, otherwise: t.Expr | None) -> t.Expr | None:
    if then is None or otherwise is None or then == otherwise or _is_unknown(test):
        return then or otherwise
    return t.Conditional(test, then, otherwise)


def _is_unknown(expr: t.Expr) -> bool:
    return _UNKNOWN.name in walk.names_in(expr)


class _Uses:
    """Follows each draw through sums and lists, to the comparisons that it takes part in.

    A draw may stay raw if it goes nowhere else, and is compared with another draw or with itself.
    """

    def __init__(self, program: t.Program, body: t.Block) -> None:
        self._holds: dict[str, set[int]] = {}  # the draws that each variable may hold, by id
        self._spent: set[int] = set()
        for _ in range(sum(1 for _ in walk.statements(body))):
            before = sum(map(len, self._holds.values()))
            self._follow(body, program.output)
            if before == sum(map(len, self._holds.values())):
                break
        self._spent |= self._holds.get(program.output, set())
        self.only_compared: set[int] = set()
        self._tests: dict[int, set[int]] = {}
        self._compare(body, None, frozenset())
        self.only_compared -= self._spent
        self.tests = frozenset(
            test for test, draws in self._tests.items() if draws & self.only_compared
        )

    def _follow(self, body: t.Block, output: str) -> None:
        for statement in walk.statements(body):
            if isinstance(statement, t.Draw):
                self._holds.setdefault(statement.target, set()).add(statement.id)
            elif (expr := walk.expression_of(statement)) is not None:
                held = self._held_by(expr)
                if isinstance(statement, t.Assign | t.Return):
                    self._holds.setdefault(getattr(statement, "target", output), set()).update(held)

    def _held_by(self, expr: t.Expr) -> set[int]:
        inner = set[int]().union(*map(self._held_by, walk.children(expr)))
        match expr:
            case t.Name(name) | t.Index(name) | t.Stored(name):
                return inner | self._holds.get(name, set())
            case t.Binary("*" | "/" | "mod") | t.Power() if parts_of(expr).keys() == {expr}:
                self._spent |= inner
            case t.Call(function) if function not in ("min", "max"):
                self._spent |= inner
        return set() if walk.is_formula(expr) else inner

    def _compare(self, block: t.Block, loop: t.While | None, carried: Set[str]) -> None:
        for statement in block:
            if isinstance(statement, t.While):
                kept = walk.assigned_in(statement.body) & live_before((statement,), frozenset())
                self._compare((t.If(statement.test, statement.body),), statement, kept)
                continue
            expr = walk.expression_of(statement)
            for test in walk.comparisons(expr) if expr else ():
                sides = self._held_by(test.left), self._held_by(test.right)
                draws, read = sides[0] | sides[1], walk.names_in(test) & carried
                if all(sides) or len(draws) > 1:
                    self.only_compared |= draws
                steered = walk.assigned_in((statement,))
                is_record = any(name in steered or self._holds.get(name) for name in read)
                if loop is not None and not is_record:
                    self._tests[test.id] = draws
            self._compare(walk.inside(statement), loop, carried)
