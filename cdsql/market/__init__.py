"""Conventions, indices, curves and volatility: QuantLib objects turned into plain numbers."""
