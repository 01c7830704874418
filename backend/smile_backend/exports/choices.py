"""What can be exported. The command line reads this at start-up, so it imports nothing heavy."""

from enum import StrEnum


class Subject(StrEnum):
    EEG = "eeg"
    SPECTRA = "spectra"
    MAP = "map"
    PREDICTIONS = "predictions"
    EMBEDDINGS = "embeddings"
    TRANSIENTS = "transients"
    MARKS = "marks"
    LABELS = "labels"
    EPISODES = "episodes"
    TRENDS = "trends"
    BURDEN = "burden"
    ESTIMATE = "estimate"


class BurdenRows(StrEnum):
    PATIENT = "patient"
    HOUR = "hour"


class EpisodeSource(StrEnum):
    MODEL = "model"
    LABELS = "labels"
    READING = "reading"
    """The one that a rater signed last."""


class MneTimes(StrEnum):
    """How `mne` counts time after a gap."""

    ELAPSED = "elapsed"
    """As it passed."""
    MNE = "mne"
    """With the gaps closed up, as MNE reads an EDF+D file."""


class LabelFormat(StrEnum):
    """Each is a module of `formats`."""

    HISTORY = "history"
    CONSENSUS = "consensus"
    HMS = "hms"
    BIDS = "bids"
    SZCORE = "szcore"
    MNE = "mne"
    EDF = "edf"
