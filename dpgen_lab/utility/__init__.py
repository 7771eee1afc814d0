"""Utilities: how good a mechanism's outputs are on example inputs. Higher is better.

The examples shape the scales that the search chooses, so they must be public or made up.
"""

from .measures import (
    Utility,
    UtilityError,
    custom,
    mean_absolute_error,
    mean_squared_error,
    true_positives,
)

__all__ = [
    "Utility",
    "UtilityError",
    "custom",
    "mean_absolute_error",
    "mean_squared_error",
    "true_positives",
]
