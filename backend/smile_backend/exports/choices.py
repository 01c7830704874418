"""What can be exported. The command line reads this at start-up, so it imports nothing heavy."""

from enum import StrEnum


class Subject(StrEnum):
    EEG = "eeg"
    SPECTRA = "spectra"
    MAP = "map"
    PREDICTIONS = "predictions"
    TRANSIENTS = "transients"
    MARKS = "marks"
    LABELS = "labels"
    EPISODES = "episodes"
    TRENDS = "trends"


class EpisodeSource(StrEnum):
    MODEL = "model"
    LABELS = "labels"


class LabelFormat(StrEnum):
    """Each is a module of `formats`."""

    HISTORY = "history"
    CONSENSUS = "consensus"
    HMS = "hms"
    BIDS = "bids"
    SZCORE = "szcore"
    MNE = "mne"
    EDF = "edf"
