import base64
import re
import threading

import matplotlib
import pytest

import dpgen_lab
from dpgen_lab import utility
from dpgen_lab.notebook.dashboard import Dashboard
from dpgen_lab.notebook.outputs import progress_strip
from dpgen_lab.notebook.run import CellRun
from dpgen_lab.render.bundle import result_bundle
from notebook_tools import MECHANISM_TYPE, SCALAR, Page, Screen, live_widgets, program

SUM = program("base/partial_sum")
SVT = program("base/svt")
TABS = ("Mechanism", "Try it", "Why", "Search")


def test_every_view_of_a_synthesis(notebook):
    style = dict(dict.items(matplotlib.rcParams))
    screen = notebook.dashboard("svt", SVT)
    result = notebook.names["svt"]
    mechanism, head = result.mechanism, Screen(screen["outcome"]).text
    assert "Verified" in head
    assert all(each in head for each in result.assumptions[1:])
    assert head.count("each q[i] moves by at most 1") == 1
    assert f"Wrong answers: {mechanism.error:.0%} at epsilon = 1" in head
    assert not screen.find("stop")
    assert (len(screen["tabs"].children), screen["tabs"].selected_index) == (4, 0)

    view = screen.open("Mechanism")
    assert "shifted by 2 if its test is true" in view.text
    for draw in mechanism.draws:
        assert f"{draw.share:.0%}" in view.text
    view["export"].click()
    links = {a["download"]: a["href"] for tag, a in view.page.tags if tag == "a"}
    assert base64.b64decode(links["svt.dp"].partition(",")[2]).decode() == mechanism.source

    view = screen.open("Search")
    assert "proved" in Screen(view["rounds"]).text.lower()
    view["replay"].value = next(e.round for e in result.events if getattr(e, "counterexample", 0))
    for part in ("Counterexample of round", "Two neighbouring inputs", "Lap(?)", "The sketch"):
        assert part in view.text

    view = screen.open("Try it")
    assert all(label in view.text for label in ("a neighbour", "true answer", "measured"))
    for against in ("N", "size", "the share of eta1"):
        view["against"].value = against
        assert against in Screen(view["curve"]).text

    view = screen.open("Why")
    assert all(step.title in view.text for step in mechanism.proof.steps)
    assert all(part in view.text for part in ("The invariant at line", "assert"))
    assert dict(dict.items(matplotlib.rcParams)) == style


def test_stepping_through_both_runs_shows_the_cost_rise(notebook):
    view = notebook.dashboard("svt", SVT).open("Why")
    view["line-by-line"].value = True

    def spent():
        return int(re.search(r"Budget spent: (\d+)%", view.text)[1])

    assert spent() == 0
    view["next-cost"].click()
    assert "eta1 is shifted by +1, which costs 50% of the budget" in view.text
    seen = [spent()]
    while view["step"].value < view["step"].max:
        view["next-cost"].click()
        seen.append(spent())
    assert seen == sorted(seen)
    assert seen[0] < seen[-1] <= 100
    view["back"].click()
    assert view["step"].value == view["step"].max - 1


@pytest.mark.parametrize("noise", ["", " + np.random.laplace(0, 1 / epsilon)"])
def test_a_python_function_is_stepped_in_python(notebook, noise):
    body = f'"precondition add_remove(ages)"\n    return (ages > 64).sum(){noise}'
    view = notebook.dashboard("m", f"def f(ages, epsilon):\n    {body}").open("Why")
    view["line-by-line"].value = True
    view["next-cost"].click()
    current = re.search(r"(?s)dpgen-current.*?\n", view["runs"].value)[0]
    assert "np.random.laplace(0, 1 / epsilon)" in Page(current).text
    assert ":=" not in Page(view["runs"].value.partition("</pre>")[0]).text


def test_the_sliders_change_the_error(notebook):
    scaled = SCALAR.replace("x: ", "k: real, x: ").replace("1)", "1) and k >= 1\ntypical k = 4")
    view = notebook.dashboard("m", scaled.replace(":= x", ":= k * x")).open("Try it")

    def error():
        return float(re.search(r"Mean error on this data: ([\d.]+)", view.text)[1])

    first = error()
    view["budget"].value = 0.1
    assert error() == pytest.approx(10 * first, rel=0.05)
    assert min(value for _, value in view["value"].options) == 1  # the precondition holds
    view["value"].value = 8
    assert error() == pytest.approx(20 * first, rel=0.05)


def test_the_search_streams_in_the_view_that_is_open(notebook):
    notebook.dashboard("svt", SVT)
    run = CellRun(notebook.dashboards["cell"].shown.request)
    live = Dashboard(run, adopt=lambda _: None)
    for event in notebook.names["svt"].events[:-1]:
        run.record(event)
    live.refresh()
    tabs = Screen(live.widget)["tabs"]
    text = Screen(tabs.children[tabs.selected_index]).text
    live.close()
    assert all(part in text for part in ("what became of", "Counterexample of round", "360"))


def test_tuning_reruns_keeps_history_and_shows_a_line_that_reproduces(notebook):
    screen = notebook.dashboard("svt", SVT)
    first = notebook.names["svt"]
    tune = screen.tune()
    tune["option-scale-parameters"].value = "its own (textbook)"
    tuned = notebook.names["svt"]
    assert tuned.mechanism.scales({"N": 5}) == {"eta1": 3, "eta2": 15}
    line = "%%dpgen svt --scale-parameters own"
    assert f"To reproduce: {line}" in tune.text
    assert "360" in tune.text
    assert "468" in tune.text
    assert "1.3 times that of run 1" in screen.text

    tune["reset"].click()
    assert notebook.names["svt"] is first
    assert tune["option-scale-parameters"].value == "any parameter"

    notebook.run(f"{line} --static\n{SVT}", "another")
    assert notebook.names["svt"].mechanism.source == tuned.mechanism.source


def test_limits_that_are_too_tight_are_explained(notebook):
    screen = notebook.dashboard("m", SUM)
    tune = screen.tune()
    tune["option-scale-bounds"].value = (0, 0)
    assert notebook.names["m"].status == "unknown"
    assert "Nothing was proved within the limits" in screen.text
    assert "--scale-bounds 0 0: no coefficient" in tune.text
    for title in TABS:
        assert screen.open(title).text
    tune["option-scale-bounds-free"].value = True
    assert notebook.names["m"].status == "verified"


def test_a_default_from_config_can_be_lifted(notebook):
    notebook.run("%config DPGenMagics.scale_bounds = (0, 0)")
    tune = notebook.dashboard("m", SUM).tune()
    assert notebook.names["m"].status == "unknown"
    tune["option-scale-bounds-free"].value = True
    assert notebook.names["m"].status == "verified"
    assert "First run %config DPGenMagics.scale_bounds = None" in tune.text
    assert "no scale_bounds" in Screen(tune["history"]).text


def test_a_mistake_in_a_control_keeps_the_result(notebook):
    screen = notebook.dashboard("m", SUM)
    first = notebook.names["m"]
    tune = screen.tune()
    tune["option-seed"].value = "<b>x"
    assert "Seed must be a number, not '<b>x'" in tune.text
    tune["option-seed"].value = "0"
    assert "must be a number" not in tune.text
    tune["option-typical"].value = "-4"
    assert "Error" in Screen(screen["outcome"]).text
    assert notebook.names["m"] is first
    tune["option-typical"].value = "12"
    assert notebook.names["m"].typical["size"] == 12


def test_the_kind_of_noise_can_be_tuned(notebook):
    screen = notebook.dashboard("m", SCALAR)
    screen.tune()["option-noise"].value = "best"
    assert notebook.names["m"].options.noise == "best"
    assert "--noise best" in screen.text


def test_a_site_can_be_switched_off(notebook):
    screen = notebook.dashboard("m", SUM)
    screen.tune()["option-without-s1"].value = False
    assert notebook.names["m"].options.without == ("s1",)
    assert "--without s1" in screen.text


def test_tuning_leaves_other_cells_and_variables_alone(notebook):
    one, two = notebook.dashboard("a", SCALAR, "one"), notebook.dashboard("b", SCALAR, "two")
    b, shown = notebook.names["b"], two.text
    notebook.names["a"] = "mine now"
    one.tune()["option-seed"].value = "7"
    assert "--seed 7" in one.text
    assert (notebook.names["a"], notebook.names["b"], two.text) == ("mine now", b, shown)


def test_a_refuted_program_shows_its_witness_and_a_repair(notebook):
    screen = notebook.dashboard("m --check", program("broken/partial_sum_half_noise"))
    tab = screen.open("Mechanism")
    assert "Refuted" in screen.text
    assert notebook.names["m"].witness.event in tab.text
    assert tab.page.count("svg") == 1
    assert "could be proved is 2 * epsilon" in tab.text
    tab["repair"].click()
    assert "A proved repair" in tab.text
    assert not tab.find("repair")
    for title in TABS:
        assert screen.open(title).text


def test_a_verified_mechanism_can_be_audited(notebook):
    tab = notebook.dashboard("m", SCALAR).open("Why")
    tab["run-audit"].click()
    assert "Audit passed" in tab.text
    assert tab.page.count("svg") == 1


def test_the_users_data_is_shown_but_is_in_no_output_or_widget_state(notebook):
    notebook.names.update(secret=31337.0, words="no number")
    cell = notebook.run(f"%%dpgen m\n{SCALAR}", "cell")
    screen = Screen(notebook.dashboards["cell"].widget)
    view, carried = screen.open("Try it"), []
    assert view["data"].options == ("made-up data", "secret")
    assert "not private" not in view.text
    view["carrier"].observe(lambda change: carried.append(change["new"]), "value")
    view["data"].value = "secret"
    assert "not private" in view.text
    assert "31337" in carried[0]
    assert "3133" not in str(cell.outputs) + str([each.get_state() for each in screen.all()])


def test_data_that_does_not_fit_is_explained(notebook):
    notebook.names["data"] = {"q": [1.0, float("nan")]}
    tab = notebook.dashboard("m --data data", SUM).open("Try it")
    assert "must be finite" in tab.text


def test_a_utility_is_plotted_with_its_warning(notebook):
    notebook.names["u"] = utility.mean_absolute_error({"q": [1.0, 2.0]}, runs=200)
    screen = notebook.dashboard("m --utility u", SUM)
    tab = screen.open("Try it")
    assert "public or made up" in tab.text
    assert "score: mean_absolute_error" in tab.text
    assert "%%dpgen m --utility u" in screen.tune().text
    saved = result_bundle(notebook.names["m"])
    assert saved[MECHANISM_TYPE]["score"] == notebook.names["m"].score
    assert all("public or made up" in saved[kind] for kind in ("text/html", "text/plain"))


def test_two_coins_share_the_budget_and_offer_no_curve(notebook):
    head = SCALAR.replace("real", "bool").replace("\nprec", "\nbound ln(3)\nprec")
    coins = head.replace("out := x", "a := Flip(0.5); b := Flip(0.5); out := a ? x : b")
    screen = notebook.dashboard("m", coins)
    assert "when x may flip" in screen.text
    assert screen.open("Mechanism").text.count("50%") == 2
    assert not screen.open("Try it").find("against")


def test_a_program_without_noise_is_exact(notebook):
    screen = notebook.dashboard("m", SCALAR.replace(":= x", ":= 1"))
    assert "private without any noise" in screen.text
    assert "Mean error on this data: 0" in screen.open("Try it").text


def test_a_warning_stands_above_the_mechanism_with_the_line_of_the_gutter(notebook):
    cell = notebook.run(f"# mine\n%%dpgen m\n{SCALAR.replace(':= x', ':= 1')}", "cell")
    (warning,) = notebook.names["m"].warnings
    head = Screen(Screen(notebook.dashboards["cell"].widget)["outcome"])
    assert f"Line {warning.line + 2}: {warning.text.replace('`', '')}" in head.text
    assert warning.text in cell.outputs[-1]["text/plain"]
    assert warning.text in cell.outputs[-1][MECHANISM_TYPE]["warnings"][0]


def test_an_attempt_to_refute_leaves_the_strip_when_the_search_goes_on(notebook):
    notebook.dashboard("m", SCALAR)
    run = CellRun(notebook.dashboards["cell"].shown.request, stages=["parse", "search", "refute"])
    assert 'active">Refute' in progress_strip(run)
    run.stages.append("search")
    assert 'active">Search' in progress_strip(run)
    assert "Refute" not in progress_strip(run)


def test_swarms_show_their_convergence_and_can_be_tuned(notebook):
    screen = notebook.dashboard("m --search swarm --swarm-size 20", SCALAR)
    assert "iteration" in screen.open("Search").text
    assert screen.tune()["option-swarm-size"].value == "20"


def test_html_in_a_comment_stays_text(notebook):
    attack = '<img src=x onerror="alert(1)"> </pre><script>$x$</script>'
    cell = notebook.run(f"%%dpgen m\n# {attack}\n{SCALAR}", "cell")
    screen = Screen(notebook.dashboards["cell"].widget)
    screen["export"].click()
    assert attack in screen.text
    assert screen.page.count("img") == screen.page.count("script") == 0
    assert "<script" not in cell.outputs[-1]["text/html"]


@pytest.mark.parametrize("cell_id", ["cell", None])
def test_rerunning_a_cell_leaks_nothing(notebook, cell_id):
    def rerun(seed):
        cell = notebook.run(f"%%dpgen m --seed {seed}\n{SCALAR}", cell_id)
        assert MECHANISM_TYPE in cell.outputs[-1]
        (dashboard,) = notebook.dashboards.values()
        tune = Screen(dashboard.widget).tune()
        tune["option-seed"].value = "99"
        tune["reset"].click()
        return live_widgets(), threading.active_count()

    before = rerun(0)
    assert [rerun(seed) for seed in (1, 2)] == [before] * 2


def test_deleting_a_cell_closes_its_dashboard(notebook):
    before = live_widgets()
    notebook.dashboard("a", SCALAR, "old")
    notebook.run(f"%%dpgen b --static\n{SCALAR}", "new", deletedCells=["old"])
    assert live_widgets() == before
    assert isinstance(notebook.names["a"], dpgen_lab.Result)


def test_a_limit_is_blamed_only_against_a_run_that_differs_in_nothing_else(notebook):
    screen = notebook.dashboard("m --scale-parameters own", SVT)
    assert "a scale cannot grow" not in screen.tune().text
    tune = screen.tune()
    tune["option-alignment-bounds"].value = (-5, 5)
    assert "no shift may leave" not in tune.text
    tune["option-noise"].value = "best"
    tune["option-scale-parameters"].value = "any parameter"
    assert "times that of run" not in tune.text
    assert "Lap(3 / epsilon)" in Screen(tune["history"]).text
    assert not tune.find("option-swarm-size")


def test_every_control_acts_on_a_table_or_says_why_not(notebook):
    screen = notebook.dashboard("m", program("statistics/mean_age"))
    view = screen.open("Search")
    view["replay"].value = 1
    assert "neighbour: 4 rows" in Screen(view["rounds"]).text
    tune = screen.tune()
    assert tune["option-alignment-bounds"].disabled
    assert notebook.names["m"].unused_options["alignment_bounds"] in tune.text

    tune["option-shares"].value = 80
    assert [draw.share for draw in notebook.names["m"].mechanism.draws] == pytest.approx([0.8, 0.2])
    assert "--shares 0.8 0.2" in Screen(tune["history"]).text
    tune["option-without-s1"].value = False
    assert notebook.names["m"].options.shares is None
    tune["reset"].click()
    tune["option-scale-bounds"].value = (5, 10)
    assert "With this limit the error is" in tune.text
    assert "60% of the budget is not spent" in screen.open("Mechanism").text


def test_draws_that_pool_their_budget_have_one_slider(notebook):
    source = '''def f(df):
    """precondition add_remove(df)
    columns age: real"""
    return len(df), df.age.clip(0, 90).mean()'''
    screen = notebook.dashboard("m", source)
    assert "between them" in screen.open("Mechanism").text
    sliders = screen.tune().find("option-shares")
    assert len(sliders) == len(notebook.names["m"].mechanism.draws) - 1
    sliders[0].value = 20
    assert [each.value for each in sliders] == [20, 80]
    assert not notebook.names["m"].warnings
