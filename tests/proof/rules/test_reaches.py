"""Each draw pays for as many rows as a person has in the views that move it."""

import pytest

import dpgen_lab
from support.verdicts import is_verified


def report(users, visits, body="", bound="epsilon", noise="Lap"):
    return f"""
function Report(t: private table(spend: real), k: int)
returns out: list real
bound {bound}
precondition add_remove(t.user) and k >= 1
rows people = first(t, 1)
rows some = first(t, 3)
rows kept = first(t, 10)
rows many = first(t, k)

users := len(people); visits := len(kept); {body}
a := {noise}({users}); b := {noise}({visits})
out := [users + a, visits + b]
"""


def gaussian(users, visits, body=""):
    return report(f"{users} / sqrt(rho)", f"{visits} / sqrt(rho)", body, "rho", "Gauss")


@pytest.mark.parametrize(
    "text",
    [
        report("2 / epsilon", "20 / epsilon"),
        report("8 / epsilon", "20 / epsilon", "users += len(some) - users"),
        report("2 / epsilon", "2 * k / epsilon", "visits := len(many)"),
        gaussian(1, 10),
    ],
)
def test_a_count_of_people_pays_for_one_row(text):
    assert is_verified(text)


@pytest.mark.parametrize(
    "text",
    [
        report("1.9 / epsilon", "20 / epsilon"),
        report("2 / epsilon", "19 / epsilon"),
        report("20 / epsilon", "2 / epsilon"),
        report("5 / epsilon", "20 / epsilon", "users := len(some)"),
        report("4 / epsilon", "20 / epsilon", "users += visits"),
        report("4 / epsilon", "20 / epsilon", "users := min(visits, 99 * users)"),
        report("4 / epsilon", "20 / epsilon", "users := users > 5 ? visits : 0"),
        report("2 / epsilon", "20 / epsilon", "visits := len(many)"),
        report("2 / epsilon", "2 * k / epsilon"),
        gaussian(0.99, 10),
        gaussian(1, 9.9),
        gaussian(2, 10, "users += visits"),
    ],
)
def test_near_misses(text):
    assert not is_verified(text)


def test_synthesis_gives_less_noise_to_the_count_of_people():
    text = report(1, 1).split("a := ")[0] + "out := [users, visits]"
    users, visits = dpgen_lab.synthesize(text).mechanism.scales(epsilon=1).values()
    assert users < 10 < visits
