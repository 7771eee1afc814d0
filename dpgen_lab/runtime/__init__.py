"""Running programs: fast sampling for study, exact release for real data, and export."""

from .errors import InputError, ReleaseError, RunError
from .export.latex import to_latex
from .export.python import to_python
from .inputs import checked_budget, checked_inputs
from .interpreter.public import evaluate
from .numbers.exact import rational
from .releasing.exact_run import release, row_by_row_lines
from .sampling.batch import Batch
from .sampling.options import check_runs
from .sampling.sampler import Sampler, run_batch, sample

__all__ = [
    "Batch",
    "InputError",
    "ReleaseError",
    "RunError",
    "Sampler",
    "check_runs",
    "checked_budget",
    "checked_inputs",
    "evaluate",
    "rational",
    "release",
    "row_by_row_lines",
    "run_batch",
    "sample",
    "to_latex",
    "to_python",
]
