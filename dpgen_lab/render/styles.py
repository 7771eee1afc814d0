"""The style sheets. An ordinary output carries its own copy, so it takes only what it uses."""

from __future__ import annotations

import re
from functools import cache
from importlib.resources import files

from .markup import PALETTE, Html, draw_class

_CLASS = re.compile(r"(?<!-)dpgen-([\w-]+)")
_CARD = "render/card.css"
_EVERYWHERE = {"root", "record"}


def stylesheet(body: Html | None = None, sheet: str = _CARD) -> Html:
    """The rules in `sheet`, less those that cannot apply to `body`."""
    rules = _rules(sheet)
    if body is not None:
        used = set(_CLASS.findall(body)) | _EVERYWHERE
        rules = tuple(rule for rule in rules if _may_apply(rule, used))
    return Html(f"<style>{''.join(rules)}</style>")


def _may_apply(rule: str, used: set[str]) -> bool:
    # A comma inside brackets, as in :is(td, th), does not start another selector.
    selectors = re.split(r",(?![^(]*\))", rule.partition("{")[0])
    return any(used.issuperset(_CLASS.findall(selector)) for selector in selectors)


@cache
def _rules(sheet: str) -> tuple[str, ...]:
    """The sheets are flat: they have no nested rules or @-rules."""
    css = files("dpgen_lab").joinpath(sheet).read_text(encoding="utf-8")
    if sheet == _CARD:
        css += "".join(map(_draw_rules, range(len(PALETTE))))
    css = " ".join(re.sub(r"(?s)/\*.*?\*/", "", css).split())
    css = re.sub(r" ?([{};,]) ?|(:) ", r"\1\2", css).replace(";}", "}")
    return tuple(re.findall(r"[^}]+}", css))


def _draw_rules(index: int) -> str:
    draw = f".dpgen-{draw_class(index)}"
    return (
        f"{draw}{{--dpgen-draw:{PALETTE[index]}}}"
        f".dpgen-columns:has({draw}:is(:hover,:focus)) {draw}{{--dpgen-tint:34%}}"
    )
