"""Takes out of a total what its fellows already tell, and puts that back after the noise.

One row then moves it less. The program's meaning stays as it is, whatever is taken out.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress

from ....language import tree as t
from ....proof.failures import Unprovable
from ..editing import Editor
from .additions import Additions
from .centring import Centring
from .remainders import Remainders
from .totals import LoopTotals, write_filters_as_ifs

__all__ = ["Additions", "rebase"]


def rebase(
    editor: Editor, totals: Mapping[int, list[str]], watch: Callable[[t.Program], Additions]
) -> dict[int, t.Block]:
    """Edits the loops that have these totals. By each one's id, what restores them."""
    if not totals:
        return {}
    restoring = {}
    for key in totals:
        write_filters_as_ifs(editor, key)
    with suppress(Unprovable):
        run = watch(editor.program)
        for key in totals.keys() & run.starts.keys():
            own = LoopTotals(editor, run, key, totals[key])
            centring, remainders = Centring(own), Remainders(own)
            sums = centring.apply()
            if block := (*remainders.apply(), *sums):
                restoring[key] = block
    return restoring
