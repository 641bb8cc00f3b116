"""One model each: read the market, call a formula, report the results."""
