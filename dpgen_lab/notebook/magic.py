"""The `%%dpgen` cell magic."""

from __future__ import annotations

from typing import Any

import traitlets
from IPython.core.magic import cell_magic, magics_class

from ..marking.cell_text import CellText, split_cell
from .arguments import make_parser
from .cells import Cells
from .editing import serve_editing
from .settings import OptionDefaults, configured

_ABOUT = """Turn the noise-free program in this cell into a proved differentially private mechanism.

A program that draws noise is checked instead. It may also be a Python `def`. The result is
bound to NAME, by default the function's name. `%config DPGenMagics` sets the defaults.

"""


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
            return lines
        self._offset = cell.offset
        return [f"%%dpgen {cell.line}\n", *(cell.body.splitlines(keepends=True) or ["\n"])]

    @cell_magic
    def dpgen(self, line: str, cell: str) -> None:
        offset, self._offset = self._offset, 1
        self.cells.run(CellText(offset, line, cell), configured(self), self.static, self.background)

    dpgen.__doc__ = _ABOUT + make_parser().format_help()


def register(shell: Any) -> None:
    earlier = shell.magics_manager.registry.get(DPGenMagics.__name__)
    # %reload_ext keeps the settings, and the dashboards that are open.
    shell.register_magics(earlier if isinstance(earlier, DPGenMagics) else DPGenMagics(shell))
    _build_parser()


def _build_parser() -> None:
    """Half of the wait for a kernel's first frame, which is better spent on loading."""
    from ..language import parse_expression

    parse_expression("0")
