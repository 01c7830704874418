"""Where the real recordings and their labels are, beside the checkout."""

from pathlib import Path

DATA = Path(__file__).parents[2] / "shared" / "data"
