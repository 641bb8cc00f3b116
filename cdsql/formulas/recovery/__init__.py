"""The law of recovery."""
