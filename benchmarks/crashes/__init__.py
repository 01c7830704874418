"""Killing Smile's own processes, for `benchmarks/kills.py` and the tests."""
