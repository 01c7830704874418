"""Choosing what to ask, dealing it out, and spreading the answers."""
