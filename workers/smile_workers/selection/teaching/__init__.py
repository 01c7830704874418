"""`teach`: ask where a vote settles most, then spread by all the votes together."""
