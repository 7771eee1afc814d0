"""Reading a Python function as a program. Nothing of the function is ever run or evaluated."""

from .function import Lowered, OutOfTime, lower_function, lower_source, lowered, module_of
from .listing import PythonListing, python_listing
from .source import holds_a_def

__all__ = [
    "Lowered",
    "OutOfTime",
    "PythonListing",
    "holds_a_def",
    "lower_function",
    "lower_source",
    "lowered",
    "module_of",
    "python_listing",
]
