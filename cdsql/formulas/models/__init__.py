"""One option model to a file."""
