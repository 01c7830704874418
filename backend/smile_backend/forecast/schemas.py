"""The risk track as the API shows it."""

from smile_backend.api import Schema


class Risk(Schema):
    """A forecast's score at the moments when it was made. It ranks, and is no probability."""

    ahead_s: int
    foresees_onsets: bool
    """On test patients, it did clearly better than chance before onsets."""
    percents: list[int | None]
    """The highest in each column of the tile. Null if withheld, or if there is no signal."""
