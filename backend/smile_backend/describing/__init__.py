"""Proposing descriptors for the class that a reader chose."""
