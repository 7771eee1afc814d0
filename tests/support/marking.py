"""Marking's own tests of an answer, short of the proof."""

from dpgen_lab.marking.meaning import compare
from dpgen_lab.marking.promise import kept_promise
from dpgen_lab.marking.task import Task


def computes(answer, task):
    """Whether one program makes another's promise, and gives its output without noise."""
    task = Task(task, {})
    renaming = kept_promise(answer, task.program)
    return compare(answer, task.program, renaming, task.typical, lambda: None).difference is None
