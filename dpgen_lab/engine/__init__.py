"""Runs a search as a job that can be watched and stopped."""
