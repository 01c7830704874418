"""The programs that the tests need and pip cannot install.

`./run test` runs this while pip is still at work, so it uses the standard library alone.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

_BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)


def find_chromium() -> Path | None:
    found = (shutil.which(name) for name in (os.environ.get("CHROMIUM", ""), *_BROWSERS) if name)
    return next((Path(path) for path in found if path), None)


def find_postgres() -> Path | None:
    """The folder that holds `initdb` and `pg_ctl`."""
    if on_path := shutil.which("initdb"):
        return Path(on_path).resolve().parent
    found = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    newest = max(found, key=lambda path: float(path.parts[-3]), default=None)
    return newest and newest.parent


def main() -> None:
    needed = {"postgresql": find_postgres, "chromium": find_chromium}
    missing = [package for package, find in needed.items() if find() is None]
    if not missing:
        return
    if os.geteuid() != 0 or shutil.which("apt-get") is None:
        sys.exit(
            f"The tests need {' and '.join(missing)}. Install with your package manager, such as "
            f"`sudo apt-get install {' '.join(missing)}`, then run this again. "
            "PostgreSQL's initdb must be on PATH, and a browser can be named in CHROMIUM."
        )
    quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    for arguments in (["update"], ["install", "--yes", "--no-install-recommends", *missing]):
        subprocess.run(["apt-get", "-qq", *arguments], env=quiet, check=True)


if __name__ == "__main__":
    main()
