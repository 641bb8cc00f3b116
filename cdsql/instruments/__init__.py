"""Contract terms, lazy valuation, Greeks and exercise."""
