"""Every option is obeyed for every program, or declined aloud."""

import pytest

import dpgen_lab
from dpgen_lab.events import RoundFinished, SketchReady
from dpgen_lab.options import OptionError
from support.samples import read, synthesized

MEAN, SVT = read("statistics", "mean_age"), read("base", "svt")


def declined(result):
    return [w.text.split()[2] for w in result.warnings if w.kind == "option-unused"]


def rounds(result):
    return [event for event in result.events if isinstance(event, RoundFinished)]


@pytest.mark.parametrize("text", [MEAN, SVT], ids=["mean", "svt"])
def test_shares_fix_each_draws_part(text):
    result = dpgen_lab.synthesize(text, shares=[0.8, 0.2])
    assert [draw.share for draw in result.mechanism.draws] == pytest.approx([0.8, 0.2])
    assert declined(result) == []


def test_one_sided_noise_stays_centred_under_new_shares():
    mechanism = dpgen_lab.synthesize(SVT, shares=[0.5, 0.5], noise="best").mechanism
    assert "eta1 := Exp(2 / epsilon);\neta1 := eta1 - 2 / epsilon" in mechanism.source


@pytest.mark.parametrize(
    ("shares", "words"),
    [
        ([1.0], "eta1, eta2"),
        ([0.8, 0.8], "more than the budget"),
        ([0, 1], "positive"),
        ("ab", "positive"),
    ],
)
def test_shares_that_cannot_be_used_are_an_error(shares, words):
    with pytest.raises(OptionError, match=words):
        dpgen_lab.synthesize(MEAN, shares=shares)


def test_scale_bounds_hold_on_a_table():
    assert dpgen_lab.synthesize(MEAN, scale_bounds=(5, 10)).mechanism.scales() == {
        "eta1": 250,
        "eta2": 5,
    }
    result = dpgen_lab.synthesize(MEAN, scale_bounds=(0, 1))
    assert result.status == "unknown" and "widen it to reach 2" in result.reason


def test_wider_limits_do_no_worse():
    wide, own = (
        dpgen_lab.synthesize(SVT, scale_bounds=(3, 10), scale_parameters=allowed).mechanism.noise
        for allowed in (None, "own")
    )
    assert wide <= own


def test_a_site_of_a_table_can_be_left_off_and_two_tables_show_what_then_leaks():
    plain = synthesized("mean_age", "statistics")
    sites = next(event.sites for event in plain.events if isinstance(event, SketchReady))
    assert (
        [draw.site for draw in plain.mechanism.draws]
        == [site.key for site in sites]
        == ["s1", "s2"]
    )
    result = dpgen_lab.synthesize(MEAN, without=["s2"])
    assert result.status == "unknown" and "turn a site back on" in result.reason
    trace = rounds(result)[1].counterexample
    assert len(trace.neighbour["people"]) == len(trace.inputs["people"]) + 1 == 4
    assert not trace.steps[-1].agrees


@pytest.mark.parametrize(
    "options",
    [{"noise": "gumbel"}, {"alignment_bounds": (-1, 1)}, {"query_length": 7}, {"swarm_size": 9}],
)
def test_an_option_that_cannot_apply_is_declined(options):
    result = dpgen_lab.synthesize(MEAN, **options)
    assert declined(result) == list(options) and options.keys() <= result.unused_options.keys()


def test_a_check_declines_the_options_of_synthesis():
    source = synthesized("mean_age", "statistics").mechanism.source
    assert declined(dpgen_lab.check(source, shares=[0.9, 0.1])) == ["shares"]
