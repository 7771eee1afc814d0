"""The one interpreter. A `ProgramRun` gives it a kind of number, noise and limits."""
