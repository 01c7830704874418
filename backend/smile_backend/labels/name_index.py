"""Telling whether a table's stem names a patient or one of their files."""

import re
import secrets
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate
from pathlib import PureWindowsPath

_WORD = re.compile(r"\d+|[^\W\d_]+")
_TABLE_WORDS = ("events", "annotations", "labels", "votes", "counts")
_LEAST_WORD = 3
_DISTINCT = 5


class NameIndex:
    """Names are compared without letter case, accents and punctuation."""

    def __init__(self) -> None:
        self._names: dict[str, set[str]] = defaultdict(set)
        self._parts: dict[str, set[str]] = defaultdict(set)

    def add_patient(self, patient: str, source_name: str) -> None:
        """A surname alone names them too. A recording's id holds its patient's."""
        apart = ("".join(_words(part)) for part in re.split(r"[\s_,.^-]", source_name))
        for name in (patient, source_name, *filter(_is_wordy, apart)):
            self._names["".join(_words(name))].add(patient)
        self._add_parts(patient, _words(source_name))

    def add_files(self, patient: str, file_names: Iterable[str]) -> None:
        for file_name in file_names:
            words = _words(PureWindowsPath(file_name).stem)
            # BIDS puts `X_events.tsv` beside `X_eeg.edf`.
            whole = words[:-1] if words[-1:] in (["eeg"], ["ieeg"]) and words[1:] else words
            self._names["".join(whole)].add(patient)
            self._add_parts(patient, words)

    def _add_parts(self, patient: str, words: list[str]) -> None:
        """These name the patient only as a whole stem, since most are as common as `night`."""
        for part in (*accumulate(words), *filter(_is_wordy, words)):
            self._parts[part].add(patient)

    def bearers(self, stem: str) -> list[set[str]]:
        """For each name that the stem holds, the ids of the patients who bear it."""
        words = _words(stem)
        text, edges = "".join(words), {0, *accumulate(map(len, words))}
        core = "".join(words[:-1]) if words[1:] and words[-1] in _TABLE_WORDS else text
        # A number is never cut, and of two names that nest, the longer is meant.
        cuts = [at for at in range(len(text) + 1) if at in edges or not text[at].isdigit()]
        bearers, reached = [], 0
        for start in cuts:
            for end in (at for at in reversed(cuts) if at > max(start, reached)):
                name, word_edges = text[start:end], (start in edges) + (end in edges)
                if name in self._names and (name == core or _stands_out(name, word_edges)):
                    bearers.append(self._names[name])
                    reached = end
                    break
        if core in self._parts and not is_trivial(core):
            bearers.append(self._parts[core] | self._names.get(core, set()))
        return bearers


def new_alias() -> str:
    """Random, so that it says nothing of the stem, and meets no alias from another home."""
    return f"table-{secrets.token_hex(5)}"


def is_trivial(name: str) -> bool:
    """A letter or a small number, as raters and beds are counted."""
    return re.fullmatch(r".?|\d\d", name) is not None


def _stands_out(name: str, word_edges: int) -> bool:
    """The shorter a name, the likelier it lies inside another word by chance."""
    needed = 0 if len(name) >= _DISTINCT else 1 if _is_wordy(name) else 2
    return word_edges >= needed and not is_trivial(name)


def _is_wordy(word: str) -> bool:
    return len(word) >= _LEAST_WORD and word.isalpha()


def _words(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return _WORD.findall("".join(each for each in letters if not unicodedata.combining(each)))
