"""Try it on the user's own frames, against what pandas makes of them."""

import re

import numpy as np
import pandas as pd
import pytest

import dpgen_lab
from dpgen_lab.language import format_program, parse
from dpgen_lab.notebook.clipping import Clipping
from dpgen_lab.notebook.condensing import condensed
from dpgen_lab.runtime import sample
from dpgen_lab.utility.made_up import made_up_inputs
from notebook_tools import Page, program

HEAD = '''def f(df):
    """
    precondition add_remove(df)
    columns income: real, region: category("east", "north", "south")
    """
'''
MEAN = HEAD + "    return df.income.clip(0, 60000).mean()"
BY_REGION = HEAD + "    return df.income.clip(0, 60000).groupby(df.region).sum()"


def people(rows, seed=0):
    random = np.random.default_rng(seed)
    regions = np.sort(random.choice(["east", "north", "south"], rows))
    return pd.DataFrame({"income": random.lognormal(10.5, 0.8, rows).round(), "region": regions})


def try_it(notebook, source, data="df"):
    """The view, and a function that gives the figures that it sent to the browser last."""
    view, sent = notebook.dashboard("m", source).open("Try it"), []
    carrier = view["errors-pane"].children[1]
    carrier.observe(lambda change: change["new"] and sent.append(change["new"]), "value")
    view["data"].value = data
    return view, lambda: Page(Page(sent[-1]).tags[0][1]["data-html"]).text


def figure(text, label):
    return float(re.search(rf"{label}: ([\d.e+]+)", text)[1])


def test_clipping_and_noise_trade_off(notebook):
    df = notebook.names["df"] = people(2000)
    view, figures = try_it(notebook, MEAN)
    clipped, before = df.income.clip(0, 60000).mean(), figures()
    assert figure(before, "True answer") == pytest.approx(df.income.mean(), abs=1)
    assert figure(before, "After clipping") == pytest.approx(clipped, abs=1)
    assert figure(before, "Lost to clipping") == pytest.approx(df.income.mean() - clipped, abs=1)
    assert "choose by looking at it is not private" in view.text

    assert view["parameter"].value == "upper bound of income"
    view["value"].value = highest = view["value"].options[-1][1]
    assert highest >= df.income.max()
    assert figure(figures(), "Lost to clipping") == 0
    assert figure(figures(), "Error from noise") > 5 * figure(before, "Error from noise")
    assert "60000" in notebook.names["m"].mechanism.source


def test_every_row_counts_and_every_output_has_its_name(notebook):
    df = notebook.names["df"] = people(130_000)
    _, figures = try_it(notebook, BY_REGION)
    rows = {row[0]: row[1:] for row in re.findall(r"(east|north|south) (\S+) (\S+)", figures())}
    for region, incomes in df.groupby("region").income:
        wanted = incomes.sum(), incomes.clip(0, 60000).sum()
        assert list(map(float, rows[region])) == pytest.approx(wanted, rel=1e-3)
    assert "for north and" in dpgen_lab.render.wording.error_sentence(notebook.names["m"].mechanism)


@pytest.mark.parametrize("change", ["df = df.assign(income=7.0)", "df['income'] = 7.0"])
def test_the_view_follows_its_variable_and_keeps_its_sliders(notebook, change):
    notebook.names["df"] = people(50)
    view, figures = try_it(notebook, MEAN)
    view["budget"].value = 5.0
    notebook.run(change)
    assert figure(figures(), "True answer") == 7
    assert (view["data"].value, view["budget"].value) == ("df", 5.0)


def test_a_frame_that_does_not_fit_is_listed_with_the_reason(notebook):
    notebook.names["sales"] = pd.DataFrame({"price": [1]})
    view, _ = try_it(notebook, MEAN, "sales (no column income)")
    assert "sales does not fit this program: no column income" in view.text


def test_a_threshold_reaches_the_range_of_the_data(notebook):
    notebook.names["q"] = list(np.linspace(5000, 9000, 60))
    view, _ = try_it(notebook, program("private/svt_lyu"), "q")
    assert view["parameter"].value == "T"
    assert {5000, 7000, 9000} <= {value for _, value in view["value"].options}


@pytest.mark.parametrize(
    ("body", "lifted"),
    [
        ("out += min(max(x, 0), 9)", "out += x;"),
        ("y := x\n  if (y > 9) then y := 9\n  else if (y < 0) then y := 0\n  out += y", "y := y;"),
        ("out := max(out, x)", None),
        ("h := zeros(3); k := clip(floor(x), 0, 2); h[k] += 1; out += h[0]", None),
    ],
)
def test_only_a_clip_of_a_value_is_lifted(body, lifted):
    head = "function F(q: private list real) returns out: real\nprecondition add_remove(q)\n"
    clipping = Clipping(parse(f"{head}for x in q\n  {body}"))
    assert len(clipping.bounds) == (2 if lifted else 0)
    assert (lifted or "") in format_program(clipping.lifted())


@pytest.mark.parametrize("name", ["hours_by_region", "variance", "descent", "commonest_age", "cdf"])
def test_adding_up_the_rows_first_changes_no_output(name):
    mechanism = dpgen_lab.synthesize(program(f"statistics/{name}")).mechanism
    inputs = made_up_inputs(mechanism.program, mechanism.typical)
    short, fewer = condensed(mechanism.program, inputs, epsilon=1)
    assert (short is mechanism.program) == (name == "descent")  # its noise reaches the rows
    wanted = sample(mechanism.program, inputs, 1, 5, seed=0)
    assert np.array(sample(short, fewer, 1, 5, seed=0)) == pytest.approx(np.array(wanted))


def test_unreadable_cells_are_shown_as_inspect_gives_them(notebook):
    df = notebook.names["df"] = pd.DataFrame({" Income": ["1,200", "30", None], "region": "east"})
    _, figures = try_it(notebook, MEAN)
    report = str(notebook.names["m"].mechanism.inspect(df)).partition("\n\n")[2]
    assert "'1,200'" in figures()
    assert " ".join(report.split()) in figures()


def test_a_limit_on_a_persons_rows_can_be_moved(notebook):
    notebook.names["df"] = pd.DataFrame({"user": np.arange(12_000) // 6, "spend": 1.0})
    source = """function F(k: int, t: private table(spend: real)) returns out: real
precondition add_remove(t.user) and k >= 1
typical k = 2
rows visits = first(t, k)
for p in visits
  out += clip(p.spend, 0, 5)"""
    view, figures = try_it(notebook, source)
    assert figure(figures(), "True answer") == 4000
    view["parameter"].value = "k"
    view["value"].value = 4
    assert figure(figures(), "True answer") == 8000
