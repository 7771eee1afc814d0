"""What can go wrong when a program is run."""

from __future__ import annotations


class InputError(ValueError):
    """The inputs do not fit the program's parameters or its precondition."""


class RunError(ValueError):
    """A run stopped early. The message names the line, and never a value."""

    def __init__(self, message: str, line: int = 0, is_endless: bool = False) -> None:
        super().__init__(message, line, is_endless)
        self.is_endless = is_endless  # it met the limit on iterations
        self.message = message
        self.line = line

    def __str__(self) -> str:
        return f"line {self.line}: {self.message}" if self.line else self.message


class ReleaseError(ValueError):
    """The privacy proof does not carry over to a release, or the exact sampler is missing."""
