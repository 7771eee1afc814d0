"""Programs and alignments as text for people."""

from __future__ import annotations

from ...language import format_expression, format_program, walk
from ...language import tree as t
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
    if program.bound == 1:
        return t.EPSILON
    return format_expression(t.Binary("*", walk.constant(program.bound), t.Name(t.EPSILON)))


_MOVES = {
    "differ": "{name} moves by at most {reach}",
    "all_differ": "each {name}[i] moves by at most {reach}",
    "one_differ": "at most one {name}[i] moves, by at most {reach}",
    "monotone": "each {name}[i] moves by at most {reach}, all of them the same way",
}


def adjacency_text(program: t.Program) -> str:
    moves = [
        _MOVES[a.kind].format(name=a.name, reach=format_expression(a.distance))
        for a in program.adjacencies
    ]
    if len(moves) > 2:
        return f"{'; '.join(moves[:-1])}; and {moves[-1]}"
    return " and ".join(moves) or "no input is private"


def assumptions_of(program: t.Program) -> tuple[str, ...]:
    """What a verdict takes for granted, as sentences."""
    at_once = ", possibly all at once" if len(program.adjacencies) > 1 else ""
    sentences = [f"Between neighbouring inputs, {adjacency_text(program)}{at_once}."]
    facts = [format_expression(fact) for fact in program.facts]
    reaches = dict.fromkeys(a.distance for a in program.adjacencies if walk.names_in(a.distance))
    facts += [f"{format_expression(reach)} > 0" for reach in reaches]
    if facts:
        sentences.append(f"The public values satisfy {' and '.join(facts)}.")
    if any(p.private and p.type.is_list for p in program.parameters):
        sentences.append("The length of a list is public.")
    return tuple(sentences)
