"""Statistical tests of a program's privacy claim."""

from .evidence import Audit, Evidence, Histogram, Witness
from .refuter import audit, refute

__all__ = ["Audit", "Evidence", "Histogram", "Witness", "audit", "refute"]
