"""The syntax tree. Nodes are immutable. Spans, ids and spellings take no part in equality."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from ..privacy.budgets import EPSILON as EPSILON
from ..privacy.budgets import PURE
from ..privacy.distributions import DISTRIBUTIONS, LAPLACE
from .shapes import Shape

COMPARISONS = ("<", "<=", ">", ">=", "=", "!=")

HIDDEN = "\N{INVISIBLE SEPARATOR}"  # starts the name of a column or an input that no user declared

Scalar = Literal["real", "int", "bool"]


@dataclass(frozen=True)
class Span:
    """A place in the user's text. Lines and columns count from 1; line 0 marks generated code."""

    line: int = 0
    column: int = 0
    end_line: int = 0
    end_column: int = 0


@dataclass(frozen=True)
class Column:
    """A category is an `int`: the position of its name."""

    name: str
    scalar: Scalar
    categories: tuple[str, ...] = ()
    optional: bool = False  # a cell may be missing; see missing.py
    is_text: bool = False  # it holds keys that are not declared; see keys.py
    is_person: bool = False  # it says whose row this is, and no program reads it

    @property
    def is_hidden(self) -> bool:
        return self.name.startswith(HIDDEN)


@dataclass(frozen=True)
class Type:
    """A table is a list that has columns, and its `scalar` means nothing."""

    scalar: Scalar
    is_list: bool = False
    columns: tuple[Column, ...] = ()

    @property
    def declared(self) -> tuple[Column, ...]:
        """The columns that a caller supplies. A list has one, whose name is empty."""
        return tuple(c for c in self.columns if not c.is_hidden) or (self.column(""),)

    def column(self, name: str) -> Column:
        """A table's column, or for any other name the items themselves as one."""
        return next((c for c in self.columns if c.name == name), Column(name, self.scalar))

    def __str__(self) -> str:
        if self.columns:
            return "table"
        return f"list {self.scalar}" if self.is_list else self.scalar


@dataclass(frozen=True)
class Node:
    span: Span = field(default=Span(), compare=False, repr=False, kw_only=True)
    # Its place in a parsed or `walk.numbered` program, from 1. A copy keeps it.
    id: int = field(default=0, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Number(Node):
    """A non-negative exact decimal. It is an `int` when its value is whole."""

    value: Fraction
    label: str | None = field(default=None, compare=False)  # the category that it stands for


@dataclass(frozen=True)
class Boolean(Node):
    value: bool


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Index(Node):
    sequence: str
    index: Expr
    column: str = ""  # of a table


@dataclass(frozen=True)
class Length(Node):
    sequence: str


@dataclass(frozen=True)
class Unary(Node):
    """`-` or `not`."""

    op: str
    operand: Expr


@dataclass(frozen=True)
class Binary(Node):
    """`+ - * / mod`, a comparison, or the short-circuiting `and` and `or`."""

    op: str
    left: Expr
    right: Expr


@dataclass(frozen=True)
class Power(Node):
    """`base ^ exponent`. The exponent is a positive constant, whole except in a noise scale."""

    base: Expr
    exponent: Fraction


@dataclass(frozen=True)
class Conditional(Node):
    test: Expr
    then: Expr
    otherwise: Expr


@dataclass(frozen=True)
class Call(Node):
    """One of the functions in builtins.py."""

    function: str
    arguments: tuple[Expr, ...]


@dataclass(frozen=True)
class EmptyList(Node):
    pass


@dataclass(frozen=True)
class Append(Node):
    """`item :: sequence`, the list with the item added at its end."""

    item: Expr
    sequence: Expr


@dataclass(frozen=True)
class Zeros(Node):
    """A list of so many zeros, which is empty if the size is negative."""

    size: Expr


@dataclass(frozen=True)
class Stored(Node):
    """The list with one element replaced. `h[i] := v` assigns this to `h`, its only use."""

    sequence: str
    index: Expr
    value: Expr


Expr = (
    Number
    | Boolean
    | Name
    | Index
    | Length
    | Unary
    | Binary
    | Power
    | Conditional
    | Call
    | EmptyList
    | Append
    | Zeros
    | Stored
)


@dataclass(frozen=True)
class Assign(Node):
    target: str
    value: Expr
    is_short: bool = field(default=False, compare=False, repr=False)  # written as `x += e`


@dataclass(frozen=True)
class Draw(Node):
    """`target := Lap(scale)`, or another of privacy/distributions.py. A coin's scale is its p."""

    target: str
    scale: Expr
    distribution: str = LAPLACE.name

    @property
    def is_coin(self) -> bool:
        return DISTRIBUTIONS[self.distribution].cost == "coin"


@dataclass(frozen=True)
class Skip(Node):
    pass


@dataclass(frozen=True)
class Return(Node):
    value: Expr


@dataclass(frozen=True)
class If(Node):
    test: Expr
    then: Block
    otherwise: Block = ()


@dataclass(frozen=True)
class While(Node):
    """A loop; `budgeted` marks `while-priv`. `loops.for_loop` explains the other two."""

    test: Expr
    body: Block
    budgeted: bool = False
    is_for: bool = field(default=False, compare=False, repr=False)
    over: str = field(default="", compare=False, repr=False)


Statement = Assign | Draw | Skip | Return | If | While
Block = tuple[Statement, ...]


@dataclass(frozen=True)
class Step(Node):
    """A value that a row works out where `guard` holds. No program can write its name."""

    name: str
    value: Expr
    guard: Expr
    type: Type


@dataclass(frozen=True)
class Contribution(Node):
    """Where `guard` holds, a row adds `amount` to `target`, or to its element at `key`."""

    target: str
    amount: Expr
    guard: Expr
    key: Expr | None = None
    reached: Expr = Boolean(True)  # where the key must be in range, even if nothing is added


@dataclass(frozen=True)
class Aggregate(Node):
    """A loop whose iterations do not depend on one another, with its branches taken out.

    `lifting.py` makes one from a `While`, whose id and span it keeps. Each step is set once, and
    the expressions read steps in place of the loop's own variables.
    """

    counter: str
    stop: Expr
    steps: tuple[Step, ...]
    contributions: tuple[Contribution, ...]
    appends: tuple[Contribution, ...]  # whose amounts are the items, one to a list
    source: str = ""  # the private input, if it adds up all its rows with no regard to position
    coins: tuple[Draw, ...] = ()  # tossed for each row before its steps, and named as steps are


@dataclass(frozen=True)
class Parameter(Node):
    name: str
    type: Type
    private: bool = False


@dataclass(frozen=True)
class Adjacency(Node):
    """How one private input may move. `distance` is a positive constant or a public parameter.

    For `add_remove` it counts rows, and for `replace_one` it is 1.
    """

    kind: str  # a key of privacy/adjacencies.py
    name: str
    distance: Expr
    person: str = ""  # a column: all the rows that share one value of it come or go together


@dataclass(frozen=True)
class Reduction(Node):
    """A column of a view: the sum, least or greatest of `value`, over a group's rows."""

    name: str
    function: str
    value: Expr
    where: Expr | None = None


@dataclass(frozen=True)
class View(Node):
    """Of the rows that meet `where`, the first `limit` of each group; see people.py.

    A group is one person's rows with the same cells in the columns `by`.
    """

    name: str
    source: str
    limit: Expr
    where: Expr | None = None
    by: tuple[str, ...] = ()
    totals: tuple[Reduction, ...] = ()


@dataclass(frozen=True)
class Guarantee(Node):
    """The kind of a program's bound. A part that is None is left to the caller, by its name."""

    kind: str = PURE.name  # a key of privacy/budgets.py
    fixed: Expr | None = None  # a constant epsilon
    delta: Expr | None = None


@dataclass(frozen=True)
class PythonNotes:
    """What a Python function says beyond its program. No proof reads it."""

    defaults: dict[str, Fraction | bool] = field(default_factory=dict)
    caveat: str = ""  # to go with the verdict on a function that draws its own noise
    # Python for a total, by the variable and the place of the assignment that starts it.
    spellings: dict[tuple[str, Span], str] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)  # of the names that those mention
    draws_noise: bool = False
    speaks_of_missing: bool = False  # as a task, it asks for missing cells to be handled its way
    shape: Shape | None = None  # of the function's own answer
    assumptions: tuple[str, ...] = ()  # sentences on where the program departs from Python
    warnings: tuple[tuple[str, int, str], ...] = ()  # each has a kind, a line and a text
    # By variable: the least part of the budget for its noise, as a threshold relies on that.
    least_shares: dict[str, Fraction] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)  # why setting a variable may stop a run


@dataclass(frozen=True)
class Program(Node):
    name: str
    parameters: tuple[Parameter, ...]
    output: str
    output_type: Type
    bound: Fraction  # the budget, as a multiple of the guarantee's epsilon or rho
    adjacencies: tuple[Adjacency, ...]
    facts: tuple[Expr, ...]  # the public conjuncts of the precondition
    typical: tuple[tuple[str, Fraction | bool], ...]  # keyed by a name, or by "len(q)"
    body: Block
    guarantee: Guarantee = Guarantee()
    python: PythonNotes | None = field(default=None, compare=False, repr=False)
    views: tuple[View, ...] = ()

    @property
    def given(self) -> tuple[Parameter, ...]:
        """The parameters that a caller supplies. The others are worked out from the data."""
        views = {view.name for view in self.views}
        return tuple(p for p in self.parameters if p.name not in views and p.name[0] != HIDDEN)

    @property
    def stated(self) -> tuple[Adjacency, ...]:
        """The adjacencies of the precondition. The others follow from them, for views."""
        return tuple(a for a in self.adjacencies if all(a.name != v.name for v in self.views))
