"""The parts of the benchmark of readings."""
