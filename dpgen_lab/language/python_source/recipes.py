"""Steps of the built-in statistics, in plain Python. They are read as a user's helpers are."""

# mypy: allow-untyped-defs, allow-untyped-calls

import math


def nearest_rank(counts, rank):
    """The bin that holds the value of this rank. A bin of ties misses no rank that it spans."""
    below = best = at = 0
    for c in range(len(counts)):
        miss = max(below - rank, rank - below - counts[c])
        below += counts[c]
        if c == 0 or miss < best:
            best = miss
            at = c
    return at


def outermost(sizes, threshold, slight):
    """The first and the last bin above the threshold, or -1. Each goes on along any slight tail."""
    first = last = -1
    for k in range(len(sizes)):
        if sizes[k] > threshold or (last >= 0 and k == last + 1 and sizes[k] > slight):
            if first < 0:
                first = k
            last = k
    for k in range(len(sizes) - 1, -1, -1):
        if k == first - 1 and sizes[k] > slight:
            first = k
    return first, last


def power_of_two(exponent, largest):
    """With no rounding, which `exp` would bring."""
    power = 1.0
    for step in range(largest):
        if step < exponent:
            power *= 2
        elif step < -exponent:
            power /= 2
    return power


def exact_quantile(values, share):
    """As NumPy has it, between the two nearest values."""
    place = share * (len(values) - 1)
    low = high = 0
    for x in values:
        below = sum(1 for other in values if other < x)
        at_most = sum(1 for other in values if other <= x)
        if below <= math.floor(place) < at_most:
            low = x
        if below <= math.ceil(place) < at_most:
            high = x
    return low + (high - low) * (place - math.floor(place))


def leaders(scores, count):
    """The positions of the largest scores, in order. Of equal ones, the first comes first."""
    places = [0] * count
    for i in range(len(scores)):
        ahead = 0
        for j in range(len(scores)):
            if scores[j] > scores[i] or (scores[j] == scores[i] and j < i):
                ahead += 1
        for k in range(count):
            if ahead == k:
                places[k] = i
    return places


def eliminated(cells, size, width):
    """Gauss-Jordan elimination of a matrix that is given row after row, with its pivots left in."""
    a = list(cells)
    for k in range(size):
        for i in range(k + 1, size):
            if abs(a[i * width + k]) > abs(a[k * width + k]):
                for j in range(width):
                    kept = a[k * width + j]
                    a[k * width + j] = a[i * width + j]
                    a[i * width + j] = kept
        pivot = a[k * width + k]
        for i in range(size):
            if i != k and pivot != 0:
                factor = a[i * width + k] / pivot
                for j in range(width):
                    a[i * width + j] -= factor * a[k * width + j]
    return a
