"""`teach`: pool-based active learning with a Gaussian process, which also propagates the labels."""
