"""Files of dated levels."""
