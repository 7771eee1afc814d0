"""A %%dpgen cell in a live kernel, from the first frame to the saved notebook."""

import re
from pathlib import Path

from playwright.sync_api import expect

LOAD = "%load_ext dpgen_lab"
PROGRAMS = Path(__file__).parents[1] / "programs"
SVT = (PROGRAMS / "base" / "svt.dp").read_text().rstrip()
# A swarm that never runs out of patience: only Stop ends this search.
ENDLESS = "--search swarm --swarm-iterations 1000000 --swarm-patience 1000000 --timeout 600"


def verdict(cell):
    return cell.locator(".dpgen-dashboard .dpgen-outcome .dpgen-status")


def open_tab(cell, title):
    cell.locator(".dpgen-tabs .lm-TabBar-tab", has_text=title).click()


def printed(lab, index):
    lab.run(index)
    return lab.cell(index).locator(".jp-OutputArea-output")


def test_progress_shows_while_the_cell_runs_and_stop_ends_it(lab):
    lab.open_notebook(LOAD, f"%%dpgen svt {ENDLESS}\n{SVT}", "print(svt.stopped)", kernel=True)
    cell = lab.cell(1)
    lab.run(0)
    lab.start(1)
    expect(verdict(cell)).to_contain_text("Searching")
    clock = cell.locator(".dpgen-dashboard .dpgen-clock")
    expect(clock).to_contain_text("round")
    expect(clock).not_to_have_text(clock.inner_text())
    expect(cell.locator(".jp-InputPrompt")).to_have_text("[*]:")

    cell.locator(".dpgen-stop").dblclick()
    lab.finish()
    expect(cell).to_contain_text("Stopped.")
    expect(cell).not_to_contain_text("Traceback")
    expect(cell.locator(".dpgen-stop")).to_be_hidden()
    expect(printed(lab, 2)).to_have_text("stop")


def test_a_counterexample_and_a_changed_bound(lab):
    report = "print(svt.options.scale_bounds, svt.mechanism.noise > 361)"
    lab.open_notebook(LOAD, f"%%dpgen svt\n{SVT}", report, kernel=True)
    cell = lab.cell(1)
    lab.run(0, 1)
    expect(verdict(cell)).to_contain_text("Verified")
    expect(printed(lab, 2)).to_have_text("None False")

    open_tab(cell, "Search")
    counterexample = cell.locator(".dpgen-counterexample")
    expect(counterexample.locator(".dpgen-summary")).to_contain_text("Counterexample of round")
    expect(counterexample.locator("table").first).to_be_visible()

    # The best scale for the threshold is N + 1, which coefficients of 2 or more rule out.
    cell.locator(".dpgen-tune").click()
    readout = cell.locator(".dpgen-option-scale-bounds .widget-readout")
    readout.fill("2 - 10")
    readout.press("Enter")
    expect(cell.locator(".dpgen-reproduce")).to_contain_text("--scale-bounds 2 10")
    expect(cell.locator(".dpgen-history .dpgen-joined")).to_contain_text(["Verified", "Verified"])
    expect(printed(lab, 2)).to_have_text("(2, 10) True")


def test_a_mistake_is_underlined_until_the_cell_is_edited_or_mended(lab):
    lab.open_notebook(LOAD, "%%dpgen\n" + SVT.replace("count + 1", "cuont + 1"), kernel=True)
    cell = lab.cell(1)
    mark = cell.locator(".dpgen-error-mark")
    lab.run(0, 1)
    expect(mark).to_have_text("cuont")
    expect(mark).to_have_attribute("title", re.compile("count"))
    expect(cell).not_to_contain_text("Traceback")

    lab.type_at(1, "Control+End", " ")
    expect(mark).to_have_count(0)
    lab.run(1)
    mark.dblclick()
    lab.page.keyboard.type("count")
    lab.run(1)
    expect(verdict(cell)).to_contain_text("Verified")
    expect(mark).to_have_count(0)


def test_markup_in_a_comment_stays_text(lab):
    comment = "# <img src=data:, class=injected> $x$"
    mistaken = SVT.replace("count + 1;", f"cuont + 1; {comment}")
    unproved = SVT.replace("i := 0;", f"eta := Lap(1 / epsilon); {comment}\ni := 0;")
    lab.open_notebook(LOAD, f"%%dpgen\n{mistaken}", f"%%dpgen\n{unproved}", kernel=True)
    lab.run(0)
    for index in (1, 2):
        lab.run(index)
        listing = lab.cell(index).locator(".jp-OutputArea .dpgen-listing:visible").first
        expect(listing).to_contain_text(comment)
    expect(lab.page.locator(".injected")).to_have_count(0)


def test_the_result_survives_save_and_reload(lab):
    name = lab.open_notebook(LOAD, f"%%dpgen\n{SVT}", kernel=True)
    view = lab.cell(1).locator(".dpm-mechanism")
    lab.run(0, 1)
    expect(verdict(lab.cell(1))).to_contain_text("Verified")
    expect(view).to_be_attached()
    expect(view).to_be_hidden()  # the live dashboard already shows the result
    lab.command("docmanager:save")
    lab.clear()
    lab.load()

    lab.open(name, kernel=True)
    lost_widget = lab.cell(1).get_by_text("model not found")
    expect(lost_widget).to_be_attached()
    expect(lost_widget).to_be_hidden()
    expect(view).to_be_visible()
    expect(view.locator(".dpm-badge")).to_contain_text("Verified")
    expect(view.locator(".dpm-reason")).to_contain_text("at most 1")
    expect(view.locator(".dpm-share")).to_have_text(["17%", "83%"])
    view.locator(".dpm-card").last.hover()
    expect(view.locator(".dpm-line.dpm-lit")).to_contain_text(["Lap(", "q[i] + eta2"])


def test_stop_ends_a_blocking_search_that_tuning_started(lab):
    patient = ENDLESS.replace("--search swarm ", "")
    setup = f"{LOAD}\n%config DPGenMagics.background = False"
    lab.open_notebook(setup, f"%%dpgen svt {patient}\n{SVT}", "print(svt.stopped)", kernel=True)
    cell = lab.cell(1)
    lab.run(0, 1)
    open_tab(cell, "Search")
    cell.locator(".dpgen-tune").click()
    cell.locator(".dpgen-more-options").click()
    cell.locator(".dpgen-option-search select").select_option("swarm")
    expect(verdict(cell)).to_contain_text("Searching")
    cell.locator(".dpgen-stop").click()
    expect(cell.locator(".dpgen-stop")).to_be_hidden()
    expect(cell.locator(".dpgen-outcome")).to_contain_text("svt keeps its earlier result")
    expect(printed(lab, 2)).to_have_text("None")


def test_own_data_is_drawn_but_not_saved_even_with_the_widgets(lab):
    total = (PROGRAMS / "base" / "partial_sum.dp").read_text()
    name = lab.open_notebook(f"{LOAD}\nmine = [8 * 3917.0]", f"%%dpgen\n{total}", kernel=True)
    cell = lab.cell(1)
    lab.run(0, 1)
    open_tab(cell, "Try it")
    expect(cell.locator(".dpgen-outputs .dpgen-plot")).to_be_visible()
    cell.locator(".dpgen-data select").select_option("mine")
    expect(cell.locator(".dpgen-errors")).to_contain_text("True answer: 31336")
    expect(cell.locator(".dpgen-notes")).to_contain_text("not private")
    lab.command("@jupyter-widgets/jupyterlab-manager:saveWidgetState")
    lab.page.wait_for_timeout(1000)  # the setting takes effect a moment later
    lab.command("docmanager:save")
    lab.command("@jupyter-widgets/jupyterlab-manager:saveWidgetState")
    saved = (lab.files / name).read_text()
    assert "not private" in saved
    assert "31336" not in saved


def test_stop_spares_another_cell_and_a_reload_shows_a_running_search(lab):
    patient = ENDLESS.replace("--search swarm ", "")
    # It ends only once the search has, and so only if Stop gets through while it runs.
    waiting = (
        "import threading\n"
        "for each in threading.enumerate():\n"
        "    if each.name == 'dpgen': each.join()\n"
        "print('spared', svt.status)"
    )
    cells = f"{LOAD}\n%%dpgen svt {patient}\n{SVT}", waiting, f"%%dpgen slow {ENDLESS}\n{SVT}"
    name = lab.open_notebook(*cells, kernel=True)
    cell = lab.cell(0)
    lab.run(0)
    open_tab(cell, "Search")
    cell.locator(".dpgen-tune").click()
    cell.locator(".dpgen-more-options").click()
    cell.locator(".dpgen-option-search select").select_option("swarm")
    expect(verdict(cell)).to_contain_text("Searching")
    lab.start(1)
    expect(lab.cell(1).locator(".jp-InputPrompt")).to_have_text("[*]:")
    cell.locator(".dpgen-stop").click()
    lab.finish()
    expect(lab.cell(1)).to_contain_text("spared verified")

    lab.command("docmanager:save")
    lab.start(2)
    expect(verdict(lab.cell(2))).to_contain_text("Searching")
    lab.load()
    lab.open(name, kernel=True, idle=False)
    lab.select(2)
    expect(lab.cell(2).locator(".jp-OutputArea")).to_contain_text("The search is running")
    lab.command("kernelmenu:interrupt")
    expect(lab.cell(2).locator(".jp-OutputArea")).to_contain_text("The search was stopped")


def test_try_it_moves_a_bound_and_is_drawn_again_after_a_reload(lab):
    setup = f"{LOAD}\nimport pandas as pd\npeople = pd.DataFrame({{'age': [40, 180] * 500}})"
    mean = (PROGRAMS / "statistics" / "mean_age.dp").read_text()
    notice = "from comm import create_comm\n_ = create_comm('dpgen_lab.notice', {'text': '<b>odd'})"
    name = lab.open_notebook(setup, f"%%dpgen --data people\n{mean}", notice, kernel=True)
    cell, errors = lab.cell(1), lab.cell(1).locator(".dpgen-errors")
    lab.run(0, 1, 2)
    expect(lab.page.locator(".jp-toast-message")).to_have_text("<b>odd")
    open_tab(cell, "Why it is private")
    expect(cell.locator(".dpgen-opening")).to_contain_text("One person can change total")
    open_tab(cell, "Try it")
    expect(errors).to_contain_text("Lost to clipping: 40")
    for _ in range(8):
        cell.locator(".dpgen-value .noUi-handle").press("ArrowRight")
    expect(errors).to_contain_text("Lost to clipping: 0")
    expect(cell.locator(".dpgen-curve")).to_contain_text("upper bound of age")
    lab.command("docmanager:save")
    lab.load()
    lab.open(name, kernel=True)
    expect(errors).to_contain_text("True answer: 110")
    expect(cell.locator(".dpgen-outputs .dpgen-plot")).to_be_visible()

    open_tab(cell, "Search")
    cell.locator(".dpgen-tune").click()
    share = cell.locator(".dpgen-option-shares .widget-readout").first
    share.fill("80")
    share.press("Enter")
    expect(cell.locator(".dpgen-history")).to_contain_text("Lap(62.5 / epsilon)")

    lab.type_at(1, "Control+End", "x := p.")
    lab.page.keyboard.press("Tab")
    expect(lab.page.locator(".jp-Completer-item")).to_have_text(["age"])
