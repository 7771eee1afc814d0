"""One statistic, written in any of the ways that people write it."""

from textwrap import indent


class Writer:
    """Each method picks a phrasing with `rng`; given None, always the first."""

    def __init__(self, rng):
        self._rng, self._count = rng, 0

    def one_of(self, *ways):
        return self._rng.choice(ways) if self._rng else ways[0]

    def name(self, stem):
        self._count += 1
        return f"{stem}{self._count}"

    def each(self, items, body, may_reverse=True):
        """`body(x)` for each item."""
        x, i, n = self.name("x"), self.name("i"), self.name("n")
        own = indent(body(x), "  ")
        read = f"  {x} := {items}[{i}]\n{own}"
        down = f"{i} := len({items})\nwhile ({i} > 0)\n  {i} -= 1\n{read}"
        return self.one_of(
            f"for {x} in {items}\n{own}",
            f"for {i} in range(len({items}))\n{read}",
            f"{i} := 0\nwhile ({i} < len({items}))\n{read}  {i} := {i} + 1\n",
            f"{n} := len({items}); {i} := 0\nwhile ({i} <= {n} - 1)\n{read}  {i} += 1\n",
            *[down] * may_reverse,
        )

    def clipped(self, x, low, high, use):
        y = self.name("y")
        return self.one_of(
            use(f"clip({x}, {low}, {high})"),
            use(f"max({low}, min({x}, {high}))"),
            use(f"({x} < {low} ? {low} : {x} > {high} ? {high} : {x})"),
            f"{y} := {x}\nif ({y} < {low}) then {y} := {low}\n"
            f"if ({y} > {high}) then {y} := {high}\n{use(y)}",
            f"if ({x} < {low}) then\n{indent(use(low), '  ')}else if ({x} > {high}) then\n"
            f"{indent(use(high), '  ')}else\n{indent(use(x), '  ')}",
        )

    def add(self, total, amount):
        return self.one_of(
            f"{total} += {amount}\n",
            f"{total} := {total} + {amount}\n",
            f"{total} := {amount} + {total}\n",
        )

    def count(self, total, test):
        return self.one_of(
            f"if ({test}) then\n  {self.add(total, 1)}",
            self.add(total, f"({test} ? 1 : 0)"),
            f"{total} := {test} ? {total} + 1 : {total}\n",
        )

    def through_a_list(self, items, produce, consume):
        """`produce(x, use)` gives `use` a value or none, which may then pass through a list."""
        kept = self.name("kept")
        built = self.each(
            items, lambda x: produce(x, lambda value: f"{kept} := {value} :: {kept}\n")
        )
        return self.one_of(
            self.each(items, lambda x: produce(x, consume)),
            f"{kept} := []\n{built}{self.each(kept, consume)}",
        )

    def finish(self, value):
        return self.one_of(f"out := {value}\n", f"return {value}\n")


def count(w):
    kept = w.each("q", lambda x: f"if ({x} >= 65) then\n  kept := {x} :: kept\n")
    return w.one_of(
        f"c := 0\n{w.each('q', lambda x: w.count('c', f'{x} >= 65'))}{w.finish('c')}",
        f"kept := []\n{kept}{w.finish('len(kept)')}",
    )


def total(w):
    loops = w.through_a_list("q", lambda x, use: w.clipped(x, 20, 80, use), lambda y: w.add("s", y))
    return f"s := 0\n{loops}{w.finish('s')}"


def mean_of_adults(w):
    def adult(x, use):
        return f"if ({x} >= 18) then\n{indent(w.clipped(x, 0, 90, use), '  ')}"

    loops = w.through_a_list("q", adult, lambda y: w.add("s", y) + w.add("c", 1))
    return f"s := 0; c := 0\n{loops}" + w.one_of(
        w.finish("s / max(c, 1)"),
        w.finish("c > 0 ? s / c : 0"),
        "if (c = 0) then return 0\nreturn s / c\n",
    )


def variance(w):
    def moments(y):
        return w.add("s", y) + w.add("t", w.one_of(f"{y} * {y}", f"{y} ^ 2"))

    loops = w.through_a_list("q", lambda x, use: w.clipped(x, 0, 1, use), moments)
    return f"s := 0; t := 0\n{loops}size := max(len(q), 1); m := s / size\n" + w.finish(
        w.one_of("t / size - m * m", "t / size - m ^ 2")
    )


def spread_about_five(w):
    """One square, expanded or not."""

    def square(y):
        ways = f"({y} - 5) ^ 2", f"({y} - 5) * ({y} - 5)", f"{y} * {y} - 10 * {y} + 25"
        return w.add("s", f"({w.one_of(*ways)})")

    return f"s := 0\n{w.each('q', lambda x: square(f'clip({x} / 10, 0, 10)'))}{w.finish('s')}"


def sums_by_decade(w):
    """Either loop may be the outer one, and the filter an `if`, a mask or a key."""

    def add(x, total):
        test = w.one_of(
            f"floor({x} / 10) = j", f"j = floor({x} / 10)", f"10 * j <= {x} < 10 * j + 10"
        )
        amount = f"clip({x}, 0, 50)"
        return w.one_of(
            f"if ({test}) then\n  {w.add(total, amount)}",
            w.add(total, f"({test} ? {amount} : 0)"),
            w.add(total, f"({test} ? 1 : 0) * {amount}"),
        )

    def by_key(x):
        return f"if (0 <= {x} < 100) then\n  {w.add(f'out[floor({x} / 10)]', f'clip({x}, 0, 50)')}"

    def inner(x):
        return f"for j in range(10)\n{indent(add(x, 'out[j]'), '  ')}"

    afresh = indent(w.each("q", lambda x: add(x, "s")), "  ")
    return w.one_of(
        f"out := zeros(10)\n{w.each('q', by_key)}",
        f"out := zeros(10)\n{w.each('q', inner)}",
        f"for j in range(10)\n  s := 0\n{afresh}  out := s :: out\n",
    )


def argmax(w):
    start = w.one_of(0, 1)
    loop = f"for i in range({start}, len(q))\n"
    return (
        "at := 0\n"
        + w.one_of(
            "best := 0\nfor i in range(len(q))\n"
            "  if (i = 0 or q[i] > best) then best := q[i]; at := i\n",
            f"best := q[0]\n{loop}  if (q[i] > best) then best := q[i]; at := i\n",
            f"best := q[0]\n{loop}  x := q[i]\n  if (best < x) then best := x; at := i\n",
            f"best := q[0]\n{loop}  at := q[i] > best ? i : at\n  best := max(best, q[i])\n",
            f"{loop}  if (q[i] > q[at]) then at := i\n",
            f"{loop}  at := q[i] > q[at] ? i : at\n",
            "at := len(q) - 1; i := len(q) - 2\nwhile (i >= 0)\n"
            "  if (q[i] >= q[at]) then at := i\n  i -= 1\n",
            f"s := []\n{w.each('q', lambda x: f's := -{x} :: s' + chr(10), may_reverse=False)}"
            f"{loop}  if (s[i] < s[at]) then at := i\n",
        )
        + w.finish("at")
    )


def first_above(w):
    return w.one_of(
        "for i in range(len(q))\n  if (q[i] > 50) then return i\nreturn len(q)\n",
        "i := 0\nwhile (i < len(q) and q[i] <= 50)\n  i += 1\nout := i\n",
        "out := len(q); i := 0; found := false\nwhile (i < len(q) and not found)\n"
        "  if (q[i] > 50) then out := i; found := true\n  i += 1\n",
    )


# Each with its output's type, and the adjacencies under which it is worth asking.
STATISTICS = {
    count: ("int", ["add_remove(q)", "replace_one(q)", "one_differ(q, 1000)"]),
    total: ("real", ["add_remove(q)", "replace_one(q)", "one_differ(q, 1000)"]),
    mean_of_adults: ("real", ["add_remove(q)", "one_differ(q, 1000)"]),
    variance: ("real", ["replace_one(q)", "one_differ(q, 1000)"]),
    spread_about_five: ("real", ["add_remove(q)", "replace_one(q)"]),
    sums_by_decade: ("list real", ["add_remove(q)", "replace_one(q)"]),
    argmax: ("int", ["all_differ(q, 1) and len(q) >= 1", "monotone(q, 1) and len(q) >= 1"]),
    first_above: ("int", ["all_differ(q, 1)"]),
}


def program(statistic, adjacency, rng=None):
    return (
        f"function F(q: private list real)\nreturns out: {STATISTICS[statistic][0]}\n"
        f"precondition {adjacency}\ntypical len(q) = 200\n\n{statistic(Writer(rng))}"
    )
