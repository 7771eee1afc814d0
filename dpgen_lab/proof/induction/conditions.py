"""The conditions under which an alignment is a proof, read off the relational program."""

from __future__ import annotations

from ...logic.rewrite import symbols
from ...logic.terms import Term
from ..failures import Cause, Unprovable
from .layout import Cut
from .relational import RelationalProgram


def require_translations(program: RelationalProgram) -> None:
    """On each path, every shift must depend on the two inputs alone, never on noise.

    The map on noise is then a translation on each path, so it is injective and keeps volume.
    """
    noisy = _noisy_symbols(program)
    for edge in program.edges:
        for drawn in edge.run.draws:
            if "hole" in drawn.shift.roles:
                raise Unprovable(
                    Cause.INVALID_CERTIFICATE, drawn.line, drawn.site, "a shift is not filled in"
                )
            if _reads_noise(drawn.shift, noisy[edge.source]):
                raise Unprovable(Cause.SHIFT_READS_NOISE, drawn.line, drawn.site)


def _noisy_symbols(program: RelationalProgram) -> dict[Cut, set[Term]]:
    """At each cut, the symbols that two runs on one path may give different values."""
    noisy: dict[Cut, set[Term]] = {cut: set() for cut in program.states}
    growing = True
    while growing:
        growing = False
        for edge in program.edges:
            if edge.target is None:
                continue
            for symbol, term in edge.updates.items():
                if symbol not in noisy[edge.target] and _reads_noise(term, noisy[edge.source]):
                    noisy[edge.target].add(symbol)
                    growing = True
    return noisy


def _reads_noise(term: Term, noisy: set[Term]) -> bool:
    if term.is_fixed:
        return False
    return "noise" in term.roles or not noisy.isdisjoint(symbols((term,)))


def site_scales(program: RelationalProgram) -> dict[str, Term]:
    """The one public scale of each site that can be reached."""
    scales: dict[str, Term] = {}
    for edge in program.edges:
        for drawn in edge.run.draws:
            if scales.setdefault(drawn.site, drawn.scale) is not drawn.scale:
                raise Unprovable(Cause.SCALE_NOT_PUBLIC, drawn.line, drawn.site)
    return scales
