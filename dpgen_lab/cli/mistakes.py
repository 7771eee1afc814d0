"""A user's mistakes, told from faults of ours. A mistake gets a sentence and no traceback."""

from __future__ import annotations


def is_mistake(error: BaseException) -> bool:
    from ..language import SourceError
    from ..options import OptionError

    if isinstance(error, SourceError | OptionError):
        return True
    from ..runtime import InputError, RunError
    from ..utility.measures import UtilityError

    return isinstance(error, InputError | RunError | UtilityError)


def explain(error: BaseException) -> str:
    if is_mistake(error):
        return str(error)
    return f"dpgen-lab failed with {type(error).__name__}: {error}"
