"""The parts of the `hospital` benchmark."""
