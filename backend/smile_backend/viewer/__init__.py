"""The EEG, spectrogram and tracks that the labeling screen draws."""
