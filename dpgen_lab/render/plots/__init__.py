"""Charts. They are slow to import, so that is left until one is wanted."""
