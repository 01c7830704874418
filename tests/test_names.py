"""A class's name says which class it is, so that a search for it finds one thing."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PACKAGES = ("core/smile_core", "workers/smile_workers", "backend/smile_backend")


def test_no_two_classes_share_a_name():
    files = defaultdict(list)
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef):
                files[node.name].append(path.relative_to(ROOT).as_posix())
    assert files["Store"] == ["core/smile_core/store.py"]
    assert {name: paths for name, paths in files.items() if len(paths) > 1} == {}
