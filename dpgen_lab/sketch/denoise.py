"""A program with its noise taken out."""

from __future__ import annotations

from collections.abc import Set
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..language.liveness import live_before
from ..language.samples import sampling_coins
from ..privacy.budgets import TYPICAL
from ..privacy.distributions import DISTRIBUTIONS
from .instrument import centring

_ZERO = t.Number(Fraction(0))


def without_noise(program: t.Program, keep: Set[str] = frozenset()) -> t.Program:
    """What `program` computes when each draw is zero and each coin honest, tidily written.

    The variables in `keep` are not tidied away.
    """
    if not walk.noise_sites(program):
        return program
    parameters = {parameter.name for parameter in program.parameters}
    interface = {*parameters, program.output, *keep}
    draws = walk.noise_sites(program).values()
    centrings = {
        centring(d, sign) for d in draws if DISTRIBUTIONS[d.distribution].mean for sign in (1, -1)
    }
    original, program = (
        program,
        replace(
            program,
            body=walk.map_statements(program.body, lambda s: () if s in centrings else (s,)),
        ),
    )
    assigned = {s.target for s in walk.statements(program.body) if isinstance(s, t.Assign)}
    coins = {d.target: _honest_side(d, program) for d in draws if d.is_coin}
    coins |= {d.target: t.Boolean(True) for d in sampling_coins(original).values()}
    silent = {draw.target for draw in draws} - assigned - interface - coins.keys()

    def settled(statement: t.Statement) -> t.Block:
        if not isinstance(statement, t.Draw):
            return (statement,)
        value = coins.get(statement.target, _ZERO)
        return (t.Assign(statement.target, value, span=statement.span),)

    body = walk.map_statements(without_draws(program.body, silent), settled)
    # Only what the noise left behind is tidied; the user's own variables stay.
    touched = {
        statement.target
        for statement in walk.statements(program.body)
        if isinstance(statement, t.Draw)
        or (isinstance(statement, t.Assign) and walk.names_in(statement.value) & silent)
    }
    for name in sorted(touched - interface):
        body = _inlined(body, name, program.output)
    body = walk.map_statements(_without_unread(body, original, keep), _with_bodies)
    return replace(program, body=body or (t.Skip(),))


def without_draws(block: t.Block, names: Set[str]) -> t.Block:
    """As if the draws into these variables, which nothing else assigns, were zero."""

    def silenced(statement: t.Statement) -> t.Block:
        if isinstance(statement, t.Draw):
            return () if statement.target in names else (statement,)
        quiet = walk.map_expression(statement, lambda expr: _zeroed(expr, names))
        return () if _is_idle(quiet) else (quiet,)

    return walk.map_statements(block, silenced)


def _honest_side(coin: t.Draw, program: t.Program) -> t.Boolean:
    """A coin's likelier side. For a fair one, the side whose branch reads more than coins."""
    chance, statements = coin.scale, list(walk.statements(program.body))
    for earlier in reversed(statements[: statements.index(coin)]):
        if isinstance(earlier, t.Assign):
            chance = walk.substituted(chance, {earlier.target: earlier.value})
    with suppress(runtime.InputError):
        if (value := runtime.evaluate(chance, TYPICAL | dict(program.typical))) != Fraction(1, 2):
            return t.Boolean(value > Fraction(1, 2))
    drawn, test = (
        {each.target for each in statements if isinstance(each, t.Draw)},
        t.Name(coin.target),
    )
    for node in (*statements, *walk.expressions_in(program.body)):
        if isinstance(node, t.If) and node.test == test:
            return t.Boolean(bool(walk.read_in(node.then) - drawn))
        if isinstance(node, t.Conditional) and node.test == test:
            return t.Boolean(bool(walk.names_in(node.then) - drawn))
    return t.Boolean(True)


def _with_bodies(statement: t.Statement) -> t.Block:
    """An emptied block becomes `skip`, which is how it prints."""
    if isinstance(statement, t.If) and not statement.then:
        return (replace(statement, then=(t.Skip(),)),)
    if isinstance(statement, t.While) and not statement.body:
        return (replace(statement, body=(t.Skip(),)),)
    return (statement,)


def _is_idle(statement: t.Statement) -> bool:
    return isinstance(statement, t.Assign) and statement.value == t.Name(statement.target)


def _zeroed(expr: t.Expr, names: Set[str]) -> t.Expr:
    if not walk.names_in(expr) & names:
        return expr
    if isinstance(expr, t.Name):
        return _ZERO
    expr = walk.map_children(expr, lambda child: _zeroed(child, names))
    match expr:
        case t.Binary("+" | "-", kept, t.Number(0)) | t.Binary("+", t.Number(0), kept):
            return kept
        case t.Binary("-", t.Number(0), negated):
            return t.Unary("-", negated, span=expr.span)
        case t.Unary("-", t.Number(0)) | t.Call("abs" | "floor" | "round", (t.Number(0),)):
            return _ZERO
        case t.Binary("*", left, right) if _ZERO in (left, right) and _cannot_fail(expr):
            return _ZERO
        case t.Binary("/", t.Number(0), _) if _cannot_fail(expr):
            return _ZERO
    return expr


def _cannot_fail(expr: t.Expr) -> bool:
    for node in walk.subexpressions(expr):
        match node:
            case t.Binary("/" | "mod", _, divisor):
                positive = isinstance(divisor, t.Number) and divisor != _ZERO
                if not positive and divisor != t.Name(t.EPSILON):
                    return False
            case t.Index():
                return False
    return True


def _inlined(body: t.Block, name: str, output: str) -> t.Block:
    """Drop a leftover such as `T1 := T`, if it is the only value that `name` is ever read with."""
    writes = [s for s in walk.statements(body) if isinstance(s, t.Assign) and s.target == name]
    if len(writes) != 1 or name in live_before(body, {output}):
        return body
    write, value = writes[0], writes[0].value
    constant = not walk.names_in(value) & walk.assigned_in(body)
    if not (constant and isinstance(value, t.Name | t.Number)):
        return body

    def substituted(expr: t.Expr) -> t.Expr:
        return _zeroed(expr, {name}) if value == _ZERO else walk.substituted(expr, {name: value})

    return walk.map_statements(
        body, lambda s: () if s == write else (walk.map_expression(s, substituted),)
    )


def _without_unread(body: t.Block, program: t.Program, keep: Set[str]) -> t.Block:
    """Drop the variables, such as `b := 2 / epsilon`, that only the scales read."""
    while True:
        unread = walk.read_in(program.body) - walk.read_in(body) - {program.output, *keep}

        def needed(statement: t.Statement, unread: Set[str] = unread) -> t.Block:
            idle = (
                isinstance(statement, t.Assign)
                and statement.target in unread
                and not any(
                    isinstance(node, t.Index) for node in walk.subexpressions(statement.value)
                )
            )
            return () if idle else (statement,)

        trimmed = walk.map_statements(body, needed)
        if trimmed == body:
            return body
        body = trimmed
