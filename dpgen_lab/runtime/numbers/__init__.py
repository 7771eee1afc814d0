"""The kinds of number that the interpreter computes with."""
