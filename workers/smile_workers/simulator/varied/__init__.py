"""The patients of the `VARIED` cohort: healthy EEG, subtler patterns, more kinds of seizure."""
