import re
from pathlib import Path

import pytest

from dpgen_lab.cli import arguments
from dpgen_lab.cli.flags import OBJECT_OPTIONS, OPTIONS, flag_of, flags_for, options_from
from dpgen_lab.notebook.arguments import make_parser, read_line
from dpgen_lab.options import OptionError


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("", {}),
        ("--search swarm --seed 3 --exact", {"search": "swarm", "seed": 3, "exact": True}),
        ("--no-exact # --seed 4", {"exact": False}),
        ("--alignment-bounds -2 2", {"alignment_bounds": [-2, 2]}),
        ("--alignment-bounds -1e3 -.5", {"alignment_bounds": [-1000, -0.5]}),
        ("--typical N=20 --typical T=-1.5", {"typical": {"N": 20, "T": -1.5}}),
        ("--typical N=2,b=true len(q)=9", {"typical": {"N": 2, "b": True, "len(q)": 9}}),
        ("--without s1 s3", {"without": ["s1", "s3"]}),
        ("--scale-parameters own", {"scale_parameters": "own"}),
        ("--scale-parameters none", {"scale_parameters": []}),
        ("--scale-parameters N size", {"scale_parameters": ["N", "size"]}),
        ("--scale-parameters a= a#2=N,M", {"scale_parameters": {"a": [], "a#2": ["N", "M"]}}),
        ("--swarm-inertia 0.25 --timeout 9", {"swarm_inertia": 0.25, "timeout": 9}),
    ],
)
def test_flags_become_options_and_back(line, options):
    assert options_from(read_line(line)) == options
    assert options_from(read_line(" ".join(flags_for(options)))) == options


@pytest.mark.parametrize("line", ["m --typical N=2", "--typical N=2 m", "--without s1 m --exact"])
def test_the_name_may_come_before_or_after_a_list(line):
    assert read_line(line).operands == ["m"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--serach swarm", "The nearest is --search"),
        ("--typical N", "--typical N=20"),
        ("--typical N=five", "must be a number"),
        ("--seed x", "--seed"),
        ("--alignment-bounds 2", "expected 2 arguments"),
        ("--scale-parameters N eta2=N", "either for all draws"),
        ("a b", "one name"),
        ("'a", "not closed"),
    ],
)
def test_a_mistake_in_the_flags_is_named(line, message):
    with pytest.raises(OptionError, match=message):
        options_from(read_line(line))


def test_the_shell_has_every_plain_option():
    text = arguments.make_parser("synth").format_help()
    assert all(flag_of(name) in text for name in OPTIONS if name not in OBJECT_OPTIONS)


def test_the_manual_has_every_flag():
    manual = (Path(__file__).parents[2] / "docs" / "options.md").read_text()
    helps = make_parser().format_help() + arguments.make_parser("check").format_help()
    flags = set(re.findall(r"--(?!no-)[a-z-]+[a-z]", helps))
    assert flags - set(re.findall(r"--[a-z-]+", manual)) == set()
