"""The options that steer either search, and why one may not apply to a program."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from ..language import tree as t
from ..language import walk
from ..language.keys import key_count
from ..options import OptionError, Options
from ..privacy.distributions import DISTRIBUTIONS
from ..proof.induction.prover import Certificate as InductionCertificate
from ..sketch.instrument import centring
from .session import Proved

_OF_SWARMS = tuple(
    f"swarm_{name}" for name in ("size", "iterations", "patience", "inertia", "cognitive", "social")
)
_OF_SYNTHESIS = (
    "without",
    "scale_bounds",
    "scale_parameters",
    "noise",
    "shares",
    "exact",
    "utility",
)
_SIMPLEST_SHARE = 10**6  # the largest denominator, so that a third is a third


def require_known_sites(options: Options, keys: Sequence[str]) -> None:
    if unknown := [key for key in options.without if key not in keys]:
        raise OptionError(
            f"without names {unknown[0]!r}, but the sites are: {', '.join(keys) or 'none'}."
        )


def shares_by_draw(options: Options, mechanism: t.Program) -> dict[str, Fraction]:
    draws, given = list(walk.noise_sites(mechanism)), options.shares or ()
    if len(draws) != len(given):
        raise OptionError(
            f"shares needs one number for each draw of the mechanism, and has {len(given)}. "
            f"The draws are: {', '.join(draws) or 'none'}."
        )
    shares = [Fraction(share).limit_denominator(_SIMPLEST_SHARE) for share in given]
    return {draw: share / max(sum(shares), 1) for draw, share in zip(draws, shares, strict=True)}


def unused_options(proved: Proved, options: Options, *, is_check: bool) -> dict[str, str]:
    """Each option that can do nothing for this program as things stand, with a sentence on why."""
    by_induction = isinstance(proved.certificate, InductionCertificate)
    found = {}
    if not by_induction:
        found["alignment_bounds"] = (
            "Here each shift follows from how far one change can move the data, so there are no "
            "constants to search for."
        )
        found["query_length"] = "The proof looks at any one row or element, so no length is tried."
        found["scale_parameters"] = (
            "Here each scale is its own draw's sensitivity over its part of the budget."
        )
    if is_check:
        why = "The program draws its own noise, so it is checked just as it is written."
        found |= dict.fromkeys(_OF_SYNTHESIS, why)
    else:
        found |= _unused_in_synthesis(proved, options)
    has_one_part = is_check or len(getattr(proved.certificate, "groups", ())) < 2
    if not by_induction and has_one_part:
        why = "A swarm would only split the budget here, and there is nothing to split."
        found |= dict.fromkeys(("search", "exact", *_OF_SWARMS), why) | found
    elif options.search != "swarm" and options.utility is None:
        found |= dict.fromkeys(_OF_SWARMS, 'No swarm runs unless search is "swarm".')
    return found


def _unused_in_synthesis(proved: Proved, options: Options) -> Iterator[tuple[str, str]]:
    draws = walk.noise_sites(proved.written)
    if not draws:
        yield from ((name, "The mechanism needs no noise.") for name in _OF_SYNTHESIS)
        return
    if key_count(proved.written):
        why = "With keys that are not declared, each total gets Laplace noise and a fixed share."
        yield from ((name, why) for name in ("search", *_OF_SYNTHESIS) if name != "shares")
    elif draws.keys() - proved.usage.keys():
        yield "shares", "A ledger pays for the draws as the loop goes, so they have no fixed parts."
    asked = next((d for d in DISTRIBUTIONS.values() if d.option == options.noise), None)
    if asked and all(draw.distribution != asked.name for draw in draws.values()):
        why = (
            f"{asked.title.capitalize()} noise can hide a change in one direction only, as in a "
            "choice of the best score. These values can move both ways, so they get Laplace noise."
        )
        yield "noise", why if asked.is_one_sided else f"No proof has {asked.title} noise here."


def declined_options(proved: Proved, options: Options, *, is_check: bool) -> dict[str, str]:
    """Those of the user's own options that had no effect, or not the effect that was asked for."""
    unused, defaults = unused_options(proved, options, is_check=is_check), Options()
    found = {n: why for n, why in unused.items() if getattr(options, n) != getattr(defaults, n)}
    if options.shares is not None and "shares" not in found:
        wanted = dict(zip(walk.noise_sites(proved.written), options.shares, strict=False))
        if missed := [
            draw for draw, share in wanted.items() if abs(proved.shares[draw] - share) > 0.005
        ]:
            found["shares"] = (
                f"No one change moves all of {', '.join(missed)}, so they pool their parts."
            )
        if options.scale_bounds is not None:
            found["scale_bounds"] = "The shares fix every scale."
    return found


def with_scale(program: t.Program, site: str, scale: t.Expr) -> t.Program:
    """One-sided noise has its mean taken away, which follows its scale."""
    draw = walk.noise_sites(program)[site]

    def rewrite(block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for before, statement in zip((None, *block), block, strict=False):
            if statement is draw:
                statement = replace(draw, scale=scale)
            elif before is draw and (
                signs := [s for s in (1, -1) if statement == centring(draw, s)]
            ):
                statement = centring(replace(draw, scale=scale), signs[0])
            result.append(walk.map_blocks(statement, rewrite))
        return tuple(result)

    return replace(program, body=rewrite(program.body))
