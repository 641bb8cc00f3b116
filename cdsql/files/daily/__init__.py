"""A market for each day of a quote file and a history."""
