"""Programs and alignments as text for people."""

from __future__ import annotations

from ...language import format_bound, format_expression, format_program, walk
from ...language import tree as t
from ...language.guarantees import amount_of
from ...language.printer import stated_facts
from ...privacy.adjacencies import ADJACENCIES
from ...privacy.budgets import BUDGETS, CONCENTRATED
from ...proof.induction.alignment import Alignment
from ...proof.induction.layout import Layout
from ...sketch.instrument import with_scales


def unscaled_text(program: t.Program) -> str:
    """The program with `?` for each scale."""
    return format_program(
        with_scales(program, dict.fromkeys(walk.noise_sites(program), t.Name("?")))
    )


def readable(shift: t.Expr, layout: Layout) -> t.Expr:
    """A shift with each test that it looks ahead to written out."""
    match shift:
        case t.Call("outcome", (t.Number(test),)):
            return layout.tests[int(test)].condition
    return walk.map_children(shift, lambda child: readable(child, layout))


def alignment_texts(alignment: Alignment, layout: Layout) -> dict[str, str]:
    return {
        site: format_expression(readable(alignment.shifts.get(site, walk.constant(0)), layout))
        for site in walk.noise_sites(layout.program)
    }


def budget_text(program: t.Program) -> str:
    """The epsilon that Laplace shifts may cost in all."""
    amount = format_expression(amount_of(program))
    return f"sqrt(2 * {amount})" if program.guarantee.kind == CONCENTRATED.name else amount


def guarantee_text(program: t.Program) -> str:
    """Such as `epsilon-DP`, `(1, 0.000001)-DP` or `rho-zCDP`."""
    bound = format_bound(program)
    is_whole = " " not in bound or BUDGETS[program.guarantee.kind].has_delta
    return f"{bound if is_whole else f'({bound})'}-{BUDGETS[program.guarantee.kind].title}"


def added_to(draw: t.Draw, block: t.Block) -> tuple[t.Expr | None, bool]:
    """What a draw is first added to, and whether a later loop does that in a test."""
    noise, following = t.Name(draw.target), list(walk.statements(block))
    following = following[[s.id for s in following].index(draw.id) + 1 :]
    inside = {
        s.id for loop in following if isinstance(loop, t.While) for s in walk.statements((loop,))
    }
    totals = {draw.target}  # those that start as the noise
    for statement in following:
        if isinstance(statement, t.Assign):
            if statement.target in totals and statement.id in inside:
                return t.Name(statement.target), False
            if statement.target == draw.target:
                continue  # it takes away the mean
            totals |= {statement.target} if statement.value == noise else set()
        for expr in walk.subexpressions(walk.expression_of(statement) or noise):
            if isinstance(expr, t.Binary) and expr.op in "+-" and noise in (expr.left, expr.right):
                is_tested = statement.id in inside and not isinstance(statement, t.Assign)
                return expr.right if expr.left == noise else expr.left, is_tested
    return None, False


def adjacency_text(program: t.Program) -> str:
    flags = {p.name for p in program.parameters if p.type.scalar == "bool"}
    moves = [
        ADJACENCIES[a.kind].describe(a.name, format_expression(a.distance), is_flag=a.name in flags)
        if not a.person
        else f"all the rows of {a.name} with one value of {a.person} are added or removed"
        for a in program.stated
    ]
    if len(moves) > 2:
        moves = [f"{'; '.join(moves[:-1])};", moves[-1]]
    return (
        " and ".join(moves) + ", possibly all at once" * (len(moves) > 1) or "no input is private"
    )


def assumptions_of(program: t.Program) -> tuple[str, ...]:
    """What a verdict takes for granted, as sentences."""
    sentences = [f"Between neighbouring inputs, {adjacency_text(program)}."]
    facts = [format_expression(fact) for fact in stated_facts(program)]
    reaches = dict.fromkeys(a.distance for a in program.adjacencies if walk.names_in(a.distance))
    facts += [f"{format_expression(reach)} > 0" for reach in reaches]
    if facts:
        sentences.append(f"The public values satisfy {' and '.join(facts)}.")
    rules = [ADJACENCIES[adjacency.kind] for adjacency in program.adjacencies]
    if any(rule.is_for_lists and not rule.hides_length for rule in rules):
        sentences.append("The length of a list is public.")
    if any(rule.hides_length for rule in rules):
        sentences.append("The number of rows is private.")
    return tuple(sentences)
