"""Models: training them, and scoring recordings with them."""
