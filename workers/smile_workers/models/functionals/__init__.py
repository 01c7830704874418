"""Functionals of band powers into an SVM, or the same series into an LSTM (Qian et al.)."""
