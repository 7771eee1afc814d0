"""Running programs: fast sampling for study, exact release for real data, and export."""

from .batch import Batch
from .errors import InputError, ReleaseError, RunError
from .exact import evaluate, rational
from .inputs import checked_inputs
from .latex import to_latex
from .python_export import to_python
from .releasing import release
from .sampling import Sampler, run_batch, sample

__all__ = [
    "Batch",
    "InputError",
    "ReleaseError",
    "RunError",
    "Sampler",
    "checked_inputs",
    "evaluate",
    "rational",
    "release",
    "run_batch",
    "sample",
    "to_latex",
    "to_python",
]
