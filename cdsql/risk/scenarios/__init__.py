"""Scenarios: what a book would be worth in other markets, and the tail of its losses."""
