"""Books, scenarios and history."""
