"""The one reading of class names, for tables and for the annotations in a recording's file."""

import re
from collections.abc import Hashable, Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from smile_core.folding import fold

# The codes of the TUH EEG Corpus. Its nesz is a seizure that is not epileptic, so is not here.
_TUH_SEIZURES = (
    "seiz",
    "fnsz",
    "gnsz",
    "spsz",
    "cpsz",
    "absz",
    "tnsz",
    "cnsz",
    "tcsz",
    "atsz",
    "mysz",
)
_TUH_ARTIFACTS = ["artf", "musc", "eyem", "eybl", "chew", "shiv", "elec", "elpp", "elst"]
_SIDES = ("lateralized", "lateralised")
_ALL_OVER = ("generalized", "generalised")
# With the terms that the ACNS's replaced.
OTHER_SPELLINGS = {
    "seizure": ("seizures", "sz", "szs", "electrographic seizure", *_TUH_SEIZURES),
    "lpd": ("lpds", "pled", "pleds", *(f"{each} periodic discharges" for each in _SIDES)),
    "gpd": ("gpds", "gped", "gpeds", *(f"{each} periodic discharges" for each in _ALL_OVER)),
    "lrda": ("tirda", *(f"{each} rhythmic delta activity" for each in _SIDES)),
    "grda": ("firda", "oirda", *(f"{each} rhythmic delta activity" for each in _ALL_OVER)),
    "bipd": ("bipds", "bipled", "bipleds"),
    "artifact": ("artefact", "artifacts", "artefacts", *_TUH_ARTIFACTS),
}
_BACKGROUND = "bckg"
_SZCORE_TYPE = re.compile(r"sz (foc|gen|uo)(?!.* free)( [a-z0-9]+)*")
_NUMBERED = re.compile(r"(.*[a-z]) ?(?:#|no |n )? ?[1-9]\d{0,2}")
_ONSETS, _ENDS = "onset|starts?|begins?|on", "ends?|offset|stops?|off"
_EDGE = rf"(?:(?P<onset>{_ONSETS})|{_ENDS})"
_MARKS = (
    re.compile(rf"(?P<name>.+?) ?{_EDGE}(?: ?#?\d{{1,3}})?"),
    re.compile(rf"(?!on |off ){_EDGE} (?:of )?(?P<name>.+)"),
)
_LONGEST = 100


class Edge(Enum):
    ONSET = auto()
    END = auto()


class Term(NamedTuple):
    name: str
    """One of the names that the reader was given."""
    edge: Edge | None = None
    """It marks only where an event of the class begins or ends."""
    background: bool = False
    """TUH's and SzCORE's word for time without an event. It lies under the events."""


class TermReader:
    def __init__(self, class_names: Iterable[str]) -> None:
        own = {fold(name): name for name in sorted(class_names)}
        others = {text: own[name] for name in own for text in OTHER_SPELLINGS.get(name, ())}
        self._own = own
        self._names = others | {_words(text): name for text, name in own.items()}

    def read(self, text: str) -> Term | None:
        """All of the text must name the class: `sz free` and `seizure?` name none."""
        if name := self._own.get(fold(text)):
            return Term(name)
        text = text.partition("@@")[0]  # EDFbrowser and MNE put an annotation's channel after this.
        words = _words(text) if len(text) < _LONGEST else ""
        if name := self._names.get(words):
            return Term(name)
        if words == _BACKGROUND:
            return Term(self._names["other"], background=True)
        for pattern in _MARKS:
            if (mark := pattern.fullmatch(words)) and (name := self._class(mark["name"])):
                return Term(name, Edge.ONSET if mark["onset"] else Edge.END)
        return Term(name) if (name := self._class(words)) else None

    def _class(self, words: str) -> str | None:
        if words in self._names:
            return self._names[words]
        if _SZCORE_TYPE.fullmatch(words):
            return self._names["seizure"]
        if words and set(words.split()) <= set(_TUH_ARTIFACTS):
            return self._names["artifact"]
        numbered = _NUMBERED.fullmatch(words)
        return self._names.get(re.sub(" no?$", "", numbered[1])) if numbered else None


def _words(text: str) -> str:
    """A trailing minus is kept: to a clinician, `sz -` says that there is none."""
    spaced = re.sub(r"[_:()]|(?<=[\w ])-(?= ?\w)|\.(?!\d)", " ", fold(text))
    return " ".join(re.sub("['’]s$", "s", spaced).split())


class EdgeMark(NamedTuple):
    series: Hashable
    """Marks pair only within one: the class, and whatever else must be the same."""
    time_s: float
    edge: Edge


def paired(marks: list[EdgeMark]) -> Iterator[tuple[int, int]]:
    """The positions of each onset and its end.

    An end closes the latest onset before it, so a forgotten end never joins two events into one.
    """
    opened: dict[Hashable, int] = {}
    order = sorted(range(len(marks)), key=lambda n: (marks[n].time_s, marks[n].edge is Edge.ONSET))
    for at in order:
        if marks[at].edge is Edge.ONSET:
            opened[marks[at].series] = at
        elif marks[at].series in opened:
            yield opened.pop(marks[at].series), at
