"""What a proof says a program spends must cover what it does spend, found by brute force."""

import math
import random
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import islice

from dpgen_lab.language import parse, parse_expression
from dpgen_lab.proof.summary.transcript import Plan
from support.exact_run import Run, value
from support.row_programs import Totals, contest, neighbours
from support.summaries import attempt, proved_cost

TOTALS, CONTESTS, PAIRS, GLIMPSE = 36, 24, 50, 5
REACH, LARGEST_SHIFT = 1, 4


def shifted_cost(text, centres, first, second, rng):
    """The shifts that give the second input the noisy values of the first; inf if none can."""
    program, released, shifts = _parsed(text), [], []

    def fresh(draw, store):
        noise = rng.randint(-2, 2)
        released.append((value(centres[draw.target], store) + noise, noise))
        return noise

    def forced(draw, store):
        noisy, noise = released.pop(0) if released else (0, 0)
        needed = noisy - value(centres[draw.target], store)
        shifts.append(abs(needed - noise))
        return needed

    outputs = [
        Run(program, program.body, inputs, noise).output()
        for inputs, noise in ((first, fresh), (second, forced))
    ]
    return sum(shifts) if outputs[0] == outputs[1] else math.inf


_parsed = cache(parse)


def excess_of_totals(seed):
    """None if the program has no proof, and otherwise the most by which a true cost passes it."""
    rng = random.Random(seed)
    while True:  # until the data matters to a program
        made = Totals(rng)
        centres = {site: parse_expression(place) for site, place in made.centres.items()}
        costs = (trial(made, centres, rng) for _ in range(PAIRS))
        if any(cost for cost, _ in islice(costs, GLIMPSE)):
            break
    if isinstance(proof := attempt(made.text, plan=Plan(centres)), set):
        return None
    return max(cost - proved_cost(proof, values) for cost, values in costs)


def trial(made, centres, rng):
    size, pair = rng.randint(1, 3), neighbours(rng, made.adjacency)
    cost = shifted_cost(made.text, centres, *({"N": size, "q": q} for q in pair), rng)
    return cost, {"epsilon": 1, "N": size, "len(q)": len(pair[0])}


def test_no_total_moves_further_than_its_proof_says():
    found = {seed: excess_of_totals(seed) for seed in range(TOTALS)}
    proved = {seed: excess for seed, excess in found.items() if excess is not None}
    assert [seed for seed, excess in proved.items() if excess > 0] == []
    # The property says little unless programs fall on both sides, and bounds are often reached.
    assert TOTALS / 4 <= len(proved) <= TOTALS * 0.9
    assert sum(excess == 0 for excess in proved.values()) >= TOTALS / 6


def weights(program, q, reach):
    """Of each output, with whole noise within a reach. A proof by whole shifts covers that too."""
    found, pending = Counter(), [((), 1.0)]
    while pending:
        chosen, weight = pending.pop()
        replayed, path = iter(chosen), []

        def noise(draw, store, replayed=replayed, path=path):
            nonlocal weight
            if (known := next(replayed, None)) is None:
                if draw.distribution == "Flip":
                    chance = Fraction(value(draw.scale, store))
                    options = [(True, chance), (False, 1 - chance)]
                else:
                    least = 0 if draw.distribution == "Exp" else -reach
                    options = [(k, math.exp(-abs(k))) for k in range(least, reach + 1)]
                    total = 1 / (1 - 1 / math.e) if least == 0 else 1 / math.tanh(1 / 2)
                    options = [(k, share / total) for k, share in options]
                pending.extend(((*path, k), weight * share) for k, share in options[1:])
                known, weight = options[0][0], weight * options[0][1]
            path.append(known)
            return known

        output = Run(program, program.body, {"q": q}, noise).output()
        found[output] += weight
    return found


def excess_of_contest(seed, pairs=2, longest=2):
    rng = random.Random(seed)
    text, adjacency = contest(rng)
    if isinstance(proof := attempt(text), set):
        return None
    excess = -math.inf
    for _ in range(pairs):
        first, second = neighbours(rng, adjacency, longest)
        here = weights(_parsed(text), first, REACH)
        there = weights(_parsed(text), second, REACH + LARGEST_SHIFT)
        loss = max(math.log(w / there[o]) if there[o] else math.inf for o, w in here.items())
        excess = max(excess, loss - proved_cost(proof, {"len(q)": len(first)}))
    return excess


def test_no_choice_is_likelier_than_its_proof_says():
    found = {seed: excess_of_contest(seed) for seed in range(CONTESTS)}
    proved = {seed: excess for seed, excess in found.items() if excess is not None}
    assert [seed for seed, excess in proved.items() if excess > 1e-9] == []
    assert CONTESTS / 4 <= len(proved) <= CONTESTS * 0.9
