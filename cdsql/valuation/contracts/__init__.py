"""One contract for each kind of trade, which turns a frozen market into the slice that a formula reads."""
