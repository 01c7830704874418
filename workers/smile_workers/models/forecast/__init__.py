"""Detecting and forecasting seizures from the seconds before a moment (Ruggeri, 2019)."""
