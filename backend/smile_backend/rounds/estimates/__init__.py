"""Estimate rounds: a sample of votes that corrects a model's shares, with an interval."""
