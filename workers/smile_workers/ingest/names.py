"""What a channel's label says, however a vendor spells it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from smile_core.electrodes import EKG, SCALP
from smile_core.folding import fold

_NEWER_NAMES = {"t7": "t3", "t8": "t4", "p7": "t5", "p8": "t6"}
_SITE = r"(?:fp|af|fc|ft|cp|tp|po|[fctpo])(?:z|10|[1-9])"
_REFERENCE = r"(?:ref|avg|av|le|[am][12])"
_GLUED = re.compile(rf"(?:eeg)?({_SITE})({_SITE}|{_REFERENCE})?")
# In `A1-T3` or `Sp1-T3` the 10-20 electrode is what is subtracted.
_FIRST_END = re.compile(r"(?:[am]|sp|pg|cb|zy)[12]|[lr]oc|[in]z|ref|avg?")
_HEART = re.compile(r"(?:eeg)?([lr]?)e[ck]g([a-z]{0,5}\d{0,2})")
_NOT_EEG = re.compile(
    r"e[mor]g\d*|resp\w*|ecog|seeg|ieeg|[ac]eeg|dc\d*|trig\w*|imp\w*|ohms?|quality|cq|status|flag|"
    r"mask|power|delta|theta|alpha|beta|gamma|bsr|sef|rate|hr|bpm|rr|votes?"
)
_UNIT_SUFFIX = re.compile(r"\s*(?:[(\[]([^()\[\]]{0,12})[)\]]|[ _/]([nuμµm]v))\s*$", re.IGNORECASE)
_SIDES = {
    **dict.fromkeys(("l", "la", "left", "li", "links"), "left"),
    **dict.fromkeys(("r", "ra", "right", "re"), "right"),
}
_LETTERED_RUN = 8


@dataclass(frozen=True)
class Name:
    electrode: str
    reference: str = ""
    """A site, a word such as `ref`, or nothing. For the heart, its side."""

    @property
    def is_heart(self) -> bool:
        return self.electrode == EKG

    @property
    def channel(self) -> str:
        """A derivation if both ends are 10-20 electrodes, and otherwise the electrode."""
        return f"{self.electrode}-{self.reference}" if self.reference in SCALP else self.electrode


def split_unit(label: str) -> tuple[str, str]:
    """`Fp1 (uV)` as a label and what may be its unit."""
    found = _UNIT_SUFFIX.search(label)
    return (label[: found.start()], found[1] or found[2] or "") if found else (label, "")


def is_site(word: str) -> bool:
    """Whether it names a place on the scalp in the 10-10 system."""
    return re.fullmatch(_SITE, word) is not None


def parse_label(label: str) -> Name | None:
    """None unless it is a 10-20 electrode or the heart."""
    words = re.findall(r"[a-z0-9]+", fold(label))
    if any(_NOT_EEG.fullmatch(word) for word in words):
        return None
    if heart := _heart(words):
        return heart
    for position, word in enumerate(words):
        if found := _GLUED.fullmatch(word):
            electrode = _NEWER_NAMES.get(found[1], found[1])
            # Readers number a repeated label, as in `T8-P8-1`.
            rest = [w for w in (found[2], *words[position + 1 :]) if w and w != "eeg"]
            if rest[:1] in (["01"], ["02"]) and electrode in ("t5", "t6", "p3", "p4"):
                rest[0] = f"o{rest[0][1]}"  # A zero typed for the O of the next electrode.
            ends = (_NEWER_NAMES.get(w, w) for w in rest if not w.isdigit())
            reference = "".join(end for end in ends if end != electrode)  # As in `T7/T3-Ref`.
            is_second = position > 0 and _FIRST_END.fullmatch(words[position - 1])
            known = electrode in SCALP and not is_second
            return Name(electrode, reference) if known else None
    return None


def is_lettered_cap(labels: Sequence[str]) -> bool:
    """Whether the labels count through letters, A1, A2 … B1, so that C3 is not the 10-20 site."""
    words = {word for label in labels for word in re.findall(r"[a-z0-9]+", fold(label))}
    if words & {"fp1", "fp2", "fz", "cz", "pz"}:
        return False
    letters = Counter(word[0] for word in words if re.fullmatch(r"[a-z]\d{1,3}", word))
    return max(letters.values(), default=0) >= _LETTERED_RUN


def _heart(words: list[str]) -> Name | None:
    hearts = [found for word in words if (found := _HEART.fullmatch(word))]
    if not hearts:
        return Name(EKG) if words in (["heart"], ["cardiac"], ["electrocardiogram"]) else None
    marks = [*(mark for found in hearts for mark in found.groups()), *words]
    sides = {_SIDES[mark] for mark in marks if mark in _SIDES}
    return Name(EKG, sides.pop() if len(sides) == 1 else "")
