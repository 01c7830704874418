"""The detector of single discharges, after "Labeler-hot Detection of EEG Epileptic Transients"."""
