"""Derives the constants of the calibrated method, and ranks every method on real outcomes."""
