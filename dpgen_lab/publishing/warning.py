"""Tells the data's holder of unreadable cells, in a way that no saved notebook records."""

from __future__ import annotations

import html
import sys
import warnings
from collections.abc import Mapping
from typing import Any

from ..language import tree as t
from .inspection import column_label, lost_category

_NOTICE = "dpgen_lab.notice"  # the comm target of the lab extension
_CALLER_OF_PUBLISH = 3  # frames


class DataWarning(UserWarning):
    """Some cells could not be read. This is for the data's holder, and is not private."""


def warn_of_unreadable(program: t.Program, values: Mapping[str, Any]) -> None:
    """`values` are the inputs as they were read."""
    tables = {p.name: values[p.name] for p in program.given if p.type.is_list}
    sentences = [
        lost_category(rows.type.column(column), gaps)
        for rows in tables.values()
        for column, gaps in rows.gaps.items()
    ]
    if counts := [
        f"{count:,} in {column_label(program, table, column)}"
        for table, rows in tables.items()
        for column, count in rows.unreadable.items()
    ]:
        sentences.append(f"Some cells are unreadable, and counted as missing: {', '.join(counts)}.")
    if not any(sentences):
        return
    message = (
        f"{' '.join(filter(None, sentences))} `mechanism.inspect(data)` shows more. This warning "
        "is not private; `check_data=False` turns it off."
    )
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel, usual = getattr(shell, "kernel", None), warnings.showwarning
    is_recorded = warnings._showwarnmsg_impl.__name__ == "append"  # type: ignore[attr-defined]
    try:
        if kernel is not None and not is_recorded:
            warnings.showwarning = lambda text, *_, **__: _show_unsaved(
                kernel, f"DataWarning: {text}"
            )
        warnings.warn(message, DataWarning, stacklevel=_CALLER_OF_PUBLISH)
    finally:
        warnings.showwarning = usual


def _show_unsaved(kernel: Any, text: str) -> None:
    request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
    kernel.log.warning("%s", text)  # for whoever runs a notebook in batch
    if "deletedCells" in request.get("metadata", {}):  # JupyterLab
        import comm

        comm.create_comm(target_name=_NOTICE, data={"text": text}).close()
    elif request.get("content", {}).get("allow_stdin", True):
        import ipywidgets
        from IPython.display import display

        notice = ipywidgets.HTML(f"⚠ {html.escape(text)}")
        display(notice._repr_mimebundle_() | {"text/plain": ""}, raw=True)
