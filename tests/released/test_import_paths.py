"""Every import path that a released manual gives still leads to the same kind of thing."""

from importlib import import_module

import pytest

RELEASED = {
    "dpgen_lab": "InputError Interrupted Lap Mechanism OptionError Private ReleaseError Result "
    "RunError SourceError check load privatize sweep synthesize within_budget",
    "dpgen_lab.cli": "main",
    "dpgen_lab.events": "Notice RoundFinished SketchReady StageStarted SwarmProgress",
    "dpgen_lab.language": "Lap SourceError format_program parse within_budget",
    "dpgen_lab.language.python_source": "lower_function",
    "dpgen_lab.options": "Options",
    "dpgen_lab.runtime": "InputError ReleaseError RunError sample",
    "dpgen_lab.utility": "Utility UtilityError custom mean_absolute_error mean_squared_error "
    "true_positives",
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_can_be_imported(module):
    found = import_module(module)
    assert [name for name in RELEASED[module].split() if not callable(getattr(found, name))] == []
