"""What can go wrong when a program is run."""

from __future__ import annotations


class BriefError(ValueError):
    """The cause lies in the caller's inputs or program, so our own frames would not help."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows."""
        return [f"{type(self).__name__}: {self}"]


class InputError(BriefError):
    """The inputs do not fit the program's parameters or its precondition."""


class RunError(BriefError):
    """A run stopped early. The message names the line, and never a value."""

    def __init__(self, message: str, line: int = 0, is_endless: bool = False) -> None:
        super().__init__(message, line, is_endless)
        self.is_endless = is_endless  # it met the limit on iterations
        self.message = message
        self.line = line

    def __str__(self) -> str:
        return f"line {self.line}: {self.message}" if self.line else self.message


class ReleaseError(BriefError):
    """Exact noise cannot be drawn here, or a mechanism cannot be handed to OpenDP."""
