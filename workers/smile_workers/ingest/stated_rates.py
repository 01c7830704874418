"""A rate that a table states in words: in its title, its metadata, or a column of its own."""

import re

import pyarrow as pa

from smile_workers.ingest.contents import MAX_RATE_HZ, MIN_RATE_HZ

_EXPONENT = r"(?:e[-+]?\d{1,2})?"
_NUMBER = rf"(\d+(?:[.,]\d+)?{_EXPONENT})"
_NAME = r"sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|sfreq|srate|rate[ _]hz"
_KEY = rf"(?:{_NAME})[ _(\[]*(?:hz)?[)\]]?"
_IN_TITLE = (
    r"(?:sampl\w*[ _]?(?:rate|freq\w*|per sec\w*)|\bfs\b|\bsfreq|\bsrate|abtast\w+|échantillonnage)"
    rf"\D{{0,12}}{_NUMBER}",
    rf"(?:\brate|(?:^|[,;\t]) *\W?frequency|(?:recorded|sampled) at)\W{{0,4}}{_NUMBER} ?hz",
    rf"{_NUMBER} ?(?:sps\b|samples ?(?:/|per) ?s)",
)
_INTERVAL_IN_TITLE = (
    rf"sampl\w*[ _]?(?:interval|period)\W{{0,3}}(?:ms\W{{0,4}}{_NUMBER}|{_NUMBER} ?ms)"
)


def rate_in_title(lines: list[str]) -> float | None:
    text = "\n".join(lines).lower()
    for pattern in _IN_TITLE:
        if found := re.search(pattern, text, re.MULTILINE):
            return _number(found[1])
    if (found := re.search(_INTERVAL_IN_TITLE, text)) and (ms := _number(found[1] or found[2])):
        return float(f"{1000 / ms:.4g}")
    return None


def rate_of_interval(text: str, unit_s: float) -> float:
    """An interval of 3.906 ms is 256 Hz to the digits given, and not 256.016 Hz."""
    text = text.strip().replace(",", ".")
    if not re.fullmatch(rf"\d*\.?\d*{_EXPONENT}", text.lower()) or not re.search("[1-9]", text):
        return 0.0
    rate_hz = 1 / (float(text) * unit_s)
    whole_hz, decimals = max(round(rate_hz), 1), len(text.partition(".")[2])
    is_usual = whole_hz % 8 == 0 or whole_hz % 10 == 0
    fits = abs(1 / (whole_hz * unit_s) - float(text)) < 10.0**-decimals
    return whole_hz if is_usual and fits else rate_hz


def rate_in_metadata(schema: pa.Schema) -> float | None:
    """As a key of its own, or inside JSON, which is how pandas saves a frame's `attrs`."""
    for key, value in (schema.metadata or {}).items():
        text = (b'"%s": %s' % (key, value)).decode(errors="replace").lower()
        if found := re.search(rf'"{_KEY}": ?"?(\d+(?:\.\d+)?{_EXPONENT})', text):
            return plausible(float(found[1]))
    return None


def is_rate_heading(heading: str) -> bool:
    return re.fullmatch(_KEY, heading.strip().lower()) is not None


def plausible(rate_hz: float) -> float | None:
    return rate_hz if MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ else None


def _number(text: str) -> float:
    return float(text.replace(",", "."))
