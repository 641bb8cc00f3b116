"""The market file, and the tables that it points to."""
