"""Proof by induction over the paths of a relational program, with look-ahead and a shadow run."""
