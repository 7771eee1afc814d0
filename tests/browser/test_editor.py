"""Highlighting, indentation and saved error marks. None of it needs a kernel."""

import re

from nbformat.v4 import new_code_cell, new_output, new_raw_cell
from playwright.sync_api import expect

PROGRAM = """\
function Count(q: private list real)
returns max: int
precondition all_differ(q, 1)
// for is a name here
for := 2"""
TABLE = """\
function F(people: private table(town: category("a#b", "c")))
precondition add_remove(people)
bound rho
for p in people
  eta := Exp(2 * exp(1))"""


def expect_colour(lab, place, text, role):
    token = place.locator(".cm-line span").get_by_text(text, exact=True).first
    expect(token).to_have_css("color", lab.theme_colour(f"--jp-mirror-editor-{role}-color"))


def expect_plain(place, text):
    expect(place.locator(".cm-content")).to_contain_text(text)
    expect(place.locator(".cm-line span").get_by_text(text, exact=True)).to_have_count(0)


def test_highlighting_follows_the_first_line_as_it_is_typed(lab):
    lab.open_notebook(f"\n{PROGRAM}")
    cell = lab.cell(0)
    expect_colour(lab, cell, "for", "keyword")
    expect_plain(cell, "precondition")

    lab.type_at(0, "Control+Home", "%%dpgen")
    expect_colour(lab, cell, "precondition", "keyword")
    expect_colour(lab, cell, "Count", "def")
    expect_colour(lab, cell, "private", "variable-2")
    expect_colour(lab, cell, "all_differ", "builtin")
    expect_colour(lab, cell, "// for is a name here", "comment")
    expect_plain(cell, "for")
    expect_plain(cell, "max")

    lab.page.keyboard.type("x")
    expect_colour(lab, cell, "for", "keyword")
    expect_plain(cell, "precondition")


def test_tables_loops_and_draws_are_highlighted_under_a_comment(lab):
    lab.open_notebook(f"# mine\n\n%%dpgen\n{TABLE}", "%%dpgen\ndef f(q):\n    pass")
    roles = {
        "keyword": "for in",
        "variable-2": "table category",
        "builtin": "add_remove rho exp",
        "string": 'Exp "a#b"',
    }
    for role, words in roles.items():
        for word in words.split():
            expect_colour(lab, lab.cell(0), word, role)
    expect_colour(lab, lab.cell(1), "pass", "keyword")
    for index in (0, 1):
        expect(lab.cell(index).locator(".cm-lineNumbers")).to_be_visible()


def test_only_code_cells_are_highlighted(lab):
    lab.open_notebook(f"\n%%dpgen c --check\n{PROGRAM}", new_raw_cell(f"%%dpgen\n{PROGRAM}"))
    expect_colour(lab, lab.cell(0), "precondition", "keyword")
    expect_colour(lab, lab.cell(0), "%%dpgen c --check", "meta")
    expect_plain(lab.cell(1), "precondition")


def test_a_file_is_highlighted_in_every_spelling(lab):
    roles = {
        "operator": "∧ ∨ ¬ ≤ ≥ ≠ × − && || ! == % := :: != <=",
        "keyword": "while-priv While then mod and True False skip return",
        "builtin": "ε epsilon",
        "number": "0.25 1e-3",
    }
    header = "function F(σ: float)\nη₁ := Lap(σ) # noise\n"
    (lab.files / "spellings.dp").write_text(header + "\n".join(roles.values()), encoding="utf-8")
    lab.open("spellings.dp")
    for role, spellings in roles.items():
        for text in spellings.split():
            # Neighbours of one colour may share an element.
            token = lab.panel.locator(".cm-line span", has_text=re.compile(re.escape(text))).last
            expect(token).to_have_css("color", lab.theme_colour(f"--jp-mirror-editor-{role}-color"))
    expect_colour(lab, lab.panel, "float", "variable-2")
    expect_colour(lab, lab.panel, "Lap", "string")
    expect_colour(lab, lab.panel, "# noise", "comment")
    expect_plain(lab.panel, "η₁")


def test_blocks_indent_as_they_are_typed(lab):
    expected = """\
%%dpgen
while (i < n)  # a loop
  if (a) then
    if b:
      x := 1
    else
      x := 2
  else if (c)
    return x
  if (d) then x := 3
  for p in people
    h[p.k] += 1
    skip"""
    lab.open_notebook("")
    lab.type_at(0, "End", "\n".join(line.strip() for line in expected.splitlines()))
    assert lab.sources() == [expected]


def cell_with_error(source, quoted, **place):
    error = {"version": 1, "message": "<b>Unknown</b> name", "text": f"    {quoted}", **place}
    data = {"application/vnd.dpgen.error+json": error, "text/plain": "a mistake"}
    return new_code_cell(source, outputs=[new_output("display_data", data)])


def test_a_saved_error_is_marked_unless_its_line_has_changed(lab):
    line = "𝑥 := 1 + typo"
    lab.open_notebook(
        cell_with_error(f"\n%%dpgen\nskip\n{line}", line, line=2, column=10, endColumn=14),
        cell_with_error("%%dpgen\nx :=", "x :=", line=1, column=5, endColumn=None),
        cell_with_error("%%dpgen\nx := 1 + mended", line, line=1, column=10, endColumn=14),
        cell_with_error(f"%%dpgen\n{line}", line, line="one", column=-3),
    )
    mark = lab.cell(0).locator(".dpgen-error-mark")
    expect(mark).to_have_text("typo")
    expect(mark).to_have_attribute("title", "<b>Unknown</b> name")
    expect(lab.cell(1).locator(".dpgen-error-gap")).to_be_visible()
    for index in (2, 3):
        expect(lab.cell(index).locator(".cm-content")).to_be_visible()
        expect(lab.cell(index).locator(".dpgen-error-mark")).to_have_count(0)

    lab.select(0)
    lab.command("notebook:clear-cell-output")
    expect(mark).to_have_count(0)
