"""Figures for a paper, and a patient's report."""
