"""Books: many trades valued together, with their columns and totals."""
