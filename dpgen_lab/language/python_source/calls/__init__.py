"""The calls that a function may make. Each is one entry of the table, in one of these files."""

from . import (  # noqa: F401
    choosing,
    counting,
    elementwise,
    extremes,
    frames,
    gaps,
    groups,
    lists,
    matrices,
    moments,
    noise,
    people,
    ranks,
    refused,
    sorting,
    text,
)
from .frames import as_frame, with_column
from .lists import dictionary
from .table import CALLS, GENERATOR, REFUSED, attribute, invoke, library

__all__ = [
    "CALLS",
    "GENERATOR",
    "REFUSED",
    "as_frame",
    "attribute",
    "dictionary",
    "invoke",
    "library",
    "with_column",
]
