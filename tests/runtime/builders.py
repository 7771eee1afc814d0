"""Small programs for the runtime's tests."""

from pathlib import Path

from dpgen_lab.language import parse
from dpgen_lab.language.clipping import Clip
from dpgen_lab.language.lifting import aggregates

PROGRAMS = Path(__file__).parents[1] / "programs"


def load(name):
    return parse((PROGRAMS / f"{name}.dp").read_text())


def program(body, returns="real", parameters="x: private real", precondition="differ(x, 1)"):
    """The body starts on line 4."""
    head = f"function F({parameters})\nreturns out: {returns}\nprecondition {precondition}\n"
    return parse(f"{head}{body}\n")


def on_list(body, returns="list real", public="", adjacency="all_differ(q, 1)"):
    return program(body, returns, f"{public}q: private list real", adjacency)


def on_table(body, adjacency="add_remove", returns="list real"):
    regions = 'category("east", "north", "south")'
    table = f"people: private table(age: real, hours: int, smoker: bool, region: {regions})"
    return program(body, returns, table, f"{adjacency}(people)")


def limited(subject, ranges, **limits):
    """Stands in for a prover. `ranges` are for an aggregate's scalars, and then its elements."""
    texts = {number: tuple(map(str, ends)) for number, ends in enumerate(ranges)}
    clips = dict.fromkeys(aggregates(subject), Clip(texts, **limits))
    assert clips
    return clips


def exported(text):
    """The function that an exported module defines last."""
    namespace = {}
    exec(compile(text, "<exported>", "exec"), namespace)
    return list(namespace.values())[-1]


def ledger(guard, start, step):
    return on_list(
        f"""
eta1 := Lap(a / epsilon); cost := {start}; i := 0
while (i < len(q) and {guard})
  eta2 := Lap(3 * N / epsilon)
  if (q[i] + eta2 >= eta1) then
    out := true :: out; cost := cost {step} 2 * epsilon / (3 * N)
  else
    out := false :: out
  i := i + 1""",
        "list bool",
        "N: int, a: real, ",
    )
