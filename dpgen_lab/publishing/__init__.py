"""What people read: a labelled release with intervals, and a report on their own data."""
