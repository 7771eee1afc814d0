"""The four views of the dashboard."""
