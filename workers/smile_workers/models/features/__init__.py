"""Biomarkers of each second, a periodic embedding and a classical classifier (Zarei et al.)."""
