"""Whether a rater's votes count. The command line reads this at start-up."""

from enum import StrEnum


class Standing(StrEnum):
    """Only a qualified rater's votes are counted."""

    QUALIFIED = "qualified"
    TRAINEE = "trainee"
    EXCLUDED = "excluded"
