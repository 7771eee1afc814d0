"""A proved mechanism as a measurement that OpenDP can compose with its own."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable, Mapping
from typing import Any

from .. import runtime
from ..language import tree as t
from ..privacy.adjacencies import ADJACENCIES
from ..privacy.budgets import CONCENTRATED
from ..runtime.inputs import length_aliases
from .costs import PrivacyCost, float_towards

_FEATURES = {"contrib", "honest-but-curious"}  # what OpenDP asks of a measurement it did not prove


def measurement(
    program: t.Program,
    release: Callable[[Mapping[str, Any]], Any],
    cost: PrivacyCost,
    public: Mapping[str, Any],
    domain: Any = None,
) -> Any:
    """`release` makes one release at `cost`, given `public` and the rows."""
    dp = _opendp()
    if [ADJACENCIES[each.kind].takes_rows and not each.person for each in program.adjacencies] != [
        True
    ]:
        raise runtime.ReleaseError(
            "to_opendp needs a mechanism with one private list or table, under add_remove or "
            "replace_one of rows."
        )
    (adjacency,) = program.adjacencies
    (rows,) = (each for each in program.parameters if each.private)
    wanted = {each.name for each in program.parameters} - {rows.name}
    if not wanted - length_aliases(program).keys() <= public.keys() <= wanted:
        names = ", ".join(sorted(wanted)) or "none"
        raise runtime.InputError(f"inputs= must hold just the public inputs, which are: {names}")
    public, size = dict(public), getattr(domain, "size", None)
    at_once = math.floor(runtime.evaluate(adjacency.distance, public))
    hides_length = ADJACENCIES[adjacency.kind].hides_length
    is_symmetric = hides_length or size is not None

    def run(data: Any) -> Any:
        shuffled = list(data)
        if size is not None and not hides_length and len(shuffled) != size:
            raise runtime.InputError(f"the domain has {size} rows, and the data does not")
        # OpenDP's distances ignore the order of the rows, so the answer must not reveal it.
        secrets.SystemRandom().shuffle(shuffled)
        return release({**public, rows.name: shuffled})

    def privacy_map(distance: int) -> float | tuple[float, float]:
        if hides_length:  # rows that come and rows that go take separate steps
            steps = distance and 1 + math.ceil((distance - 1) / at_once)
        else:
            steps = distance // 2 if is_symmetric else distance
        group = cost.of_group(steps)
        amount = float_towards(group.amount, 1)
        return (amount, float_towards(group.delta, 1)) if cost.kind.has_delta else amount

    borrowed = _FEATURES - dp.GLOBAL_FEATURES
    dp.enable_features(*borrowed)
    try:
        pure = dp.max_divergence()
        measure = dp.approximate(pure) if cost.kind.has_delta else pure
        return dp.m.make_user_measurement(
            dp.vector_domain(_row_domain(dp, rows.type)) if domain is None else domain,
            dp.symmetric_distance() if is_symmetric else dp.change_one_distance(),
            dp.zero_concentrated_divergence() if cost.kind is CONCENTRATED else measure,
            run,
            privacy_map,
        )
    finally:
        dp.disable_features(*borrowed)


def _row_domain(dp: Any, kind: t.Type) -> Any:
    if kind.columns:
        return dp.user_domain("RowAsDict", lambda row: isinstance(row, Mapping))
    return dp.atom_domain(T={"real": float, "int": int, "bool": bool}[kind.scalar])


def _opendp() -> Any:
    try:
        import opendp.prelude as dp
    except ImportError:
        raise runtime.ReleaseError(
            "to_opendp needs OpenDP: pip install 'dpgen-lab[release]'"
        ) from None
    return dp
