"""Checking and reading a caller's inputs. No message shows a private value."""

from .checking import checked_budget, checked_inputs, length_aliases

__all__ = ["checked_budget", "checked_inputs", "length_aliases"]
