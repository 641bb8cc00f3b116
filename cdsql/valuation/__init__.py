"""From terms and a frozen market to a slice, a value and Greeks."""
