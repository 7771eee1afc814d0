"""Turn a noise-free program into a mechanism that is proved differentially private."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import events, utility
    from .accounting.budget import Budget
    from .accounting.costs import BudgetError
    from .api.entry import check, privatize, synthesize
    from .api.loading import load
    from .api.sweeping import sweep
    from .language import Lap, Private, SourceError, within_budget
    from .options import OptionError
    from .publishing.warning import DataWarning
    from .results.mechanism import Mechanism
    from .results.result import Interrupted, Result
    from .runtime import InputError, ReleaseError, RunError

__version__ = "0.1.0"

__all__ = [
    "Budget",
    "BudgetError",
    "DataWarning",
    "InputError",
    "Interrupted",
    "Lap",
    "Mechanism",
    "OptionError",
    "Private",
    "ReleaseError",
    "Result",
    "RunError",
    "SourceError",
    "check",
    "events",
    "load",
    "privatize",
    "sweep",
    "synthesize",
    "utility",
    "within_budget",
]

# Names load on first use, so that `%load_ext dpgen_lab` is quick.
_HOMES = {
    "accounting.budget": ("Budget",),
    "accounting.costs": ("BudgetError",),
    "api.entry": ("check", "privatize", "synthesize"),
    "language": ("Lap", "Private", "SourceError", "within_budget"),
    "results.mechanism": ("Mechanism",),
    "options": ("OptionError",),
    "publishing.warning": ("DataWarning",),
    "results.result": ("Interrupted", "Result"),
    "runtime": ("InputError", "ReleaseError", "RunError"),
    "api.loading": ("load",),
    "api.sweeping": ("sweep",),
}


def __getattr__(name: str) -> Any:
    if name in ("events", "utility"):
        return import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names:
            import_module(".render.bundle", __name__)  # so that results can draw themselves
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


def load_ipython_extension(ipython: Any) -> None:
    from .notebook.magic import register

    register(ipython)
