"""The search for a proof by summaries, and for the noise that has one."""
