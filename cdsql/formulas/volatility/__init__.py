"""Implied vols, smiles and static arbitrage."""
