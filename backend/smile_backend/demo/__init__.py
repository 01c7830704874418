"""A home that is ready to try, and the simulated recordings for it."""
