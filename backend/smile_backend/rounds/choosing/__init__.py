"""The ways in which a round comes by its items."""
