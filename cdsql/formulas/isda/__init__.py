"""Curves, the legs of the ISDA standard model, and the bootstraps."""
