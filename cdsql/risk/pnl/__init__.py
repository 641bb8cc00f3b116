"""P&L: what a book made between two days, and why."""
