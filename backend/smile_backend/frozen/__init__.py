"""Frozen datasets: the decisions, split, classes and signal of a moment, under a name."""
