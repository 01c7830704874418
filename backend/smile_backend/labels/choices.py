"""What an import can be told. The command line reads this at start-up, so it stays light."""

from enum import StrEnum


class Times(StrEnum):
    """How a table's times count."""

    ELAPSED = "elapsed"
    """From the start of the recording, gaps included."""
    CLOCK = "clock"
    """They are times of day."""
    MNE = "mne"
    """From the start of the recording with its gaps closed up, as MNE reads an EDF+D file."""
