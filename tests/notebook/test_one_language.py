"""A Python user is shown Python, and every line has the number that the cell's gutter gives it."""

import re

import numpy as np
import pandas as pd
import pytest

from dpgen_lab.language import SourceError, parse
from dpgen_lab.render.gutter import Gutter
from notebook_tools import SCALAR, Page, Screen, program

HEAD = '''def f(df):
    """
    precondition add_remove(df)
    columns age: real, smoker: bool, region: category("east", "north")
    """
'''
TWICE = """import numpy as np
def f(ages, epsilon):
    "precondition add_remove(ages)"
    total = np.clip(ages, 0, 100).sum() + np.random.laplace(0, 100 / epsilon)
    return total, len(ages) + np.random.laplace(0, 1 / epsilon)"""
FRAME = pd.DataFrame(
    {
        "age": [30.0, 170, 55, 8],
        "smoker": [True, True, False, True],
        "region": ["east", "north"] * 2,
    }
)


def copied(view):
    return next(found["data-text"] for _, found in view.page.tags if "data-text" in found)


@pytest.mark.parametrize(
    "answer",
    [
        "df.age.clip(0, 100).mean()",
        "df[df.smoker & (df.age > 9)].age.clip(0, 100).var()",
        "df.age.clip(0, 100).groupby(df.region).mean()",
    ],
)
def test_what_copy_gives_runs_and_is_verified(notebook, answer):
    screen = notebook.dashboard("m", f"{HEAD}    return {answer}")
    text, names = copied(screen.open("Mechanism")), {}
    exec(text, names)
    assert names["f"](FRAME, 1e9) == pytest.approx(np.array(eval(answer, {"df": FRAME})), rel=1e-4)
    assert "iterrows" not in text
    notebook.run(f"%%dpgen again --static\n{text}", "other")
    assert notebook.names["again"].status == "verified"
    for title in ("Mechanism", "Search"):
        assert ":=" not in screen.open(title).text


@pytest.mark.parametrize("above", ["", "%%dpgen m\n"])
def test_a_copied_program_is_a_cell(notebook, above):
    text = copied(notebook.dashboard("m", SCALAR).open("Mechanism"))
    assert notebook.run(above + text, "other").error is None
    assert (notebook.names["m"].mode, notebook.names["m"].status) == ("check", "verified")


def test_a_witness_and_a_repair_are_in_python_and_the_repair_is_saved(notebook):
    screen, saved = notebook.dashboard("m", TWICE), []
    assert "result" in notebook.names["m"].witness.event
    notebook.shell.display_pub.publish = lambda data, **_: saved.append(data)
    view = screen.open("Mechanism")
    view["repair"].click()
    assert ":=" not in view.text
    changed = [x for _, x in Page(view["more"].value).tags if "dpgen-added" in x.get("class", "")]
    assert len(changed) == 2  # the two scales, and nothing else
    assert "np.random.laplace" in Page(saved[-1]["text/html"]).text.partition("A proved repair")[2]
    notebook.run(f"%%dpgen again --static\n{copied(Screen(view['more']))}", "other")
    assert notebook.names["again"].status == "verified"


def test_lines_keep_their_order_when_much_is_added():
    source = program("base/adaptive_svt")
    text = (
        source.replace("while-priv (i < size)", "cost := 0;\nwhile (i < size and cost + 1 <= 9)")
        .replace(
            "if (q[i] - T >= sigma) then\n", "if (q[i] + a - T1 >= sigma) then\n    cost += 1;\n"
        )
        .replace("if (q[i] - T >= 0) then\n", "if (q[i] + b - T1 >= 0) then\n      cost += 2;\n")
        .replace("(q[i] - T) ::", "(q[i] + c - T1) ::")
    )
    labels = Gutter(source, parse(source), 1).labels(text)
    assert ",".join(labels[6:]) == "8,8a,9,10,10a,11,12,13,13a,14,15,16,17"


def test_a_site_has_the_gutters_line(notebook):
    tune = notebook.dashboard("m", program("base/svt")).tune()
    lines = ["", "%%dpgen", *program("base/svt").splitlines()]
    sites = " ".join(getattr(each, "description", "") for each in tune.all())
    assert lines[int(re.search(r"in the test on line (\d+)", sites)[1])].strip().startswith("if")


@pytest.mark.parametrize(
    ("written", "advice"),
    [('p["hours"]', "`p.hours`"), ('(p.region = "North" ? 1 : 0)', '`"north"`')],
)
def test_advice_on_a_cell_can_be_typed_as_it_stands(written, advice):
    with pytest.raises(SourceError, match=re.escape(advice)):
        parse(program("statistics/hours_by_region").replace("p.hours", written))


def test_lines_above_the_magic(notebook):
    assert notebook.run(f"%load_ext dpgen_lab\n%%dpgen m --static\n{SCALAR}").error is None
    assert notebook.names["m"].status == "verified"
    assert "Line 2: %%dpgen must come first" in str(
        notebook.run(f"import os\n%%dpgen\n{SCALAR}").error
    )
    notebook.run('text = """\n%%dpgen\n"""')
    assert notebook.names["text"] == "\n%%dpgen\n"


def test_advice_to_clip_is_python_that_works(notebook):
    source = 'def f(xs):\n    "precondition add_remove(xs)"\n'
    source += "    t = 0\n    for x in xs:\n        t += {}\n    return t"
    notebook.run(f"%%dpgen m --static\n{source.format('x * x')}")
    advice = re.search("`(np.clip.*)`", notebook.names["m"].reason)[1]
    notebook.run(f"%%dpgen m --static\n{source.format(advice.replace('lo, hi', '0, 9'))}")
    assert notebook.names["m"].status == "verified"


@pytest.mark.parametrize(
    ("header", "answer"),
    [
        ("add_remove(df.user)", 'df.groupby("user").head(2).age.clip(0, 100).mean()'),
        ("add_remove(df.user)", 'df[df.age > 9].groupby("user").age.sum().clip(0, 90).mean()'),
        ("add_remove(df)\n    bound (epsilon, delta)", "df.job.value_counts()"),
    ],
)
def test_the_copy_limits_people_and_finds_keys_as_pandas_does(notebook, header, answer):
    columns = "job: text" if "job" in answer else "age: real"
    source = f'def f(df):\n    """\n    precondition {header}\n    columns {columns}\n    """\n'
    text, names = (
        copied(notebook.dashboard("m", f"{source}    return {answer}").open("Mechanism")),
        {},
    )
    exec(text, names)
    df = pd.concat([FRAME] * 2).assign(user=[1, 1, 1, 2, 2, 3, 3, 3], job=list("aabbbaab"))
    if "job" in answer:
        found = names["f"](df, epsilon=1e9, delta=0.1)
        assert dict(zip(found[::2], found[1::2], strict=True)) == pytest.approx({"a": 4, "b": 4})
    else:
        assert names["f"](df, epsilon=1e9) == pytest.approx(eval(answer), rel=1e-4)


def test_a_copy_with_gaussian_noise_works_out_its_own_mu(notebook):
    source = HEAD.replace("    columns", "    bound (epsilon, delta)\n    columns")
    screen, names = notebook.dashboard("m --noise gaussian", f"{source}    return len(df)"), {}
    exec(copied(screen.open("Mechanism")), names)
    runs = [names["f"](FRAME, 1, 1e-6) for _ in range(400)]
    assert np.std(runs) == pytest.approx(4.22, rel=0.3)
