"""Figures and reports, drawn with matplotlib."""
