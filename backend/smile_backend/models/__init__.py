"""The model registry, training and predictions."""
