import re
from pathlib import Path

import pytest

from dpgen_lab.language.builtins import BUILTINS
from dpgen_lab.notebook.editing import complete, inspect
from dpgen_lab.privacy.adjacencies import ADJACENCIES
from dpgen_lab.privacy.distributions import DISTRIBUTIONS

CELL = """# tomorrow
%%dpgen m
function F(limit: int, people: private table(age: int, town: category("north", "new york")))
total := 0  # today
"""


def at_cursor(handler, text):
    return handler(text.replace("|", ""), text.index("|"))


@pytest.mark.parametrize(
    ("typed", "matches"),
    [
        ("precon|", ["precondition"]),
        ("precondition add_|", ["add_remove"]),
        ("eta := G|", ["Gauss", "Gumbel"]),
        ("out := to| + 1", ["total", "town"]),
        ("out := cl|", ["clip"]),
        ("out := p.|", ["age", "town"]),
        ('if (p.town = "n|', ["new york", "north"]),
        ("out := impo|", []),
        ("out := people[i].t|", ["town"]),
    ],
)
def test_completion(typed, matches):
    assert at_cursor(complete, CELL + typed)["matches"] == matches


def test_the_values_of_a_flag_and_the_columns_of_any_table_are_completed():
    assert at_cursor(complete, "%%dpgen --noise g|\nskip")["matches"] == ["gaussian", "gumbel"]
    table = '%%dpgen\nfunction F(t: private table(size, "hours worked": optional real))\nx := p.|'
    assert at_cursor(complete, table)["matches"] == ['"hours worked"', "size"]
    function = '%%dpgen\ndef f(df):\n """precondition add_remove(df)\n columns age: real"""\n df.|'
    assert at_cursor(complete, function)["matches"] == ["age"]


def test_flags_are_completed_and_the_rest_is_left_to_python():
    reply = at_cursor(complete, "%%dpgen m --max|\nskip")
    assert (reply["matches"], reply["cursor_start"]) == (["--max-noise"], 10)
    for text in ("%%dpgen m --data fra|\nskip", "pri|", "%%dpgen\ndef f(q):\n    np.|"):
        assert at_cursor(complete, text) is None
        assert at_cursor(inspect, text) is None


@pytest.mark.parametrize(
    ("typed", "help"),
    [
        ("out := cl|ip(x, 0, 1)", BUILTINS["clip"].meaning),
        ("out := clip(abs(x), |", BUILTINS["clip"].meaning),
        ("eta := Gauss|", DISTRIBUTIONS["Gauss"].help),
        ("precondition replace_one(|people)", "people: private table"),
        ("precondition replace_one|(people)", "is replaced by any other"),
        ("out := |limit", "limit: int"),
    ],
)
def test_help(typed, help):
    assert help in at_cursor(inspect, CELL + typed)["data"]["text/plain"]


def test_the_extension_highlights_every_word_of_the_tables():
    tokens = Path(__file__).parents[2] / "labextension" / "src" / "language" / "tokens.ts"
    lists = dict(re.findall(r"const (\w+) = words\(\s*'(.*?)'", tokens.read_text("utf-8")))
    assert set(lists["BUILTINS"].split()) == {*BUILTINS, "len", "zeros", "range", "missing"}
    assert set(lists["ADJACENCIES"].split()) == set(ADJACENCIES)
    assert set(lists["DRAWS"].split()) == set(DISTRIBUTIONS)
