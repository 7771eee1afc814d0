"""Other ways to compute what a noise-free program does, in which its totals need less noise.

Nothing here is trusted for privacy. Each rule keeps the program's answer.
"""
