"""The append-only label table, and the votes and targets that follow from it."""
