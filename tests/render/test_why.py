"""The opening of Why it is private: every sentence fits the program, and the table adds up."""

import re

import numpy as np
import pytest

from dpgen_lab.language import walk
from dpgen_lab.marking.programs import read_program, solve
from dpgen_lab.render.gutter import Gutter
from dpgen_lab.render.pair import opening, small_pair
from dpgen_lab.render.shown import shown
from notebook_tools import Page, program

COINS = """function F(yes: private bool) returns out: bool
bound ln(3)
precondition differ(yes, 1)
first := Flip(1 / 2); second := Flip(1 / 2); out := first ? yes : second"""
LEAST = 'def least(costs):\n    "precondition all_differ(costs, 5)"\n    return np.argmin(costs)'
MEAN = '''def mean(df):
    """precondition add_remove(df)
    columns age: real"""
    return df.age.clip(0, 100).mean()'''


def why(source, seed=0):
    source, names = source if "\n" in source else program(source), {"np": np}
    result = solve(source, names, bool(walk.noise_sites(read_program(source, names))))
    pair = small_pair(result.mechanism, seed)
    text = shown(result.mechanism, Gutter(result.source, result.program))
    return pair, Page(opening(result.mechanism, pair, text)).text


@pytest.mark.parametrize(
    ("source", "said", "unsaid"),
    [
        ("base/partial_sum", "can change sum by at most 1", "winner|threshold|Multiplied"),
        ("statistics/mean_age", "by at most 50 and len(people) by at most 1", "winner|threshold"),
        ("statistics/age_bands", "the items of counts by at most 1 in all", "winner|Multiplied"),
        ("statistics/hours_by_region", "[north]", "winner|threshold"),
        ("base/noisy_max", "1 makes up for its own fall, and 1 for a rival's rise", "threshold"),
        ("further/monotone_max", "all move the same way", "rival's rise"),
        (LEAST, "10 lower, it would still win", "higher"),
        ("base/svt", "every value that was below the threshold would stay below", "winner"),
        ("base/svt_inverse", "threshold's noise", "winner"),
        ("statistics/many_answers", "a chance of δ = 1e-06", "Noise of scale"),
        (COINS, "75% on this input, and of 25% on its neighbour", "Noise of scale"),
        (MEAN, "df['age'].clip(0, 100)", ":=|p\\.age"),
    ],
)
def test_the_idea_fits_the_mechanism_and_its_pair_needs_the_shifts(source, said, unsaid):
    pair, text = why(source)
    assert said in text
    assert not re.search(rf"{unsaid}|\bmu\b|dist\(|shadow", text)
    assert pair.output != pair.unshifted
    assert pair.spent == pytest.approx(1, abs=0.03)
    assert len(pair.draws) <= 7


def test_the_table_for_noisy_max():
    _, text = why("base/noisy_max")
    assert "input 3 5 4 + noise 0.4 0.2 0.9 = noisy 3.4 5.2 4.9 1 neighbour 4 4 5" in text
    assert "+ noise 0.4 2.2 (+2) 0.9 = noisy 4.4 6.2 5.9 1 cost 0 100% 0" in text


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_in_any_run_of_noisy_max_only_the_winner_is_shifted(seed):
    pair, _ = why("private/noisy_max", seed)
    paid = [n for n, step in enumerate(pair.draws) if step.shift and not step.is_undone]
    noisy = [step.centres[0] + step.value for step in pair.draws]
    assert paid == [np.argmax(noisy)] == [pair.output]
