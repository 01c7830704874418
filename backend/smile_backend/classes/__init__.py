"""The classes that a rater can choose."""
