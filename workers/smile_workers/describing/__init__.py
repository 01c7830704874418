"""Measuring a pattern in a window of EEG, to propose its descriptors."""
