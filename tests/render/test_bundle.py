import json
import re
from types import SimpleNamespace

import pytest

import dpgen_lab
from dpgen_lab.events.reports import Trace
from dpgen_lab.render import bundle
from dpgen_lab.render.inputs import inputs_view
from dpgen_lab.render.plots.chart import Axis, Chart
from dpgen_lab.render.plots.refutation import distributions
from dpgen_lab.render.wording import figure
from notebook_tools import MECHANISM_TYPE, SCALAR, Page, program


@pytest.fixture(scope="module")
def verified():
    return dpgen_lab.synthesize(program("base/svt"))


def test_the_record_has_what_the_extension_reads(verified):
    record = json.loads(json.dumps(bundle.result_bundle(verified)[MECHANISM_TYPE], allow_nan=False))
    assert (record["version"], record["status"], record["noise"]) == (1, "verified", 360)
    assert record["typical"]["N"] == 5
    lines = record["source"].splitlines()
    for draw in record["draws"]:
        assert f"{draw['variable']} := Lap({draw['scale']})" in lines[draw["line"] - 1]
        assert draw["line"] in record["added"]
    assert bundle.mechanism_bundle(verified.mechanism)[MECHANISM_TYPE]["draws"] == record["draws"]


def test_the_html_reads_without_its_style(verified):
    html = bundle.result_bundle(verified)["text/html"]
    bare = re.sub(r'<style>.*?</style>| (class|style)="[^"]*"', "", html)
    listing = re.sub("<.*?>", "", re.search(r"(?s)<pre>.*?</pre>", bare).group()).splitlines()
    assert len(listing) == len(verified.mechanism.source.splitlines())
    first = verified.mechanism.draws[0]
    assert re.match(r" *7a \+ eta1 := Lap\(.*← shift", listing[first.line - 1])
    assert all(assumption in Page(bare).text for assumption in verified.assumptions[1:])
    assert verified.reason in Page(bare).text


@pytest.mark.parametrize(
    "body",
    [
        "η₁ := Lap(1 / ε)\nout := x + η₁",
        "eta1 := lap(1 / epsilon)\nout := x + eta1",
        "eta1 ← (Lap(1 / epsilon))\nout := x + eta1",
        "Lap := 1; b := Lap\neta1 := Lap(b / epsilon)\nout := x + eta1",
    ],
)
def test_a_draw_has_its_shift_and_colour_however_it_is_spelt(body):
    result = dpgen_lab.check(SCALAR.replace("out := x", body))
    listing = re.search(r"(?s)<pre .*?</pre>", bundle.result_bundle(result)["text/html"]).group()
    assert "shifted to cancel the change in x" in Page(listing).text
    assert re.findall(r"dpgen-chip dpgen-draw-(\d)", listing) == ["0", "0"]


def test_an_output_carries_only_the_style_that_it_uses(verified):
    (style,) = re.findall("<style>.*?</style>", bundle.result_bundle(verified)["text/html"])
    assert all(name in style for name in (".dpgen-verified", ".dpgen-draw-1{", ".dpgen-chip{"))
    assert not any(name in style for name in (".dpgen-draw-2", ".dpgen-stage", "/*"))


def test_a_refutation_has_a_picture_and_no_mechanism():
    result = dpgen_lab.check(f"# <i>$\\bad{{$</i>\n{program('broken/svt_no_query_noise')}")
    shown = bundle.result_bundle(result)
    page = Page(shown["text/html"])
    assert MECHANISM_TYPE not in shown
    (picture,) = [attributes for tag, attributes in page.tags if tag == "img"]
    assert picture["src"].startswith("data:image/png;base64,")
    assert "<i>$\\bad{$</i>" in page.text
    assert result.witness.event in page.text
    assert result.witness.event in shown["text/plain"]


def test_text_in_a_chart_stays_text():
    label = "$\\bad{$ <script>"
    chart = Chart(Axis(label, 0, 1), Axis(label, 1, 100, "log"))
    chart.line([0, 1], [1, 100], label)
    histogram = SimpleNamespace(
        axis=label,
        edges=(),
        labels=[label],
        frequencies=[1],
        neighbour_frequencies=[0],
        in_event=[1],
    )
    for html in (
        chart.html(label),
        distributions(SimpleNamespace(distribution=histogram, event=label)),
    ):
        page = Page(html)
        assert label in page.text
        assert page.count("script") == page.count("style") == 0


@pytest.mark.parametrize(
    ("axis", "texts"),
    [
        (Axis("", -0.04, 1.04, "share"), "0% 50% 100%"),
        (Axis("", 0.008, 13, "log"), "0.01 0.1 1 10"),
        (Axis("", -0.7, 1.7, "whole"), "0 1"),
        (Axis("", 31336.07, 31336.33), "31336.1 31336.2 31336.3"),
        (Axis("", 0.17, 7, "log"), "0.2 0.5 1 2 5"),
        (Axis("", 0, 1.6e6), "0 0.5M 1M 1.5M"),
        (Axis("", 5, 5), "5"),
    ],
)
def test_ticks_are_round_and_can_be_told_apart(axis, texts):
    assert [text for _, text in axis.ticks(4)] == texts.split()


@pytest.mark.parametrize(
    ("value", "text"),
    [(360.0, "360"), (20000.0, "20000"), (9999.7, "10000"), (1 / 3, "0.3333"), (-0.0, "0")],
)
def test_figures(value, text):
    assert figure(value) == text


def test_close_neighbours_do_not_look_the_same():
    trace = Trace({"x": 1000.25}, {"x": 1000.26}, (), 1.0, None, "")
    assert re.findall(r"1000[.\d]*", inputs_view(trace)) == ["1000.25", "1000.26"]


@pytest.mark.parametrize(
    "axis",
    [Axis("", 6205559.91, 6205560.07), Axis("", -0.7, 11.7, "whole", ["a long label"] * 12)],
)
def test_long_ticks_leave_room_for_each_other(axis):
    ticks = axis.ticks_across(340)
    assert len(ticks) > 1
    for (left, text), (right, _) in zip(ticks, ticks[1:], strict=False):  # noqa: RUF007
        assert 340 * (axis.part(right) - axis.part(left)) > 8 * len(text)


def test_a_release_that_goes_row_by_row_is_announced():
    head = "function F(q: private list real)\nreturns out: real\nprecondition replace_one(q)\n"
    running = dpgen_lab.synthesize(f"{head}for x in q\n  out := out / 2 + clip(x, 0, 1)\n")
    plain = dpgen_lab.synthesize(f"{head}for x in q\n  out += clip(x, 0, 1) ^ 2\n")
    assert "row by row" in bundle.result_bundle(running)["text/html"]
    assert "row by row" not in bundle.result_bundle(plain)["text/html"]
