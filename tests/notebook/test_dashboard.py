import base64
import threading

import matplotlib
import pytest

import dpgen_lab
from dpgen_lab import utility
from dpgen_lab.notebook.outputs import progress_strip
from dpgen_lab.notebook.run import Request, Run
from dpgen_lab.render.bundle import mime_bundle
from notebook_tools import MECHANISM_TYPE, SCALAR, Screen, live_widgets, program

SUM = program("base/partial_sum")
SVT = program("base/svt")
TABS = ("Mechanism", "Search", "Counterexamples", "Budget", "Utility", "Proof", "Tune")


def test_every_tab_of_a_synthesis(notebook):
    style = dict(dict.items(matplotlib.rcParams))
    screen = notebook.dashboard("svt", SVT)
    result = notebook.names["svt"]
    mechanism = result.mechanism
    assert "Verified" in Screen(screen["outcome"]).text
    assert all(each in Screen(screen["outcome"]).text for each in result.assumptions)
    assert not screen.find("stop")

    tab = screen.open("Mechanism")
    assert all(f"shift {draw.alignment}" in tab.text for draw in mechanism.draws)
    for view, expected in [
        ("Source", "if (q[i] >= T) then"),
        ("Sketch", "Lap(?)"),
        ("Relational program", "assert"),
        ("Invariants", "The invariant at line"),
        ("Export", "svt.smt2"),
    ]:
        tab["views"].value = view
        assert expected in tab.text
    links = {a["download"]: a["href"] for tag, a in tab.page.tags if tag == "a"}
    assert base64.b64decode(links["svt.dp"].partition(",")[2]).decode() == mechanism.source

    tab = screen.open("Search")
    assert "Lap(?)" not in tab.text  # it opens on the round that won
    tab["replay"].value = 1
    assert "The candidate of round 1," in tab.text

    tab = screen.open("Counterexamples")
    assert "Two neighbouring inputs" in tab.text
    assert "✗ The" in tab.text

    tab = screen.open("Budget")
    assert "cost so far" in tab.text
    assert all(f"{draw.share:.0%}" in tab.text for draw in mechanism.draws)

    tab = screen.open("Utility")
    assert tab.page.count("svg") == 4
    assert "Against N" in tab.text
    assert "made-up data" in tab.text
    tab["parameter"].value = "size"
    assert "Against size" in tab.text

    tab = screen.open("Proof")
    assert all(step.title in tab.text for step in mechanism.proof.steps)
    assert dict(dict.items(matplotlib.rcParams)) == style


def test_tuning_reruns_keeps_history_and_shows_a_line_that_reproduces(notebook):
    screen = notebook.dashboard("svt", SVT)
    first = notebook.names["svt"]
    tune = screen.open("Tune")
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
    tune = screen.open("Tune")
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
    tune = notebook.dashboard("m", SUM).open("Tune")
    assert notebook.names["m"].status == "unknown"
    tune["option-scale-bounds-free"].value = True
    assert notebook.names["m"].status == "verified"
    assert "First run %config DPGenMagics.scale_bounds = None" in tune.text
    assert "no scale_bounds" in Screen(tune["history"]).text


def test_a_slip_in_a_control_keeps_the_result(notebook):
    screen = notebook.dashboard("m", SUM)
    first = notebook.names["m"]
    tune = screen.open("Tune")
    tune["option-seed"].value = "<b>x"
    assert "Seed must be a number, not '<b>x'" in tune.text
    tune["option-seed"].value = "0"
    assert "must be a number" not in tune.text
    tune["option-typical"].value = "-4"
    assert "Error" in Screen(screen["outcome"]).text
    assert notebook.names["m"] is first
    tune["option-typical"].value = "12"
    assert notebook.names["m"].typical["size"] == 12


def test_a_site_can_be_switched_off(notebook):
    screen = notebook.dashboard("m", SUM)
    screen.open("Tune")["option-without-s1"].value = False
    assert notebook.names["m"].options.without == ("s1",)
    assert "--without s1" in screen.text


def test_tuning_leaves_other_cells_and_variables_alone(notebook):
    one, two = notebook.dashboard("a", SCALAR, "one"), notebook.dashboard("b", SCALAR, "two")
    b, shown = notebook.names["b"], two.text
    notebook.names["a"] = "mine now"
    one.open("Tune")["option-seed"].value = "7"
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
    tab = notebook.dashboard("m", SCALAR).open("Proof")
    tab["run-audit"].click()
    assert "Audit passed" in tab.text
    assert tab.page.count("svg") == 1


def test_curves_use_the_users_data_which_is_never_saved(notebook):
    notebook.names["secret"] = [31337.25, 2.0, 3.0]
    cell = notebook.run(f"%%dpgen m --data secret\n{SUM}", "cell")
    tab = Screen(notebook.dashboards["cell"].widget).open("Utility")
    assert "on your data" in tab.text
    assert "size = 3" in tab.text
    assert "31337" not in str(cell.outputs) + tab.text


def test_data_that_does_not_fit_is_explained(notebook):
    notebook.names["data"] = {"q": [1.0, float("nan")]}
    tab = notebook.dashboard("m --data data", SUM).open("Utility")
    assert "must be finite" in tab.text


def test_a_utility_is_plotted_with_its_warning(notebook):
    notebook.names["u"] = utility.mean_absolute_error({"q": [1.0, 2.0]}, runs=200)
    screen = notebook.dashboard("m --utility u", SUM)
    tab = screen.open("Utility")
    assert "public or made up" in tab.text
    assert "score: mean_absolute_error" in tab.text
    assert "%%dpgen m --utility u" in screen.open("Tune").text
    saved = mime_bundle(notebook.names["m"])
    assert saved[MECHANISM_TYPE]["score"] == notebook.names["m"].score
    assert all("public or made up" in saved[kind] for kind in ("text/html", "text/plain"))


def test_a_program_without_noise_has_no_curves(notebook):
    tab = notebook.dashboard("m", SCALAR.replace(":= x", ":= 1")).open("Utility")
    assert "its output is exact" in tab.text
    assert tab.page.count("svg") == 0


def test_an_attempt_to_refute_leaves_the_strip_when_the_search_goes_on():
    run = Run(Request("m", SCALAR, check=True), stages=["parse", "search", "refute"])
    assert 'active">Refute' in progress_strip(run, "F")
    run.stages.append("search")
    assert 'active">Search' in progress_strip(run, "F")
    assert "Refute" not in progress_strip(run, "F")


def test_swarms_show_their_convergence_and_can_be_tuned(notebook):
    screen = notebook.dashboard("m --search swarm --swarm-size 20", SCALAR)
    assert "iteration" in screen.open("Search").text
    assert screen.open("Tune")["option-swarm-size"].value == "20"


def test_html_in_a_comment_stays_text(notebook):
    attack = '<img src=x onerror="alert(1)"> </pre><script>$x$</script>'
    cell = notebook.run(f"%%dpgen m\n# {attack}\n{SCALAR}", "cell")
    screen = Screen(notebook.dashboards["cell"].widget)
    screen["views"].value = "Source"
    assert attack in screen.text
    assert screen.page.count("img") == screen.page.count("script") == 0
    assert "<script" not in cell.outputs[-1]["text/html"]


@pytest.mark.parametrize("cell_id", ["cell", None])
def test_rerunning_a_cell_leaks_nothing(notebook, cell_id):
    def rerun(seed):
        cell = notebook.run(f"%%dpgen m --seed {seed}\n{SCALAR}", cell_id)
        assert MECHANISM_TYPE in cell.outputs[-1]
        (dashboard,) = notebook.dashboards.values()
        tune = Screen(dashboard.widget).open("Tune")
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
