"""Simulated intensive-care EEG with its truth, and simulated raters."""
