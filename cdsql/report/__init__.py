"""One self-contained HTML page on a book, for the morning meeting."""
