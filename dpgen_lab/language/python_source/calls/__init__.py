"""The calls that a function may make. Each is one entry of the table, in one of these files."""

from . import choosing, counting, elementwise, frames, groups, lists, noise, reductions, refused  # noqa: F401
from .frames import with_column
from .lists import dictionary
from .table import CALLS, GENERATOR, REFUSED, attribute, invoke, library

__all__ = [
    "CALLS",
    "GENERATOR",
    "REFUSED",
    "attribute",
    "dictionary",
    "invoke",
    "library",
    "with_column",
]
