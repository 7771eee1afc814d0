"""Checks the reading of a Python function against the function itself, on made-up inputs.

Only `privatize` and the magic do this, and only for a function that the reader has accepted.
"""

from .comparing import compared

__all__ = ["compared"]
