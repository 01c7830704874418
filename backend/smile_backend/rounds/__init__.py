"""Rounds: segments put before named raters, and what closing one changes."""
