"""The market as plain numbers on one day, which can be shifted, aged and sent to another process."""
