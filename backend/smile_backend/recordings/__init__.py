"""Patients and recordings, and their lookups."""
