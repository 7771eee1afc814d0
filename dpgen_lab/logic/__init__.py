"""Terms, their SMT-LIB text, and the one door to z3."""
