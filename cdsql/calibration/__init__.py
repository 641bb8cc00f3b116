"""From premiums to forwards, surfaces and distributions."""
