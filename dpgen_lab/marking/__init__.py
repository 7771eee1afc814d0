"""Judging an answer to an exercise by what it promises and computes. No answer is ever run as
Python: only the program that was read from it is interpreted."""
