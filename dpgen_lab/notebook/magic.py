"""The `%%dpgen` cell magic."""

from __future__ import annotations

import ast
import re
from typing import Any

import traitlets
from IPython.core.magic import line_cell_magic, magics_class

from ..marking.cell_text import CellText, split_cell
from .arguments import make_parser
from .cells import CellFailed, Cells
from .editing import serve_editing
from .settings import OptionDefaults, configured

_ABOUT = """Turn the noise-free program in this cell into a proved differentially private mechanism.

A program that draws noise is checked instead. It may also be a Python `def`. The result is
bound to NAME, by default the function's name. `%config DPGenMagics` sets the defaults.

"""
_NOT_FIRST = "Line {}: %%dpgen must come first in its cell. Move the code above it to another cell."
_ONE_SIGN = "Write %%dpgen, with two per cent signs, and put the program on the lines below it."


@magics_class
class DPGenMagics(OptionDefaults):  # type: ignore[misc]
    static = traitlets.Bool(False, help="Show results without widgets.").tag(config=True)
    background = traitlets.Bool(
        True,
        help="Run the searches that tuning starts without blocking the kernel. "
        "Turn it off where a front end loses updates between cells. On Colab it is always off.",
    ).tag(config=True)

    def __init__(self, shell: Any) -> None:
        super().__init__(shell)
        self.cells = Cells(shell)
        self._offset = 1  # of the program in the cell that is being run
        shell.input_transformers_cleanup.insert(0, self._start_at_the_magic)
        if hasattr(shell, "kernel"):
            serve_editing(shell.kernel)

    def _start_at_the_magic(self, lines: list[str]) -> list[str]:
        """IPython finds no cell magic under a comment, and refuses one with nothing under it."""
        if (cell := split_cell("".join(lines))) is None:
            place = _place_under_python(lines)
            return [f"%dpgen {place}\n"] if place else lines
        self._offset = cell.offset
        return [f"%%dpgen {cell.line}\n", *(cell.body.splitlines(keepends=True) or ["\n"])]

    @line_cell_magic
    def dpgen(self, line: str, cell: str | None = None) -> None:
        if cell is None:
            raise CellFailed(_NOT_FIRST.format(line) if line.isdigit() else _ONE_SIGN)
        offset, self._offset = self._offset, 1
        self.cells.run(CellText(offset, line, cell), configured(self), self.static, self.background)

    dpgen.__doc__ = _ABOUT + make_parser().format_help()


def _place_under_python(lines: list[str]) -> int | None:
    """The line of a `%%dpgen` that follows whole statements, and so is in no string."""
    place = next((n for n, line in enumerate(lines) if re.match(r"%%dpgen(?!\S)", line)), 0)
    if not place or "".join(lines).lstrip().startswith("%%"):
        return None
    try:
        ast.parse("".join(line for line in lines[:place] if not line.startswith(("%", "!"))))
    except (SyntaxError, ValueError):
        return None
    return place + 1


def register(shell: Any) -> None:
    earlier = shell.magics_manager.registry.get(DPGenMagics.__name__)
    # %reload_ext keeps the settings, and the dashboards that are open.
    shell.register_magics(earlier if isinstance(earlier, DPGenMagics) else DPGenMagics(shell))
    _build_parser()


def _build_parser() -> None:
    """Half of the wait for a kernel's first frame, which is better spent on loading."""
    from ..language import parse_expression

    parse_expression("0")
