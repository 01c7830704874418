"""Patients and their recordings, and the import that makes them."""
