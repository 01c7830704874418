"""The CNN+BiLSTM. Every module here but `presets` and `inputs` imports torch."""
