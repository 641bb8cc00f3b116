"""One underlying at one expiry, as plain numbers."""
