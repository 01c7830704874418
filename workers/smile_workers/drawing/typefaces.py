"""Names in scripts that DejaVu Sans lacks, such as Chinese, set in this machine's other fonts."""

from collections.abc import Sequence
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from smile_workers.drawing.paper import FAINT

FAMILY = "DejaVu Sans"
_MOST_NAMED = 5
_NOTE_DROP = 0.02


def fall_back(pages: Sequence[Figure]) -> bool:
    """Whether another font is used. A page on which a character has none says so at its head."""
    own = FT2Font(font_manager.findfont(FAMILY))
    lacking = {
        text: wanted
        for page in pages
        for text in page.findobj(Text)
        if (wanted := {c for c in text.get_text() if c.isprintable()} - _held(own, text.get_text()))
    }
    families, absent = _families_for(set().union(*lacking.values()))
    for text in lacking:
        text.set_fontfamily([FAMILY, *families])
    for page in pages:
        there = (wanted for text, wanted in lacking.items() if text.figure is page)
        if boxes := sorted(absent & set().union(*there)):
            codes = " ".join(f"U+{ord(each):04X}" for each in boxes[:_MOST_NAMED])
            note = (
                f"A box stands for a character that no font on Smile's machine has ({codes}"
                f"{' …' * (len(boxes) > _MOST_NAMED)}). Install a font for it, and save again."
            )
            page.text(0.5, 1 - _NOTE_DROP, note, ha="center", va="top", size=6, color=FAINT)
    return bool(families)


def _held(font: FT2Font, characters: str) -> set[str]:
    return {each for each in characters if font.get_char_index(ord(each))}


def _families_for(characters: set[str]) -> tuple[list[str], set[str]]:
    """Few families that hold them, and the characters that none does.

    The machine is searched afresh, since matplotlib's own list dates from its first run.
    """
    held: dict[str, set[str]] = {}
    for path in sorted(font_manager.findSystemFonts()) if characters else ():
        with suppress(OSError, RuntimeError):
            if (font := FT2Font(path)).scalable and (own := _held(font, "".join(characters))):
                font_manager.fontManager.addfont(path)
                held.setdefault(font.family_name, own)
    families = []
    for family in sorted(held, key=lambda name: (-len(held[name]), "Sans" not in name)):
        if held[family] & characters:
            families.append(family)
            characters = characters - held[family]
    return families, characters
