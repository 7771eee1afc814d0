"""The language: its syntax tree, parser, type check and printer."""

from .errors import SourceError
from .inference import expression_type, variable_types
from .markers import Lap, Private, within_budget
from .parser import parse, parse_expression
from .printer import format_bound, format_expression, format_program, format_statement
from .spelling import decode

__all__ = [
    "Lap",
    "Private",
    "SourceError",
    "decode",
    "expression_type",
    "format_bound",
    "format_expression",
    "format_program",
    "format_statement",
    "parse",
    "parse_expression",
    "variable_types",
    "within_budget",
]
