"""Query strategies for active learning, on arrays of candidates, one a file."""
