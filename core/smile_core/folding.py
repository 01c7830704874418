"""Comparing the names of raters, patients, files and channels."""

import unicodedata


def fold(name: str) -> str:
    """The form in which names are compared."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
