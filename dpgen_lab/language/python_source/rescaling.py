"""The user's own function, with nothing changed but the scales of its draws."""

from __future__ import annotations

import ast

from .. import tree as t
from .. import walk
from ..errors import SourceError
from .function import lower_source
from .listing import python_expression

_PLACE_OF_THE_SCALE = {"laplace": 1, "normal": 1, "gumbel": 1, "exponential": 0}


def with_scales_of(mechanism: t.Program, source: str, origin: t.Program) -> str | None:
    """`origin` was lowered from `source`. None unless the new text reads back as `mechanism`."""
    try:
        calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
        scales = sorted(filter(None, map(_scale_of, calls)), key=lambda x: (x.lineno, x.col_offset))
        draws = list(walk.noise_sites(mechanism).values())
        if len(scales) != len(draws) or any(x.lineno != x.end_lineno for x in scales):
            return None
        lines = [line.encode() for line in source.splitlines()]  # `ast` counts bytes
        for old, draw in reversed(list(zip(scales, draws, strict=True))):
            line, new = lines[old.lineno - 1], python_expression(draw.scale, origin).encode()
            lines[old.lineno - 1] = line[: old.col_offset] + new + line[old.end_col_offset :]
        text = b"\n".join(lines).decode() + "\n"
        read, _ = lower_source(text)
    except (SyntaxError, SourceError):
        return None
    return text if (read.body, read.guarantee) == (mechanism.body, mechanism.guarantee) else None


def _scale_of(call: ast.Call) -> ast.expr | None:
    place = _PLACE_OF_THE_SCALE.get(getattr(call.func, "attr", ""))
    if place is None:
        return None
    named = (keyword.value for keyword in call.keywords if keyword.arg == "scale")
    return next(named, call.args[place] if place < len(call.args) else None)
