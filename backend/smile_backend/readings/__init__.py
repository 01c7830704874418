"""Readings: one rater annotates one patient from end to end, and signs it."""
