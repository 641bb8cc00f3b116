"""Other systems' market data: ISDA's curves, ORE's quotes and reference data, and Markit's composites."""
