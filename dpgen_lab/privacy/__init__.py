"""Distributions, adjacencies and kinds of budget: one definition of each."""
