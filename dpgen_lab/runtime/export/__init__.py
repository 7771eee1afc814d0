"""A program as text in other languages."""
