"""What each draw of a mechanism is for, as its shift in the proof tells, and that in words."""

from __future__ import annotations

import re
from itertools import permutations
from typing import Literal, NamedTuple

from ...language import format_expression, walk
from ...language import tree as t
from ...language.guarantees import implicit_names
from ...privacy.adjacencies import ADJACENCIES
from ..common.describe import added_to

Kind = Literal[
    "measure",  # its shift cancels the change in what it is added to
    "winner",  # only the draw of the largest or least score is shifted
    "threshold",  # it is always shifted, by a public amount
    "test",  # it is shifted only when its test comes out one way
    "coin",
    "sample",  # a coin that falls the same way for the neighbour
    "early",  # it is drawn before the value that it hides
    "fading",  # it is not shifted, but the chances of its test are compared
    "unshifted",
    "other",
]
_ON_ONE_OUTCOME = re.compile(r"(?P<test>.+) \? (?:(?P<true>[^?]+) : 0|0 : (?P<false>[^?]+))")
_WINS = "it wins"
# The alignments that no expression gives.
EARLY, FADING = "minus the change in what is added to it", "none"


class Role(NamedTuple):
    kind: Kind
    subject: str  # what the draw is added to
    size: str  # of its shift, when it has one
    test: str = ""
    outcome: bool = True  # of the test, at which it is shifted

    @property
    def is_downward(self) -> bool:
        return self.size.startswith("-")


def role_of(program: t.Program, draw: t.Draw, alignment: str) -> Role:
    added, is_threshold = added_to(draw, program.body)
    subject = format_expression(added) if added is not None else ""
    if draw.is_coin:
        return Role("sample" if alignment == "0" else "coin", "", "")
    if alignment in (EARLY, FADING):
        return Role("early" if alignment == EARLY else "fading", subject, alignment)
    if alignment == "0":
        return Role("unshifted", subject, alignment)
    if (cancelled := _cancelled(alignment)) is not None:
        if cancelled == subject or not _is_compared(draw, program):
            return Role("measure", cancelled, alignment)
        other_side = re.findall(r"[^\W\d]\w*\b(?!\()", cancelled.removeprefix(f"{subject} - "))
        if cancelled.startswith(f"{subject} - ") and all(
            _is_shared(x, program) for x in other_side
        ):
            return Role("measure", subject, f"-dist({subject})")
        return Role("other", subject, alignment)
    if found := _ON_ONE_OUTCOME.fullmatch(alignment):
        size, test = found["true"] or found["false"], found["test"]
        is_winner = test == _WINS or _is_record(test, draw, program)
        kind: Kind = "winner" if is_winner and "dist(" not in size else "test"
        return Role(kind, subject, size, test, bool(found["true"]))
    is_public = "dist(" not in alignment and "?" not in alignment
    is_moved_first = is_threshold or (subject and _is_compared_later(draw, program))
    return Role("threshold" if is_public and is_moved_first else "other", subject, alignment)


def _cancelled(shift: str) -> str | None:
    """The e of a shift that is `-dist(e)` and no more."""
    if not (shift.startswith("-dist(") and shift.endswith(")")):
        return None
    inside, depth = shift[len("-dist(") : -1], 0
    for character in inside:
        depth += (character == "(") - (character == ")")
        if depth < 0:
            return None
    return inside


def _is_shared(name: str, program: t.Program) -> bool:
    """Whether a variable is the same in both runs: public, or the best noisy value so far."""
    public = {p.name for p in program.parameters if not p.private} | {
        *implicit_names(program.guarantee)
    }
    noise = {draw.target for draw in walk.noise_sites(program).values()}
    loops = [each for each in walk.statements(program.body) if isinstance(each, t.While)]
    writes = [
        s for s in walk.statements(program.body) if isinstance(s, t.Assign) and s.target == name
    ]
    is_record = any(
        walk.names_in(each.value) & noise and each in walk.statements(loop.body)
        for each in writes
        for loop in loops
    )
    is_public = all(walk.names_in(each.value) <= public for each in writes)
    return is_record or (is_public and (bool(writes) or name in public))


def list_of(program: t.Program, subject: str) -> str:
    """The list that `subject` is an item of, if it is one."""
    if cell := re.fullmatch(r"(\w+)\[\w+\]", subject):
        return cell[1]
    statements = walk.statements(program.body)
    match [
        each.value for each in statements if isinstance(each, t.Assign) and each.target == subject
    ]:
        case [t.Index(name, _, "")]:
            return name
    return ""


def _is_compared(draw: t.Draw, program: t.Program) -> bool:
    tests = (each.test for each in walk.statements(program.body) if isinstance(each, t.If))
    return any(draw.target in walk.names_in(test) for test in tests)


def _is_compared_later(draw: t.Draw, program: t.Program) -> bool:
    """Whether a noisy value is kept, and then compared in a loop."""
    kept = {draw.target} | {
        each.target
        for each in walk.statements(program.body)
        if isinstance(each, t.Assign) and draw.target in walk.names_in(each.value)
    }
    loops = [each for each in walk.statements(program.body) if isinstance(each, t.While)]
    return any(
        kept & walk.names_in(expr)
        for loop in loops
        if draw not in walk.statements(loop.body)
        for expr in walk.expressions_in((loop,))
        if walk.is_formula(expr)
    )


def _is_record(test: str, draw: t.Draw, program: t.Program) -> bool:
    """Whether the test compares a noisy score with the best so far, which it then replaces."""
    for branch in walk.statements(program.body):
        if isinstance(branch, t.If) and format_expression(branch.test) == test:
            for comparison in walk.comparisons(branch.test):
                for best, score in permutations(walk.children(comparison)):
                    if isinstance(best, t.Name) and t.Assign(best.name, score) in branch.then:
                        return score != t.Name(draw.target)
    return False


def shift_in_words(role: Role) -> str:
    """Completes "in the proof, it is shifted"."""
    cancelled = _cancelled(role.size)
    amount = f"to cancel the change in {cancelled}" if cancelled else f"by {role.size}"
    amount = re.sub(r"\bdist\((\w+(?:\[\w+\])?)\)", r"(the change in \1)", amount)
    match role.kind:
        case "coin":
            return "to the side that gives the same answer"
        case "sample" | "fading":
            return "not at all"
        case "early":
            return "to cancel the change in what is added to it"
        case "winner":
            return f"{amount} if it wins"
        case "test":
            return f"{amount} if its test is {str(role.outcome).lower()}"
    if both := re.fullmatch(r"[^?]+(?:\?[^?]+)*? \? ([^?]+) : ([^?]+)", role.size):
        return f"by {both[1]} if its test is true, and by {both[2]} if not"
    return amount.replace("dist(", "change in (")


def what_is_hidden(program: t.Program, draw: t.Draw, alignment: str, usage: t.Expr | None) -> str:
    """Completes "this draw hides", given the most that its shifts add up to."""
    role = role_of(program, draw, alignment)
    public = {parameter.name for parameter in program.parameters if not parameter.private}
    added, _ = added_to(draw, program.body)
    if role.kind == "coin":
        return "the truth, as the coins could have given either answer"
    if role.kind == "sample":
        return "which values are used"
    if role.kind == "early":
        return "a change in what is added to it later"
    if role.kind in ("threshold", "fading") or added is None or walk.names_in(added) <= public:
        return "how close the private values come to what they are compared with"
    if role.kind == "winner":
        return f"how narrowly the best {role.subject} wins"
    if role.kind != "measure":
        return f"a change in {role.subject}"
    loops = (each for each in walk.statements(program.body) if isinstance(each, t.While))
    is_repeated = any(draw in walk.statements(loop.body) for loop in loops)
    limit = (
        "" if usage is None else f": at most {format_expression(usage)}{' in all' * is_repeated}"
    )
    is_by_row = any(ADJACENCIES[adjacency.kind].takes_rows for adjacency in program.adjacencies)
    return f"{'what one person does to' if is_by_row else 'a change in'} {role.subject}{limit}"
