"""The defaults that %config sets. There is a trait for each field of `Options`."""

from __future__ import annotations

from typing import Any

import traitlets
from IPython.core.magic import Magics

from ..cli.flags import OPTIONS, kind_of
from ..options import OptionError, Options

_TRAITS: dict[str, Any] = {
    "bool": traitlets.Bool,
    "int": traitlets.Int,
    "float": traitlets.Float,
    "str": traitlets.Unicode,
}


def _trait(name: str) -> Any:
    field = OPTIONS[name]
    kind = _TRAITS.get(kind_of(name), traitlets.Any)
    return kind(field.default, allow_none=field.default is None, help=field.metadata["help"]).tag(
        config=True
    )


def _validate(owner: Magics, proposal: Any) -> Any:
    try:
        Options.from_keywords({proposal["trait"].name: proposal["value"]})
    except OptionError as error:
        raise traitlets.TraitError(str(error)) from None
    return proposal["value"]


OptionDefaults: Any = traitlets.MetaHasTraits(
    "OptionDefaults",
    (Magics,),
    {name: _trait(name) for name in OPTIONS}
    | {"_validate_option": traitlets.validate(*OPTIONS)(_validate)},
)


def configured(magics: Magics) -> dict[str, Any]:
    """The options whose defaults have been changed."""
    values = {name: getattr(magics, name) for name in OPTIONS}
    return {name: value for name, value in values.items() if value != OPTIONS[name].default}
