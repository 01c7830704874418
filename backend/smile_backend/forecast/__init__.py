"""Forecasts of seizures: their figures, and the risk track."""
