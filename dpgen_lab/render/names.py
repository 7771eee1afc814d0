"""What a program's outputs are called."""

from __future__ import annotations

from ..language import tree as t


def output_names(program: t.Program, count: int) -> list[str]:
    return []


def choice_names(program: t.Program) -> list[str]:
    return []
