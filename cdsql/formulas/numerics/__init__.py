"""Numerical methods over arrays."""
