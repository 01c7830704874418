"""Make the README's picture of the labeling screen, from the demo's simulated patients.

python -m scripts.screenshot [DEMO_HOME]
"""

from pathlib import Path

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "labeling.png"
SIZE, SCALE = (1440, 810), 1.25
MOST_BYTES = 400_000


def main() -> None:
    pass
