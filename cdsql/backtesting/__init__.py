"""A book carried from day to day: its trades, its cash and its P&L."""
