"""The one interpreter. A `Run` gives it a kind of number, noise and limits."""
