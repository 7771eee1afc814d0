"""Reading a Python function as a program. Nothing of the function is ever run or evaluated."""

from .function import lower_function, lower_source
from .listing import PythonListing, python_listing
from .source import holds_a_def

__all__ = [
    "PythonListing",
    "holds_a_def",
    "lower_function",
    "lower_source",
    "python_listing",
]
