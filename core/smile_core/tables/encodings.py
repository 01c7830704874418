"""Finding the encoding of a text file."""

import codecs
import re
from itertools import islice

from smile_core.errors import InvalidError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In order of preference, where several read equally well.
_CODE_PAGES = (
    "cp1252",
    "mac_roman",
    "cp1250",
    "cp850",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
)
_SAMPLE_BYTES = 4096
_STRAY = re.compile("[\udc80-\udcff]")
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýßœ"
_WESTERN_SIGNS = "\N{NO-BREAK SPACE}µ°±€–—‘’“”…·×"


def decode(content: bytes, name: str) -> tuple[str, str | None]:
    """The text, and a warning if its encoding had to be guessed."""
    declared = declared_encoding(content)
    try:
        text, warning = content.decode(declared or "utf-8"), None
    except UnicodeDecodeError as error:
        if declared:
            raise InvalidError(
                f"{name} starts as {declared.removesuffix('-sig').upper()} but is damaged near "
                f"byte {error.start:,}. Save it again as CSV in UTF-8."
            ) from None
        text, warning = _mostly_utf8(content, name) or _guess(content, name)
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise _not_text(name)
    return text, warning


def declared_encoding(content: bytes) -> str | None:
    """As a byte-order mark says, or the NULs of UTF-16."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES].rstrip(b"\x00")
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _mostly_utf8(content: bytes, name: str) -> tuple[str, str] | None:
    """A few bytes pasted in from a code page must not spoil every other accent."""
    text = content.decode("utf-8", "surrogateescape")
    sample = "".join(match[0] for match in islice(re.finditer(r"[^\x00-\x7f]", text), 10_000))
    if 4 * len(_STRAY.findall(sample)) > len(sample):
        return None
    line = _STRAY.split(text, maxsplit=1)[0].count("\n") + 1
    text = _STRAY.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)
    return text, f"{name} is UTF-8, but not on line {line}. Check the spelling of names there."


def _guess(content: bytes, name: str) -> tuple[str, str]:
    telling = dict.fromkeys(line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(list(telling)[:200])[: 16 * _SAMPLE_BYTES]
    for encoding in _candidates(sample):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", sample.decode(encoding, "replace"))
        return text, (
            f"{name} is not in UTF-8 and was read as {encoding}, which gives "
            f"{word[0] if word else ''!r}. If that is misspelt, save the file as UTF-8."
        )
    raise _not_text(name)


def _candidates(sample: bytes) -> list[str]:
    """A few names are too little for a statistical guess, so plain Western spelling goes first."""
    from charset_normalizer import from_bytes

    western = [
        encoding
        for encoding in ("cp1252", "mac_roman", "cp850")
        if _looks_western(sample.decode(encoding, "replace"))
    ]
    likely = [match.encoding for match in from_bytes(sample, cp_isolation=list(_CODE_PAGES))]
    return [*western, *likely, "cp1252"]


def _looks_western(text: str) -> bool:
    unusual = set(text.lower()) - set(_WESTERN_LETTERS + _WESTERN_SIGNS)
    odd_spelling = re.search(r"[^\x00-\x7f]{4}|[a-z][À-Þ]|[a-zA-Z][–—“”…·‘][a-z]", text)
    return all(letter.isascii() for letter in unusual) and not odd_spelling


def _not_text(name: str) -> InvalidError:
    return InvalidError(
        f"{name} is not a table that Smile can read. Save it as CSV in UTF-8, xlsx or Parquet."
    )
