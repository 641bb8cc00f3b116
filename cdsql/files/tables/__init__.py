"""Any table as typed columns. Nothing here knows a trade or a book."""
