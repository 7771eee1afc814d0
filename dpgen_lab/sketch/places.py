"""The places that private data passes through, some of which can take noise."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from ..language import format_expression
from ..language import tree as t

Kind = Literal[
    "read",  # of a private input: where a leak starts
    "leak",  # an output, an index, or a test on which both runs must agree
    "input",  # a private scalar, before anything reads it
    "value",  # an offending value that is assigned, released or multiplied
    "operand",  # one side of an offending comparison; its noise hides the other side too
    "flag",  # a private truth value
    "result",  # the output variable, as the program ends
    "threshold",  # what a loop compares with, drawn once before the loop
]
# How noise is added: as it is, rounded to stay whole, or also kept inside a list.
Form = Literal["real", "whole", "index"]


@dataclass(eq=False)
class Place:
    kind: Kind
    expr: t.Expr
    statement: t.Statement | None = None
    loops: tuple[t.While, ...] = ()
    form: Form = "real"
    sequence: str = ""  # the list that an index points into
    key: str = ""  # "s1", once the sites are numbered
    comparisons: list[Place] = field(default_factory=list, repr=False)  # of a threshold

    @property
    def is_site(self) -> bool:
        return self.kind not in ("read", "leak")

    @property
    def line(self) -> int:
        return (self.statement or self.expr).span.line

    @property
    def use(self) -> Use:
        return (self.statement.id if self.statement else 0), self.expr

    def describe(self) -> str:
        text = format_expression(self.expr)
        return {
            "input": f"the input {text}",
            "result": f"the result {text}",
            "operand": f"{text} in the test on line {self.line}",
            "threshold": f"{text}, once before the loop on line {self.line}",
        }.get(self.kind, f"{text} on line {self.line}")


# One use of a value: the id of its statement, and the expression. Equal uses share their noise.
Use = tuple[int, t.Expr]


@dataclass(frozen=True)
class Mode:
    """The choices that shape the flow of private data.

    `aligned` holds the id of the conditions that get noise so that both runs agree on them;
    any other passes its privacy on to the values that it chooses. `reused` holds the uses that
    take the noise of an earlier one, not fresh noise.
    """

    aligned: frozenset[int] = frozenset()
    reused: frozenset[Use] = frozenset()
