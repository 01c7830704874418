"""The rules that choose items from arrays of candidates, one a file."""
