"""A patient as a whole: their time across files, its trends, and the episodes in it."""
