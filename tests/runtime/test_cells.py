"""What a cell reads as depends on that cell alone, whatever dtype its column is given."""

import csv
import io
import itertools
import warnings
from decimal import Decimal

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import dpgen_lab
from dpgen_lab import runtime
from dpgen_lab.language import parse
from dpgen_lab.runtime import InputError
from dpgen_lab.runtime.inputs import cells, text
from runtime.builders import exported

READERS = {
    "pandas": pd.read_csv,
    "pandas, object": lambda path: pd.read_csv(path, dtype=object),
    "pandas, nullable": lambda path: pd.read_csv(path, dtype_backend="numpy_nullable"),
    "pandas, arrow": lambda path: pd.read_csv(path, dtype_backend="pyarrow"),
    "pandas, category": lambda path: pd.read_csv(path, dtype="category"),
    "polars": pl.read_csv,
    "polars, lazy": pl.scan_csv,
    "pyarrow": pyarrow.csv.read_csv,
    "duckdb": lambda path: duckdb.read_csv(str(path), header=True, sep=",", quotechar='"'),
    "dask": lambda path: dd.read_csv(str(path), sample_rows=100),
    "DictReader": lambda path: list(csv.DictReader(io.StringIO(path.read_text("utf-8")))),
}
COLUMNS = {
    "x": "real",
    "n": "int",
    "b": "bool",
    "kids": 'category("0", "1", "2.5", "2+", "N")',
    "sex": 'category("F", "M", "yes", "2020-01-02")',
}


def reading(declared, adjacency="add_remove(t)", body="out := 0"):
    columns = ", ".join(f'"{name}": {kind}' for name, kind in declared.items())
    head = f"function F(t: private table({columns}))\nreturns out: real\n"
    return parse(f"{head}precondition {adjacency}\n{body}")


EVERY_KIND = reading({name: f"optional {kind}" for name, kind in COLUMNS.items()})


def rows_of(program, table):
    with warnings.catch_warnings(action="error"):
        return runtime.checked_inputs(program, {"t": table})["t"]


def column_of(kind, values):
    return [row["c"] for row in rows_of(reading({"c": f"optional {kind}"}), {"c": values})]


# Each family is one that some reader gives a dtype of its own.
FAMILIES = [
    st.integers(-3, 3).map(str),
    st.integers(2**53 - 2, 2**64 + 2).map(str),
    st.floats(-1e3, 1e3).map(repr),
    st.floats().map(repr),
    st.sampled_from(["true", "False", "TRUE", "tRue"]),
    st.sampled_from(["F", "t", "yes", "No"]),
    st.sampled_from(["+1", " 1", "1 ", "1.", "01", ".25e1", "1e0", "0.30000000000000004"]),
    st.sampled_from(["0x1", "0X1f", "0b1"]),
    st.just("2020-01-02"),
]
ANY_CELL = st.one_of(
    *FAMILIES,
    st.sampled_from(["", "?", "NA", "1,200", "2+", "1e999", "9" * 400]),
    st.text(st.characters(codec="utf-8", exclude_categories=["Cc"]), max_size=4),
)
SHARED = st.one_of(st.lists(family, min_size=1, max_size=6) for family in FAMILIES)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@example(["9007199254740993", "98377837049479785"], "")
@example(["9007199254740993", "98377837049479785"], "?")
@example(["0.30000000000000004", "54.362499146542284"], "?")
@example(["true", "false"], "?")
@example(["F"], "M")
@given(SHARED, ANY_CELL)
def test_one_more_row_changes_no_other(tmp_path_factory, shared, extra):
    paths = [tmp_path_factory.mktemp("pair") / "t.csv" for _ in range(2)]
    for path, column in zip(paths, (shared, [*shared, extra]), strict=True):
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([COLUMNS, *([cell] * len(COLUMNS) for cell in column)])
    for name, read in READERS.items():
        try:
            tables = list(map(read, paths))
            if name == "polars, lazy":
                pl.collect_all(tables)
            elif name == "duckdb":
                [table.to_arrow_table() for table in tables]
        except (OverflowError, pl.exceptions.ComputeError, duckdb.Error):
            continue  # the reader itself gives up
        first, second = (rows_of(EVERY_KIND, table) for table in tables)
        assert (len(first), len(second)) == (len(shared), len(shared) + 1), name
        # pandas 2 itself rounds a long int in two ways, as its column has a decimal or a gap.
        is_blurred = pd.__version__ < "3" and shared[0].isdigit() and len(shared[0]) > 15
        assert first == second[:-1] or (is_blurred and extra not in ("", "?")), name


TOTALS = """\
function Totals(t: private table(age: real, smoker: bool, kids: category("0", "1", "2+")))
returns out: list real
precondition add_remove(t)

ages := 0; smokers := 0; childless := 0;
for p in t
  ages += clip(p.age, 0, 100);
  if (p.smoker) then smokers += 1;
  if (p.kids = "0") then childless += 1;
out := [ages, smokers, childless];
"""
HEADER, ROWS = "age,smoker,kids\n", "70,true,0\n30,false,1\n" * 20
FILES = {
    "yes and no": HEADER + ROWS.replace("true", "Yes").replace("false", "n"),
    "spaces": (HEADER + ROWS).replace(",", " , "),
    "capital headers": HEADER.title() + ROWS,
    "a byte order mark": "\ufeff" + HEADER + ROWS,
    "a question mark": HEADER + ROWS + "?,?,?\n",
    "a blank row": HEADER + ROWS + ",,\n",
}


@pytest.fixture(scope="module")
def totals():
    return dpgen_lab.synthesize(TOTALS).mechanism


@pytest.mark.parametrize("reader", READERS)
def test_an_ordinary_file_gives_the_clean_answer(totals, tmp_path, reader):
    for name, content in FILES.items():
        (path := tmp_path / f"{name}.csv").write_text(content, "utf-8")
        with warnings.catch_warnings(action="error"):
            released = totals.release({"t": READERS[reader](path)}, 1e9)
        assert released == pytest.approx([2000, 20, 20], abs=0.01), name


@pytest.mark.filterwarnings("ignore::pandas.errors.DtypeWarning")
def test_a_long_file_whose_last_chunk_is_text(totals):
    frame = pd.read_csv(io.StringIO(HEADER + "70,true,0\n" * 270_000 + "?,?,?\n"))
    assert len(set(map(type, frame.age))) == 2
    assert totals.release({"t": frame}, 1e9) == pytest.approx([70 * 270_000, 270_000, 270_000])


@pytest.mark.parametrize(
    ("kind", "given", "read"),
    [
        ("real", [" 1.5 ", "1e2", "\xa07", "TRUE", True, b"3"], [1.5, 100, 7, 1, 1, 3]),
        ("real", ["1,200", "F", "1_0", "٣", "inf", "", "1 2", "1\0", "4e492493924924"], [None] * 9),
        ("real", [Decimal("1e99999999999"), Decimal("1e-99999999999"), 1j], [None, 0, None]),
        ("int", ["5.0", "5.5", 5.0, np.int8(5), np.timedelta64(5)], [5, None, 5, 5, None]),
        ("bool", ["Y", " no", "1.0", 0, "2", "on"], [True, False, True, False, None, None]),
        ('category("a", "A", "é")', ["a", " A", "E\u0301", "a\0b"], ["a", "A", "é", None]),
        ('category("1", "01", "2")', ["01", 1, 2.0, "+2"], ["01", None, "2", "2"]),
        ('category("no", "yes")', [True, 0, "T", "maybe"], ["yes", "no", "yes", None]),
        ('category("0", "N")', [0, False, "0.0", "no"], ["0", "N", "0", "N"]),
    ],
)
def test_what_a_cell_reads_as(kind, given, read):
    for many in (given, given * 3):
        for holder in (many, pd.Series(many, dtype=object)):
            assert column_of(kind, holder)[: len(read)] == read
    assert [column_of(kind, pd.Series([cell] * 3, dtype=object))[0] for cell in given] == read


def test_the_export_reads_text_in_the_same_way():
    body = "for p in t\n  out := 7 * out + p.x + p.n + (p.b ? 1 : 0) + p.kids + p.sex"
    program = reading({name: f"optional {kind}" for name, kind in COLUMNS.items()}, body=body)
    given = ["1", " 2.5", "no", "n", "m ", "0x1", "1_0", "?", True, 0, None, "1e0", "YES"]
    table = {name.upper(): given for name in COLUMNS}
    assert exported(runtime.to_python(program))(table) == runtime.release(program, {"t": table})


@pytest.mark.parametrize("parse", [text.nearest_floats, text.pandas_floats])
def test_text_reads_alike_in_bulk_and_beside_an_odd_cell(parse):
    texts = ["".join(each) for size in range(5) for each in itertools.product("07.-", repeat=size)]
    alone = np.concatenate([text.numbers_in([each], parse) for each in texts])
    np.testing.assert_array_equal(alone, text.numbers_in([*texts, "?"], parse)[:-1])


def test_a_narrow_float_is_its_shortest_decimal():
    chance = np.random.default_rng(0)
    any_bits = chance.integers(0, 2**32, 50_000, np.uint32).view(np.float32)
    powers = [2.0 ** np.arange(-149, 128), 10.0 ** np.arange(-30, 30), np.arange(9999) / 64]
    for floats in (any_bits, *(each.astype(np.float32) for each in powers), np.float16([0.1])):
        with np.errstate(invalid="ignore"):
            printed = floats.astype(str).astype(float)
        np.testing.assert_array_equal(cells.from_array(floats, cells.ARRAYS), printed)
    tenth = np.float32([0.1])
    holders = [tenth, [*tenth, pd.NA], pd.Series(tenth, dtype="Float32"), pl.Series(tenth)]
    assert {column_of("real", each)[0] for each in holders} == {0.1}


FRAME = pd.DataFrame({"*": [1, 2], "^a.*$": [3, 4], "a": [5, 6]})
HOLDERS = {
    "categoricals of ints": FRAME.astype("category"),
    "in the index": FRAME.set_index(["*", "^a.*$"]),
    "in Dask's index": dd.from_pandas(FRAME.set_index("*"), npartitions=2),
    "repeated unused names": pd.concat([FRAME, FRAME.a], axis=1),
    "repeated in Arrow": pa.table(FRAME).append_column("a", [[0, 0]]),
    "a dictionary in Arrow": pa.table(FRAME.astype("category")),
    "polars": pl.from_pandas(FRAME),
    "polars, lazy": pl.from_pandas(FRAME).lazy(),
    "a type that Arrow lacks": duckdb.sql(
        'select (range + 1)::BIGNUM as "*", (range + 3)::HUGEINT as "^a.*$" from range(2)'
    ),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_awkward_frames(holder):
    body = 'for p in t\n  out += 10 * p."*" + p."^a.*$"'
    program = reading({"*": 'category("2", "1")', "^a.*$": "int"}, body=body)
    assert runtime.release(program, {"t": HOLDERS[holder]}) == 17


@pytest.mark.parametrize("reader", READERS)
def test_a_file_with_no_rows(totals, tmp_path, reader):
    (path := tmp_path / "empty.csv").write_text(HEADER)
    assert totals.release({"t": READERS[reader](path)}, 1e9) == pytest.approx([0] * 3, abs=0.01)


@pytest.mark.parametrize("reader", ["polars, lazy", "duckdb", "dask"])
def test_an_engine_that_cannot_read_a_cell_does_not_show_it(totals, tmp_path, reader):
    (path := tmp_path / "late.csv").write_text(HEADER + "70,true,0\n" * 40_000 + "secret,true,0\n")
    budget = dpgen_lab.Budget(1)
    for run in (totals.sample, totals.inspect, lambda t: totals.release(t, budget=budget)):
        with pytest.raises(InputError, match="as text") as caught:
            run({"t": READERS[reader](path)})
        assert caught.value.__suppress_context__ and "secret" not in str(caught.value)
    assert budget.spent == 0


@pytest.mark.parametrize(
    ("amount", "right"),
    [
        ("clip(round(exp(x)), 0, 100)", 100),
        ("clip(floor(exp(exp(x))), 0, 100)", 100),
        ("clip(round(exp(-x)), 0, 100)", 0),
        ("floor(exp(x)) mod 1", 0),
        ("clip(exp(x) - exp(x + 1), -5, 5)", -5),
        ("clip(ln(1 + exp(x)), 0, 7)", 7),
    ],
)
@pytest.mark.parametrize("cell", [1e5, 1e9, 1e308])
def test_no_cell_hangs_or_aborts_a_release(amount, right, cell):
    head = "function F(q: private list real)\nreturns out: int\nprecondition replace_one(q)\n"
    program = parse(f"{head}for x in q\n  out += floor({amount})")
    assert runtime.release(program, {"q": [cell]}) == right


@pytest.mark.parametrize("make", [np.array, list])
def test_the_columns_of_a_matrix_go_by_position(make):
    program = reading({"a": "real", "b": "int"})
    assert rows_of(program, make([[0.5, 2], [1, 2.5]])) == [{"a": 0.5, "b": 2}]
    with pytest.raises(InputError, match="rows of 2 cells"):
        rows_of(program, make([[1, 2, 3]]))
