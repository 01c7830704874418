"""Pointing a reader to the next likely seizure, from their own labels."""
