"""Exercises as a course on differential privacy sets them. Each docstring ends with its verdict."""

import math
import random
from collections import Counter

import numpy as np
import pandas as pd

REGIONS = ["east", "north", "south"]
COLUMNS = {"age": float, "hours": int, "smoker": bool, "region": REGIONS, "income": float}
MAX_INCOME = 200_000
AGE_BANDS = [0, 18, 35, 65, 120]
rng = np.random.default_rng()


def laplace_mech(v, sensitivity, epsilon):
    return v + np.random.laplace(loc=0, scale=sensitivity / epsilon)


def gaussian_mech(v, sensitivity, epsilon, delta):
    sigma = sensitivity * np.sqrt(2 * np.log(1.25 / delta)) / epsilon
    return v + np.random.normal(loc=0, scale=sigma)


def share_of_smokers(df):
    """precondition add_remove(df)
    Expect: verified"""
    return df["smoker"].sum() / len(df)


def income_gap(df):
    """precondition add_remove(df)
    Expect: verified"""
    capped = df.income.clip(lower=0, upper=MAX_INCOME)
    return capped[df.smoker].mean() - capped[~df.smoker].mean()


def age_bands(df):
    """precondition add_remove(df)
    Expect: verified"""
    return pd.cut(df["age"], bins=AGE_BANDS).value_counts().sort_index()


def smoking_by_region(df):
    """precondition add_remove(df)
    Expect: verified"""
    return pd.crosstab(df.region, df.smoker)


def commonest_region(df):
    """precondition add_remove(df)
    Expect: verified"""
    return df.region.value_counts().idxmax()


def age_cdf(ages):
    """precondition add_remove(ages)
    Expect: verified"""
    counts, _ = np.histogram(ages, bins=np.arange(0, 101, 10))
    return np.cumsum(counts)


def clipped_std(scores, low=0, high=100):
    """precondition replace_one(scores) and low <= high
    Expect: verified"""
    return np.std(np.clip(scores, low, high))


def grade_counts(marks):
    """precondition add_remove(marks)
    Expect: verified"""
    grades = {"A": 0, "B": 0, "C": 0}
    for mark in marks:
        if mark >= 70:
            grades["A"] += 1
        elif mark >= 50:
            grades["B"] += 1
        else:
            grades["C"] += 1
    return grades


def first_busy_day(visits, threshold=100):
    """precondition all_differ(visits, 1)
    Expect: verified"""
    for day, count in enumerate(visits):
        if count >= threshold:
            return day
    return -1


def best_price(bids):
    """precondition add_remove(bids)
    Expect: verified"""
    prices = np.arange(1, 21)
    revenue = [p * np.sum(bids >= p) for p in prices]
    return prices[np.argmax(revenue)]


def median_age(ages):
    """precondition add_remove(ages)
    Expect: verified"""
    return np.median(np.clip(ages, 0, 100))


def covariance(df):
    """precondition replace_one(df)
    Expect: verified"""
    x = df.age.clip(0, 100) / 100
    y = df.hours.clip(0, 80) / 80
    return (x * y).mean() - x.mean() * y.mean()


def fit_slope(df, steps=5, rate=0.5):
    """precondition replace_one(df) and steps >= 1 and rate > 0
    Expect: verified"""
    x, y = df.age / 100, df.hours / 80
    w = 0.0
    for _ in range(steps):
        gradients = np.clip((w * x - y) * x, -1, 1)
        w -= rate * gradients.mean()
    return w


def regional_summary(df):
    """precondition add_remove(df)
    Expect: verified"""
    summary = {}
    for region in REGIONS:
        summary[region] = df[(df["region"] == region) & df["age"].between(18, 65)].shape[0]
    return summary


def dp_count(df, epsilon=0.1):
    """precondition add_remove(df)
    Expect: verified"""
    return laplace_mech(df[df["age"] >= 40].shape[0], 1, epsilon)


def dp_mean(values, lower, upper, epsilon):
    """precondition replace_one(values) and lower < upper and len(values) >= 1
    Expect: verified"""
    n = len(values)
    sensitivity = (upper - lower) / n
    return np.mean(np.clip(values, lower, upper)) + rng.laplace(0, sensitivity / epsilon)


def dp_histogram(df, epsilon):
    """precondition add_remove(df)
    Expect: verified"""
    noisy = df["region"].value_counts().apply(lambda c: laplace_mech(c, 1, epsilon))
    return noisy.clip(lower=0).round()


def dp_proportions(df, epsilon):
    """precondition add_remove(df)
    Expect: verified"""
    counts = Counter(df.region)
    noisy = np.array([counts[r] for r in REGIONS]) + np.random.laplace(0, 1 / epsilon, 3)
    noisy = np.maximum(noisy, 1)
    return noisy / noisy.sum()


def gaussian_sum(df, epsilon, delta):
    """precondition add_remove(df) and epsilon < 1
    Expect: verified"""
    return gaussian_mech(df.hours.clip(0, 80).sum(), 80, epsilon, delta)


def zcdp_count(df, rho):
    """precondition add_remove(df)
    Expect: verified"""
    sigma = math.sqrt(1 / (2 * rho))
    return len(df[df.smoker]) + random.gauss(0, sigma)


def report_noisy_max(scores, epsilon):
    """precondition all_differ(scores, 1)
    Expect: verified"""
    noisy_scores = [laplace_mech(s, 2, epsilon) for s in scores]
    return np.argmax(noisy_scores)


def above_threshold(answers, T, epsilon):
    """precondition all_differ(answers, 1)
    Expect: verified"""
    T_hat = T + np.random.laplace(loc=0, scale=2 / epsilon)
    for idx, answer in enumerate(answers):
        nu_i = np.random.laplace(loc=0, scale=4 / epsilon)
        if answer + nu_i >= T_hat:
            return idx
    return None


def sparse(answers, T, c, epsilon):
    """precondition all_differ(answers, 1) and c >= 1
    Expect: verified"""
    threshold = T + np.random.laplace(scale=2 / epsilon)
    found, count = [], 0
    for answer in answers:
        if answer + np.random.laplace(scale=4 * c / epsilon) >= threshold:
            found.append(True)
            count += 1
            if count >= c:
                break
        else:
            found.append(False)
    return found


def randomized_response(truth):
    """precondition differ(truth, 1)
    bound ln(3)
    Expect: verified"""
    if random.random() < 0.5:
        return truth
    return random.random() < 0.5


def exponential_mechanism(scores, epsilon):
    """precondition all_differ(scores, 1)
    Expect: verified"""
    weights = np.exp(epsilon * np.array(scores) / 2)
    return np.random.choice(len(scores), p=weights / weights.sum())


def three_queries(df, epsilon):
    """precondition add_remove(df)
    Expect: verified"""
    queries = [df.age > 30, df.smoker, df.hours >= 40]
    each = epsilon / len(queries)
    return [laplace_mech(mask.sum(), 1, each) for mask in queries]


def forgot_to_clip(df, epsilon):
    """precondition add_remove(df)
    Expect: refuted"""
    return laplace_mech(df["income"].sum(), MAX_INCOME, epsilon)


def exact_denominator(df, epsilon):
    """precondition add_remove(df)
    Expect: refuted"""
    return laplace_mech(df.age.clip(0, 100).sum(), 100, epsilon) / len(df)


def repeats_and_averages(df, epsilon):
    """precondition add_remove(df)
    Expect: refuted"""
    return np.mean([laplace_mech(len(df), 1, epsilon) for _ in range(10)])


def hides_small_counts(df, epsilon):
    """precondition add_remove(df)
    Expect: refuted"""
    count = (df.region == "south").sum()
    if count < 5:
        return 0
    return count + np.random.laplace(0, 1 / epsilon)
