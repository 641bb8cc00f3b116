"""The trade file."""
