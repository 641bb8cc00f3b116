"""Files of option premiums and vols."""
