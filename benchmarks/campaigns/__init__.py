"""The parts of the campaign benchmark."""
