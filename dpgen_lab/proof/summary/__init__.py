"""Proof by summaries: each loop becomes one step, and only what noise has hidden goes on."""
