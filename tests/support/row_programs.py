"""Random programs over whole numbers, and random neighbouring inputs for them."""

from support.summaries import program

ADJACENCIES = {
    "add_remove": "add_remove(q)",
    "two_rows": "add_remove(q, 2)",
    "replace_one": "replace_one(q)",
    "one_differ": "one_differ(q, 1)",
    "all_differ": "all_differ(q, 1)",
    "monotone": "monotone(q, 1)",
}
_VALUES = range(-1, 4)


def neighbours(rng, adjacency, longest=4):
    first = [rng.choice(_VALUES) for _ in range(rng.randint(1, longest))]
    second, at = list(first), rng.randrange(len(first))
    if adjacency in ("add_remove", "two_rows"):
        del second[at]
        if adjacency == "two_rows" and second:
            del second[rng.randrange(len(second))]
    elif adjacency in ("replace_one", "one_differ"):
        second[at] = rng.choice(_VALUES) if adjacency == "replace_one" else first[at] + 1
    else:
        second = [x + rng.choice((0, 1, 1) if adjacency == "monotone" else (-1, 1)) for x in first]
    return rng.sample([tuple(first), tuple(second)], 2)


def _indented(lines):
    return [f"  {line}" for line in lines]


class Totals:
    """Passes over q that fill scalars and lists. Each draw is added to a variable at once."""

    def __init__(self, rng):
        self._rng, self._loops, self.centres = rng, 0, {}
        self.adjacency = rng.choice([*ADJACENCIES, "add_remove", "add_remove", "replace_one"])
        body = ["a := 0; b := 0; h := zeros(3); g := zeros(0);"]
        for _ in range(rng.choice((1, 1, 2, 2, 3))):
            body += self._step()
        changed = {line.split()[0][0] for line in body[1:]}
        lists = sorted(changed & {"g", "h"})
        if rng.random() < 0.05:
            body += self._as_they_are()
        else:
            body += (
                self._cells(rng.choice(lists)) if lists and rng.random() < 0.6 else self._scalars()
            )
        precondition = f"{ADJACENCIES[self.adjacency]} and 1 <= N <= 3"
        precondition += "" if "add_remove" in precondition else " and len(q) <= 4"
        parameters = "N: int, q: private list int"
        self.text = program(parameters, "list real", precondition, "\n".join(body), "9999 epsilon")

    def _pick(self, *options):
        return self._rng.choice(options)

    def _noisy(self, place):
        name = f"eta{len(self.centres)}"
        self.centres[name] = place
        return [f"{name} := Lap(1 / epsilon);", f"{place} += {name};"]

    def _scalars(self):
        names = self._pick("a", "ab", "ab")
        return [line for n in names for line in (*self._noisy(n), f"out := {n} :: out;")]

    def _cells(self, name):
        return [
            f"for k in range(len({name}))",
            *_indented(self._noisy(f"{name}[k]")),
            f"out := {name};",
        ]

    def _as_they_are(self):
        return [self._pick("out := g;", "out := h;", "out := [a];", "out := [len(g)];")]

    def _step(self):
        roll = self._rng.random()
        if roll < 0.1:
            return self._noisy(self._pick("a", "b"))
        if roll < 0.25:
            self._loops += 1
            head, body = f"for t{self._loops} in range(N)", self._loop([], 1)
            return [head, *_indented(body + self._noisy(self._pick("a", "b")))]
        return self._loop([], 0) if roll < 0.9 else self._statement([], 0)

    def _loop(self, scope, depth):
        self._loops += 1
        i, x = f"i{self._loops}", f"x{self._loops}"
        source = self._pick("q", "q", "q", "g", "h") if self._loops > 1 else "q"
        size, item = f"len({source})", f"{source}[{i}]"
        step = []
        match self._rng.randrange(9):
            case 0:
                head, scope = [f"for {i} in range({size} - 1, -1, -1)"], [*scope, item, item, i]
            case 1:
                start, by = self._pick(0, 1), self._pick(1, 2)
                head, scope = [f"for {i} in range({start}, {size}, {by})"], [*scope, item, item, i]
            case 2:
                scope, step = [*scope, item, item, i], [f"{i} += 1;"]
                head = [f"{i} := 0;", f"while ({i} < {size} and {self._test(scope)})"]
            case 3 if self._loops > 1:
                stop = self._pick("3", "N", "2", "clip(len(q), 0, 2)", *scope[-1:])
                head, scope = [f"for {i} in range({stop})"], [*scope, i]
            case 4:
                head, scope = [f"for {i} in range({size})"], [*scope, item, item, i]
            case _:
                head, scope = [f"for {x} in {source}"], [*scope, x, x]
        fixed = {"g": ("g :=",), "h": ("h :=",)}.get(source, ())
        body = [
            line for _ in range(self._pick(1, 1, 2)) for line in self._statement(scope, depth + 1)
        ]
        body = [
            line.replace(line.strip(), "skip;") if line.strip().startswith(fixed) else line
            for line in body
        ]
        return [*head, *_indented(body + step)]

    def _statement(self, scope, depth):
        roll = self._rng.random()
        if roll < 0.25 and depth < 3:
            lines = [
                f"if ({self._test(scope)}) then",
                *_indented(self._statement(scope, depth + 1)),
            ]
            otherwise = ["else", *_indented(self._statement(scope, depth + 1))]
            return lines + self._pick([], otherwise)
        if roll < 0.33 and depth < 2:
            return self._loop(scope, depth)
        name, term, value = self._pick("a", "a", "b"), self._term(scope), self._value(scope)
        counters = [each for each in scope if each.startswith("i")]
        cell = self._pick(
            *[f"clip(floor({value}), 0, 2)", f"floor({value}) mod 3"] * 2, "1", *counters
        )
        return [
            self._pick(
                *[f"{name} += {term};", f"h[{cell}] += {term};", f"g := {term} :: g;"] * 7,
                f"{name} += 1;",
                f"{name} := {term};",
                f"{name} := max({name}, {term});",
                f"{name} := {term} - {name};",
                f"h[{cell}] := {term};",
                f"h[{cell}] := false;",
                self._pick("g := false :: g;", "g := h;", "g := [];", "return [1];"),
            )
        ]

    def _value(self, scope):
        return self._pick(*scope * 8, "a", "b", "N", "len(g)", "len(q)", "h[1]")

    def _term(self, scope):
        value = self._value(scope)
        clipped = f"clip({value}, {self._pick(0, -1)}, {self._pick(1, 2, 'N')})"
        return self._pick(*[clipped] * 6, "1", value, f"({self._test(scope)} ? 1 : 0)")

    def _test(self, scope):
        left, right = self._value(scope), self._pick("0", "1", "1", "N", self._value(scope))
        return f"{left} {self._pick('<', '>', '>=', '=')} {right}"


def contest(rng):
    """A noisy scan of q that releases a choice, with an adjacency. Many are slightly wrong."""

    def pick(*options):
        return rng.choice(options)

    adjacency = pick("all_differ", "all_differ", "monotone", "one_differ")
    draw = pick("Lap", "Lap", "Exp") + "(1)"
    head = pick(*["for i in range(len(q))"] * 3, "for i in range(len(q) - 1, -1, -1)")
    score = pick(
        *["q[i] + eta"] * 4, "q[i] - eta", "eta - q[i]", "2 * q[i] + eta", "q[i] + eta + i"
    )
    match pick("record", "record", "threshold", "coins"):
        case "record":
            beats = f"{score} {pick('>', '>', '>=', '<', '!=', '> 1 +')} best"
            test = pick(
                *[f"i = 0 or {beats}"] * 3, beats, f"i != 1 and {beats}", f"q[i] > 0 and {beats}"
            )
            taken = [
                f"best := {pick(*[score] * 6, 'q[i]', f'best + {score}')};",
                f"at := {pick(*'iiiii', 'at + 1', 'q[i]')};",
            ]
            body = [f"best := {pick('0', '0', 'q[0]')}; at := -1;", head, f"  eta := {draw};"]
            body += [
                f"  if ({test}) then {' '.join(taken)}",
                pick(*["out := [at];"] * 5, "out := [at, best];"),
            ]
        case "threshold":
            hit = pick(
                "out := true :: out; n += 1;",
                "out := i :: out; n += 1;",
                "return [i];",
                f"return [{score}];",
            )
            body = [f"n := 0; bar := {draw};", head, f"  eta := {pick(draw, draw, draw, '0')};"]
            cutoff = pick("n < 1 and ", "n < 1 and ", "n < 2 and ", "")
            test = f"{cutoff}{score} >= bar + {pick('1', '1', 'q[0]')}"
            body += [f"  if ({test}) then {hit} else {pick('out := false :: out;', 'skip;')}"]
        case _:
            adjacency = pick("one_differ", "replace_one", "all_differ")
            said = pick(
                "c ? q[i] > 0 : q[i] <= 0",
                "c ? q[i] > 0 : d",
                "c and q[i] > 0",
                "c = (q[i] > 0)",
                "e = (q[i] > 0)",
            )
            body = ["e := Flip(3 / 4);", head, "  c := Flip(3 / 4); d := Flip(1 / 3);"]
            body += [
                f"  out := ({said}) :: out;",
                pick(*["  skip;"] * 3, "  out := c :: out;", "  out := d :: out;", "  e := c;"),
            ]
    precondition = f"{ADJACENCIES[adjacency]} and 1 <= len(q) <= 3"
    return program(
        "q: private list int", "list real", precondition, "\n".join(body), "999"
    ), adjacency
